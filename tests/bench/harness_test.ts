import assert from "node:assert/strict";
import { disagreement } from "../../bench/harness/agreement.ts";
import { geometricMean, median, quantile, spread } from "../../bench/harness/statistics.ts";
import { verdicts } from "../../bench/harness/targets.ts";

Deno.test("medians and quantiles interpolate between sorted values", () => {
  assert.equal(median([10, 9, 100]), 10);
  assert.equal(median([4, 1, 3, 2]), 2.5);
  assert.equal(median([7]), 7);
  assert.deepEqual([0, 0.25, 0.75, 1].map((p) => quantile([4, 1, 3, 2], p)), [1, 1.75, 3.25, 4]);
  assert.throws(() => median([]), /at least one value/);
});

Deno.test("the spread ignores one wild sample", () => {
  assert.equal(spread([9, 10, 1000, 8, 11]), 0.2);
  assert.equal(spread([3]), 0);
});

Deno.test("the geometric mean weighs a gain and a loss alike", () => {
  assert.ok(Math.abs(geometricMean([8, 1 / 8, 27]) - 3) < 1e-12);
});

Deno.test("results agree within a share of the reference's norm", () => {
  assert.equal(disagreement([3, 4], [3, 4], 0), undefined);
  assert.equal(disagreement([3, 4.5], [3, 4], 0.1), undefined);
  assert.match(disagreement([3, 4.5], [3, 4], 0.09)!, /off by 1\.0e-1/);
  assert.match(disagreement([2 ** 30 + 1], [2 ** 30], 0)!, /off by/);
});

Deno.test("results that are short, not finite or empty never agree", () => {
  assert.match(disagreement([3], [3, 4], 1)!, /1 values, not 2/);
  assert.match(disagreement([3, NaN], [3, 4], 1)!, /value 1 is NaN/);
  assert.match(disagreement([3, 4], [Infinity, 4], 1)!, /against Infinity/);
  assert.match(disagreement([0, 0], [0, 0], 1)!, /all zeros/);
  assert.match(disagreement([], [], 1)!, /all zeros/);
});

function race(workload: string, cpu: number, taichi: number, fault?: string) {
  const entries = [
    { contender: "cpu", samples: [cpu], fault },
    { contender: "taichi", samples: [taichi] },
  ];
  return { workload, size: "usual", entries };
}

function againstTaichi(...races: ReturnType<typeof race>[]) {
  return verdicts({ races, missing: {} })
    .filter(({ title }) => title.startsWith("cpu's speed over Taichi's"))
    .map(({ status, figure }) => [status, figure && Number(figure.toFixed(6))]);
}

Deno.test("a target is judged on the mean, or on the worst workload", () => {
  assert.deepEqual(
    againstTaichi(race("sum", 1, 32), race("fractal", 2, 1), race("launch", 1, 1000)),
    [["holds", 4], ["fails", 0.5]],
  );
  assert.deepEqual(againstTaichi(), [["not measured", undefined], ["not measured", undefined]]);
});

Deno.test("a wrong result earns no figure, and keeps its target from holding", () => {
  assert.deepEqual(
    againstTaichi(race("sum", 1, 4), race("fractal", 1, 100, "disagrees")),
    [["incomplete", 4], ["incomplete", 4]],
  );
});
