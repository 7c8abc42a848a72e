// A quick seeded batch on each configuration. `deno task fuzz` runs at length.

import assert from "node:assert/strict";
import fc from "npm:fast-check@4";
import { describeFailure, fuzz } from "./campaign.ts";
import { programs } from "./generator/programs.ts";
import { difference } from "./oracle/compare.ts";
import { CONFIGURATIONS } from "./run/configurations.ts";
import { reportSkipped, testOn, verdictOn } from "./support.ts";

Object.entries(CONFIGURATIONS).forEach(([name, { share, isExported }], seed) => {
  const count = name === "js" ? 96 : isExported ? 4 : 3 + share;
  testOn(name, `${count} random programs agree with plain JavaScript`, async (t) => {
    const { failures, tally, skipped } = await fuzz({
      count,
      seed,
      names: [name],
      shrinkSeconds: 20,
    });
    assert.equal(failures.length, 0, failures.map(describeFailure).join("\n"));
    assert.equal((tally[name] ?? 0) + skipped, count);
    await reportSkipped(t, skipped);
  });
});

testOn("js", "a kernel that differs from its oracle in one cell fails", async () => {
  const { fault } = await verdictOn({
    memories: [{ name: "x1", type: "i32", shape: [9], kind: "field", seed: 0 }],
    parameters: [],
    kernel: "for (const n1 of x1) x1[n1] = n1; const r0 = 0;",
    oracle: "for (const n1 of x1) x1.set([n1], [], Math.min(n1, 7)); const r0 = 0;",
  }, "js");
  assert.equal(fault, "scalar 8 of x1 is 8, but the oracle has 7");
});

Deno.test("floats are exact, but for approximate ones, which have a bound", () => {
  const agrees = (got, wanted, { isApproximate = false, isGpu = false } = {}) => {
    const [outputs, found] = [wanted, got].map((x) => new Map([["x1", Float32Array.of(x)]]));
    return !difference({ memories: [{ name: "x1", isApproximate }] }, outputs, found, isGpu);
  };
  const [approximate, onGpu] = [{ isApproximate: true }, { isApproximate: true, isGpu: true }];
  assert(agrees(NaN, NaN) && !agrees(0, -0) && !agrees(1 + 2 ** -23, 1));
  assert(agrees(1 + 8 * 2 ** -23, 1, approximate) && !agrees(1 + 9 * 2 ** -23, 1, approximate));
  assert(!agrees(NaN, 1, approximate) && !agrees(1, Infinity, approximate));
  assert(agrees(2 ** -10, 0, onGpu) && !agrees(2 ** -9, 0, onGpu) && !agrees(NaN, 0, onGpu));
});

Deno.test("a program shrinks to little more than what makes it fail", () => {
  const hasNoSwitch = ({ program }) => !program.kernel.includes("switch");
  const { counterexample } = fc.check(fc.property(programs(), hasNoSwitch), { seed: 1 });
  assert(counterexample[0].program.kernel.length < 200, counterexample[0].program.kernel);
});
