import assert from "node:assert/strict";
import { chart } from "../../bench/harness/chart.ts";
import { parseOptions } from "../../bench/harness/options.ts";
import { ALL_PEERS, fastest, headlines } from "../../bench/harness/peers.ts";
import { inTurn } from "../../bench/harness/race.ts";
import { verdicts } from "../../bench/harness/targets.ts";

/** A time of NaN stands for a fault. */
function race(workload: string, times: Record<string, number>, size = "usual") {
  const entries = Object.entries(times).map(([contender, time]) => (
    { contender, samples: [time], fault: Number.isNaN(time) ? "failed" : undefined }
  ));
  return { workload, size, entries };
}

function judged(title: string, ...races: ReturnType<typeof race>[]) {
  return verdicts({ races, missing: {} })
    .filter((verdict) => verdict.title.includes(title))
    .map(({ status, figure }) => [status, figure && Number(figure.toFixed(6))]);
}

const MATVEC = race("matvec", { cpu: 2, taichi: 16, numba: 4, numpy: 1 });
const COLLATZ = race("collatz", { cpu: 1, taichi: 8, numba: 32 });
const FRACTAL = race("fractal", { cpu: 1, taichi: 27, numba: 4 });

Deno.test("the best peer is the fastest, and is unknown if one was left out", () => {
  assert.equal(fastest(MATVEC, ALL_PEERS), "numpy");
  assert.equal(fastest(COLLATZ, ALL_PEERS), "taichi");
  assert.equal(fastest(race("matvec", { cpu: 2, taichi: 16, numba: 4 }), ALL_PEERS), undefined);
});

Deno.test("the extended suite is judged against the better compiler, and both against the best peer", () => {
  assert.deepEqual(judged("Taichi and Numba", MATVEC, COLLATZ, FRACTAL), [["holds", 4], [
    "holds",
    2,
  ]]);
  assert.deepEqual(judged("best peer", MATVEC, COLLATZ, FRACTAL), [["fails", 0.5]]);
  assert.deepEqual(judged("best peer", FRACTAL), [["holds", 4]]);
});

Deno.test("a peer's fault keeps a target against the best peer from holding", () => {
  const faulty = race("hash64", { cpu: 1, taichi: 8, numba: NaN });
  assert.deepEqual(judged("best peer", COLLATZ, faulty), [["incomplete", 8]]);
});

Deno.test("the headline has a mean for each suite and each set of peers", () => {
  const rows = headlines([MATVEC, COLLATZ, FRACTAL]).map((row) => [
    row.suite,
    ...[row.overTaichi, row.overTaichiAndNumba, row.overBestPeer].map((mean) =>
      Number(mean!.speed.toFixed(2))
    ),
  ]);
  assert.deepEqual(rows, [["core", 27, 4, 4], ["extended", 8, 4, 2], ["all", 12, 4, 2.52]]);
});

Deno.test("only the core suite must gain on another checkout", () => {
  const races = [
    race("sum", { cpu: 1, "cpu-before": 8 }),
    race("fractal", { cpu: 2, "cpu-before": 1 }),
    race("matvec", { cpu: 1, "cpu-before": 100 }),
  ];
  assert.deepEqual(judged("on the core suite", ...races), [["holds", 2], ["fails", 0.5]]);
});

Deno.test("whole compile time is judged on each back end", () => {
  const short = race("unrolled_gradient", { cpu: 1, webgpu: 2 });
  const long = race("unrolled_gradient", { cpu: 9, webgpu: 80 }, "large");
  assert.deepEqual(judged("whole compile time", short, long), [["holds", 9], ["fails", 40]]);
});

Deno.test("the order of turns gives every contender every place equally often", () => {
  const orders = [0, 1, 2, 3, 4, 5].map((round) => inTurn(["a", "b", "c"], round).join(""));
  assert.deepEqual(orders.toSorted(), ["abc", "acb", "bac", "bca", "cab", "cba"]);
});

Deno.test("suites and the peers can be chosen by one name", () => {
  const { workloads, contenders } = parseOptions(["--only", "core,spmv", "--contenders=cpu,peers"]);
  assert.deepEqual([workloads.length, workloads[0], workloads.at(-1)], [12, "saxpy", "spmv"]);
  assert.deepEqual(contenders, ["cpu", "taichi", "numba", "numpy", "scipy", "jax"]);
  assert.throws(() => parseOptions(["--only", "peers"]), /--only has no "peers"/);
});

Deno.test("the chart names each workload's best peer", () => {
  const words = [...chart([MATVEC]).matchAll(/>([^<]+)<\/text>/g)].map(([, text]) => text);
  assert.deepEqual(words.slice(-4), ["matvec", "0.5×", "numpy", "8×"]);
});
