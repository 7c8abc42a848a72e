// What the analyses decide about small kernels. Results would be the same either way, so only
// these tests notice when a fast path is lost.

import assert from "node:assert/strict";
import { C_TARGET } from "../../backends/c/generate.ts";
import { JS_TARGET } from "../../backends/js/generate.ts";
import { planAtomics } from "../../ir/analysis/atomics.ts";
import { maxTripCount } from "../../ir/analysis/trip_counts.ts";
import { analyseUniformity } from "../../ir/analysis/uniformity.ts";
import { accessesIn, isLoop, statementsIn } from "../../ir/walk.ts";
import * as ti from "../../mod.ts";
import { checkEach, forTarget, loopOf, lowered } from "./support.ts";

const n = 64;
const [x, y] = [ti.field(ti.i32, n), ti.field(ti.i32, n)];
const grid = ti.field(ti.i32, [n, n]);
const bytes = ti.field(ti.u8, n);
const halves = ti.field(ti.f16, n);
const shifted = ti.field(ti.i32, n, { offset: -8 });
const blocked = ti.field(ti.i32);
ti.root.dense(ti.ij, 8).dense(ti.ij, 8).place(blocked);
const Integers = ti.types.ndarray(ti.i32, 1);

/** A kernel that calls `body` for each index of `x`. */
const overX = (body) =>
  lowered(ti.kernel(() => {
    for (const i of x) body(i);
  }));

const overGrid = (body) =>
  lowered(ti.kernel(() => {
    for (const [i, j] of grid) body(i, j);
  }));

const strategyOf = (kernel) => [...planAtomics(loopOf(kernel)).values()][0].strategy;

Deno.test("an atomic is plain where each iteration has cells of its own", () =>
  checkEach(strategyOf, [
    [overX, (i) => y[i] += 1, "plain"],
    [overX, (i) => y[n - 1 - i] += y[n - 1 - i], "plain"],
    [overX, (i) => (y[2 * i] += 1, y[2 * i + 1] += 1), "plain"],
    [overGrid, (i, j) => grid[j][i] += 1, "plain"],
    [overGrid, (i, j) => y[i * n + j] += 1, "plain"],
  ]));

Deno.test("a spelled-out update costs nothing where the cell is the iteration's own", () =>
  checkEach((kernel) => accessesIn(loopOf(kernel).body).map(({ op }) => op).at(-1), [
    [overX, (i) => y[i] = y[i] * 3 + 1, "store"],
    [overX, (i) => y[(i + 1) % n] = y[(i + 1) % n] + 1, "store"],
    [overX, (i) => y[i] *= 2, "store"],
    [overGrid, (i, j) => y[i * n + j] = Math.max(y[i * n + j], j), "store"],
    [overGrid, (i, j) => y[i] = y[i] + j, "atomic"],
    [overX, (i) => y[x[i]] = Math.max(y[x[i]], i), "atomic"],
  ]));

Deno.test("updates of one cell go to an accumulator", async () => {
  await checkEach(strategyOf, [
    [overX, (i) => y[3] += x[i], "accumulator"],
    [overX, (i) => ti.atomicMax(bytes[0], ti.u8(i)), "accumulator"],
  ]);
  const sum = await lowered(ti.kernel([], ti.i32, () => {
    let total = 0;
    for (const i of x) total += x[i];
    return total;
  }));
  const { body, accumulators } = loopOf(forTarget(sum, C_TARGET));
  assert.deepEqual(accumulators.map(({ operator }) => operator), ["add"]);
  assert.deepEqual(accessesIn(body).map(({ op }) => op), ["load"]);
});

Deno.test("a field that iterations share and only update gets private copies", () =>
  checkEach(strategyOf, [
    [overX, (i) => y[x[i]] += 1, "private"],
    [overX, (i) => (y[i] += 1, y[i + 1] += 1), "private"],
    [overX, (i) => y[i * 2 ** 30] += 1, "private"],
    [overGrid, (i, j) => y[i * (n - 1) + j] += 1, "private"],
    [overGrid, (i, j) => y[i] += j, "private"],
  ]));

Deno.test("all other updates stay atomic", async () => {
  await checkEach(strategyOf, [
    [overX, (i) => x[i] = ti.atomicAdd(y[0], 1), "atomic"],
    [overX, (i) => y[x[i]] += y[0], "atomic"],
    [overX, (i) => (y[x[i]] += 1, y[x[i]] |= 2), "atomic"],
    [overX, (i) => bytes[x[i]] += 1, "atomic"],
  ]);
  const add = () =>
    ti.kernel([Integers, Integers], (a, b) => {
      for (const i of a) (a[i] += 1, b[i] += 1);
    });
  const data = new Int32Array(8);
  assert.equal(strategyOf(await lowered(add(), data, new Int32Array(8))), "plain");
  assert.equal(strategyOf(await lowered(add(), data, data.subarray(1))), "atomic");
});

Deno.test("without threads, no atomic is left", async () => {
  const { body } = forTarget(await overX((i) => y[x[i]] += 1), JS_TARGET);
  assert.deepEqual(accessesIn(body).map(({ op }) => op), ["load", "load", "store"]);
});

/** The step from lane to lane of the value that the loop stores. */
function stepOfStored(kernel) {
  const loop = loopOf(kernel);
  return analyseUniformity(loop)(statementsIn(loop.body).find(({ op }) => op === "store").value);
}

Deno.test("values are uniform, linear or varying along the last axis", () => {
  const storing = (value) => overGrid((i, j) => grid[i][j] = value(i, j));
  const countTo = (end) => {
    let count = 0;
    while (count < end) count += 1;
    return count;
  };
  const sevenIf = (test) => {
    let value = x[0];
    if (test) value = x[1] + 7;
    return value;
  };
  return checkEach(stepOfStored, [
    [storing, (i) => i * i + x[i], 0],
    [storing, (i) => countTo(i), 0],
    [storing, (i) => sevenIf(i > 3), 0],
    [storing, (i, j) => x[i] + j, 1],
    [storing, (i, j) => i - 3 * j, -3],
    [storing, (_, j) => j << 2, 4],
    [storing, (i, j) => i * j, "varying"],
    [storing, (_, j) => j >> 1, "varying"],
    [storing, (_, j) => x[j], "varying"],
    [storing, (_, j) => countTo(j), "varying"],
    [storing, (_, j) => sevenIf(j > 3), "varying"],
  ]);
});

const guardsIn = (kernel) =>
  accessesIn(forTarget(kernel, JS_TARGET).body).filter(({ access }) => access.guard).length;

Deno.test("an index that is proven in range has no guard", async () => {
  const run = (body) => lowered(ti.kernel(body));
  await checkEach(guardsIn, [
    [overX, (i) => y[i] = x[n - 1 - i], 0],
    [overX, (i) => y[i] = x[Math.max(i - 1, 0)] + x[(i + 1) % n], 0],
    [overX, (i) => y[x[i] & 63] = 1, 0],
    [overX, (i) => y[i] = i > 0 ? x[i - 1] : 0, 0],
    [overX, (i) => y[i] = shifted[i - 8], 0],
    [overGrid, (i, j) => blocked[j][i] = grid[i][j], 0],
    [run, () => {
      for (const i of ti.range(1, n - 1)) y[i] = x[i - 1] + x[i + 1];
    }, 0],
  ]);
  const clear = ti.kernel([Integers], (a) => {
    for (const i of a) a[i] = 0;
  });
  assert.equal(guardsIn(await lowered(clear, new Int32Array(4))), 0);
});

Deno.test("an index that may be out of range keeps its guard", () =>
  checkEach((kernel) => guardsIn(kernel) > 0, [
    [overX, (i) => y[i] = x[i + 1], true],
    [overX, (i) => y[x[i]] = 1, true],
    [overX, (i) => y[x[i] % n] = 1, true],
    [overX, (i) => y[i] = i >= 0 ? x[i - 1] : 0, true],
    [overX, (i) => y[i] = shifted[i], true],
    [overGrid, (i, j) => y[i] += grid[0][j + 1], true],
  ]));

Deno.test("loops are vectorised, but for a stated reason", () => {
  const short = (body) =>
    lowered(ti.kernel(() => {
      for (const i of ti.range(5)) body(i);
    }));
  const printing = (i) => {
    if (y[i] === -12345) console.log(i);
  };
  const strided = (i) => {
    for (let k = 0; k < 100; k++) y[100 * i + k] = 1;
  };
  const branching = (i) => {
    for (let k = 0; k < x[i]; k++) if (Math.sqrt(y[k]) > i) return;
    x[i] = 0;
  };
  return checkEach((kernel) => loopOf(forTarget(kernel, C_TARGET)).whyScalar, [
    [overX, (i) => y[i] = Math.sin(x[x[i]]), undefined],
    [overX, branching, undefined],
    [overX, (i) => y[x[i]] += 1, undefined],
    [overGrid, (i, j) => blocked[i][j] = 1, undefined],
    [overX, printing, "it prints"],
    [overX, strided, undefined],
    [overX, (i) => y[x[i]] = i, "its lanes would scatter to y"],
    [overX, (i) => halves[x[i]] += 1, undefined],
    [short, (i) => y[i] = 1, "it has fewer than 32 iterations"],
  ]);
});

Deno.test("a loop's trip count is bounded only where a counter proves it", () => {
  const counting = (start, goesOn, next) => (i) => {
    let k = start(i);
    while (goesOn(k, i)) {
      y[i] = y[i] * 3 + k;
      k = next(k, i);
    }
  };
  const roundsOf = (kernel) => {
    const { body } = loopOf(kernel);
    return maxTripCount(body.find(isLoop), body);
  };
  const [from5, below50, up] = [() => 5, (k) => k < 50, (k) => k + 1];
  return checkEach(roundsOf, [
    [overX, counting(from5, below50, up), 45],
    [overX, counting(() => 0, (k, i) => x[i] > k && k < 50, up), 50],
    [overX, counting(() => -70_000, below50, up), 70_050],
    [overX, counting((i) => x[i], below50, up), Infinity],
    [overX, counting(from5, (k, i) => k < x[i], up), Infinity],
    [overX, counting(from5, (k, i) => k < 50 || x[i] > k, up), Infinity],
    [overX, counting(from5, (k) => k > 0 && k < 50, (k) => k - 1), Infinity],
    [overX, counting(from5, below50, (k, i) => x[i] > k ? k : k + 1), Infinity],
  ]);
});

Deno.test("a loop over merged axes finds its cell without dividing", async () => {
  const triples = ti.field(ti.i32, [n, 3]);
  const clear = await lowered(ti.kernel(() => {
    for (const I of triples) triples[I] = 0;
  }));
  assert.deepEqual(loopOf(forTarget(clear, C_TARGET)).body.map(({ op }) => op), ["store"]);
});
