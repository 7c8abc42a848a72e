// Each late optimisation does its job, and declines where it must.

import assert from "node:assert/strict";
import { C_TARGET } from "../../backends/c/generate.ts";
import { lookedUpRows } from "../../ir/vectorise/prefetch.ts";
import { isIdempotent } from "../../ir/vectorise/overlapped_tail.ts";
import { JS_TARGET } from "../../backends/js/generate.ts";
import { supportFor as wgslSupport } from "../../backends/wgsl/expressions.ts";
import { wgslTarget } from "../../backends/wgsl/target.ts";
import { variablesOnlyReadIn } from "../../ir/analysis/liveness.ts";
import { analyseUniformity } from "../../ir/analysis/uniformity.ts";
import { expandMaths } from "../../ir/passes/expand_maths.ts";
import { fuseLoops } from "../../ir/passes/fuse_loops.ts";
import { hoistInvariants } from "../../ir/passes/hoist_invariants.ts";
import { unrollAndJam } from "../../ir/passes/unroll_and_jam.ts";
import { unrollGathers } from "../../ir/passes/unroll_loops.ts";
import { unrollOwnRows } from "../../ir/passes/unroll_rows.ts";
import { accessesIn, isLoop, statementsIn, tasksOf } from "../../ir/walk.ts";
import * as ti from "../../mod.ts";
import { checkEach, forTarget, loopOf, lowered } from "./support.ts";

const n = 64;
const [x, y, z] = [0, 1, 2].map(() => ti.field(ti.i32, n));
const grid = ti.field(ti.i32, [n, n]);
const [singles, doubles] = [ti.field(ti.f32, n), ti.field(ti.f64, n)];
const Integers = ti.types.ndarray(ti.i32, 1);

const overX = (body) =>
  lowered(ti.kernel(() => {
    for (const i of x) body(i);
  }));

const twice = ([first, second]) =>
  lowered(ti.kernel(() => {
    for (const i of x) first(i);
    for (const i of x) second(i);
  }));

const loopsIn = (kernel) => tasksOf(kernel).filter(({ op }) => op === "parallel").length;

function sumOver(item) {
  let sum = 0;
  for (let k = 0; k < n; k++) sum += item(k);
  return sum;
}

Deno.test("loops are fused only if no dependence crosses iterations", async () => {
  await checkEach((kernel) => loopsIn(fuseLoops(kernel)), [
    [twice, [(i) => y[i] = x[i], (i) => z[i] = y[i]], 1],
    [twice, [(i) => y[i] = x[i + 1], (i) => z[i] = x[i - 1]], 1],
    [twice, [(i) => y[i] = x[i], (i) => z[i] = y[i + 1]], 2],
    [twice, [(i) => y[i] = x[i + 1], (i) => x[i] = 0], 2],
    [twice, [(i) => y[i] = x[i], (i) => z[i] = y[n - 1 - i]], 2],
    [twice, [(i) => y[0] += x[i], (i) => z[i] = y[0]], 2],
    [twice, [(i) => y[x[i]] += 1, (i) => z[i] = y[x[i]]], 2],
    [twice, [(i) => y[i] = 1, (i) => {
      if (x[i] < 0) console.log(i);
    }], 2],
  ]);
  const overlapping = ti.kernel([Integers, Integers], (a, b) => {
    for (const i of ti.range(4)) a[i] = 1;
    for (const i of ti.range(4)) b[i] = 2;
  });
  const data = new Int32Array(8);
  assert.equal(loopsIn(fuseLoops(await lowered(overlapping, data, data.subarray(1)))), 2);
});

Deno.test("two inner loops do not share the budget of an adapter that cuts loops", async () => {
  const kernel = await twice([0, 1].map(() => (i) => y[i] += sumOver((k) => x[k] * i)));
  assert.deepEqual([false, true].map((cuts) => loopsIn(fuseLoops(kernel, cuts))), [1, 2]);
});

Deno.test("a load is hoisted from a loop that changes neither its index nor its plane", async () => {
  const loadsIn = (block) => accessesIn(block).filter(({ op }) => op === "load").length;
  await checkEach((kernel) => loadsIn(loopOf(hoistInvariants(kernel)).body), [
    [overX, (i) => y[i] = x[3], 0],
    [overX, (i) => y[i] = x[i], 1],
    [overX, (i) => y[i] = y[3], 1],
  ]);
  const inner = (kernel) => statementsIn(hoistInvariants(kernel).body).filter(isLoop);
  await checkEach((kernel) => loadsIn(inner(kernel)), [
    [overX, (i) => y[i] = sumOver((k) => k * x[z[i] + 1]), 0],
    [overX, (i) => y[i] = sumOver((k) => k > i ? x[i] : 0), 0],
    [overX, (i) => y[i] = sumOver((k) => x[z[i] + k]), 1],
    [overX, (i) => sumOver((k) => y[i] = y[i] * 3 + k), 1],
  ]);
});

Deno.test("a serial loop is unrolled where each lane works along a row of its own", () => {
  const untilZero = (i) => {
    let length = 0;
    for (const k of ti.range(n)) {
      if (grid[i][k] === 0) break;
      length++;
    }
    y[i] = length;
  };
  return checkEach((kernel) => statementsIn(unrollOwnRows(kernel).body).filter(isLoop).length, [
    [overX, (i) => y[i] = sumOver((k) => grid[i][k] * x[k]), 2],
    [overX, (i) => y[i] = sumOver((k) => grid[k][i]), 1],
    [overX, (i) => y[i] = sumOver((k) => x[i + k]), 1],
    [overX, (i) => sumOver((k) => grid[i][k] *= 2), 2],
    [overX, untilZero, 1],
  ]);
});

Deno.test("a short serial loop is unrolled whole where lanes would gather", () => {
  function sumOfNine(item) {
    let sum = 0;
    for (let k = 0; k < 9; k++) sum += item(k);
    return sum;
  }
  return checkEach((kernel) => statementsIn(unrollGathers(kernel).body).filter(isLoop).length, [
    [overX, (i) => y[i] = sumOfNine((k) => grid[i][k]), 0],
    [overX, (i) => y[i] = sumOfNine((k) => x[Math.min(i + k, n - 1)]), 0],
    [overX, (i) => y[i] = sumOfNine((k) => grid[k][i]), 1],
    [overX, (i) => y[i] = sumOver((k) => grid[i][k]), 1],
  ]);
});

Deno.test("a loop is versioned where its interior is simpler than its ends", () => {
  const short = (body) =>
    lowered(ti.kernel(() => {
      for (const i of ti.range(10)) body(i);
    }));
  const isVersioned = (kernel) =>
    statementsIn(forTarget(kernel, C_TARGET).body).some(({ hint }) => hint === "versioned");
  return checkEach(isVersioned, [
    [overX, (i) => y[i] = x[i + 1], true],
    [overX, (i) => y[i] = x[Math.max(i - 1, 0)], true],
    [overX, (i) => y[i] = x[(i + 1) % n], true],
    [overX, (i) => y[i] = x[(i + 61) % 60], true],
    [overX, (i) => y[i] = x[i], false],
    [overX, (i) => y[i] = x[z[i]], false],
    [overX, (i) => y[i] = x[Math.min(i, n / 2)], false],
    [short, (i) => y[i] = x[i - 1], false],
  ]);
});

/** For each quad that a kernel loads, how many of its words are used. */
function quadsIn({ body }) {
  const items = statementsIn(body).filter(({ kind }) => kind === "item");
  return [...Map.groupBy(items, ({ operands }) => operands[0]).values()].map(({ length }) =>
    length
  );
}

Deno.test("neighbouring gathers are read as a quad, unless a store comes between them", () => {
  return checkEach((kernel) => quadsIn(forTarget(kernel, C_TARGET)), [
    [overX, (i) => y[i] = z[x[i]] + z[x[i] + 1] + z[x[i] + 2], [3]],
    [overX, (i) => y[i] = z[x[i]] + z[x[i] + 2], []],
    [overX, (i) => y[i] = doubles[x[i]] + doubles[x[i] + 1], [2]],
    [overX, (i) => y[i] = grid[i][0] + grid[i][1], [2]],
    [overX, (i) => {
      grid[i][x[i]] = grid[i][0];
      y[i] = grid[i][1];
    }, []],
  ]);
});

Deno.test("functions become arithmetic only where the back end wants it", async () => {
  const kernel = await overX((i) => {
    singles[i] = Math.exp(singles[i]) + Math.sin(singles[i]);
    doubles[i] = Math.log(doubles[i]) + Math.cos(doubles[i]);
  });
  const left = (wanted) =>
    statementsIn(expandMaths(kernel, wanted).body).map(({ operator }) => operator)
      .filter((operator) => ["exp", "sin", "log", "cos"].includes(operator));
  assert.deepEqual(left(JS_TARGET.supportFor), ["exp", "sin", "log", "cos"]);
  assert.deepEqual(left(wgslSupport), ["exp", "sin"]);
  // These stay for huge angles.
  assert.deepEqual(left(C_TARGET.supportFor), ["sin", "cos"]);
});

Deno.test("a variable that is read after a loop is not that loop's own", async () => {
  const { body } = await overX((i) => {
    let [rest, steps] = [x[i], 0];
    for (; rest > 0; steps++) rest >>= 1;
    y[i] = steps;
  });
  const own = variablesOnlyReadIn(statementsIn(body).find(isLoop), body);
  assert.deepEqual(own.map(({ name }) => name), ["rest"]);
});

Deno.test("unroll-and-jam needs rows that share loads and inner loops", () => {
  const other = ti.field(ti.i32, [n, n]);
  const overGrid = (body) =>
    lowered(ti.kernel(() => {
      for (const [i, j] of other) other[i][j] = body(i, j);
    }));
  function triangle(i, j) {
    let sum = 0;
    for (let k = 0; k < i; k++) sum += grid[k][j];
    return sum;
  }
  return checkEach((kernel) => loopOf(unrollAndJam(kernel)).extents[0].value, [
    [overGrid, (i, j) => sumOver((k) => grid[i][k] * grid[k][j]), n / 4],
    [overGrid, (i, j) => sumOver((k) => grid[i][k] * grid[j][k]), n / 4],
    [overGrid, (i, j) => sumOver((k) => grid[i + k][j] * x[k]), n],
    [overGrid, (i, j) => x[i] * x[j], n],
    [overGrid, triangle, n],
  ]);
});

Deno.test("lanes that are still in a loop agree on its counter", () => {
  function stepsOfLoads(kernel) {
    const loop = loopOf(forTarget(kernel, C_TARGET));
    const strideOf = analyseUniformity(loop);
    const loads = accessesIn(loop.body.filter(isLoop)).filter(({ op }) => op === "load");
    return loads.map(({ access }) => strideOf(access.indices[0]));
  }
  const searchBy = (advance) => (i) => {
    let k = 0;
    while (x[k] > i) k = advance(k, i);
    y[i] = k;
  };
  return checkEach(stepsOfLoads, [
    [overX, searchBy((k) => k + 1), [0]],
    [overX, searchBy((k) => k + 3), [0]],
    [overX, searchBy((k, i) => k + i), ["varying"]],
  ]);
});

Deno.test("an iteration may run twice only if it changes nothing that it reads", () =>
  checkEach((kernel) => isIdempotent(loopOf(forTarget(kernel, C_TARGET))), [
    [overX, (i) => y[i] = x[i] + 1, true],
    [overX, (i) => y[i] += x[i], false],
    [overX, (i) => y[0] += x[i], false],
    [overX, (i) => y[x[i]] += 1, false],
    [overX, (i) => {
      if (x[i] < 0) console.log(i);
    }, false],
  ]));

Deno.test("a row is prefetched if an unchanged table gives its address", () => {
  const other = ti.field(ti.i32, [n, n]);
  const overRows = (body) =>
    lowered(ti.kernel(() => {
      for (const [i, j] of other) body(i, j);
    }));
  const fetched = (kernel) => {
    const loop = loopOf(forTarget(kernel, C_TARGET));
    return lookedUpRows(loop, analyseUniformity(loop)).length;
  };
  return checkEach(fetched, [
    [overRows, (i, j) => other[i][j] = grid[x[i]][j], 1],
    [overRows, (i, j) => other[i][j] = grid[i][j], 0],
    [overRows, (i, j) => other[i][j] = grid[j][x[i]], 0],
    [overRows, (i, j) => other[i][j] = grid[other[i][0]][j], 0],
  ]);
});

Deno.test("a GPU reads four words at once, where they are aligned and not written", () => {
  const summing = (cell) => (i) => {
    let sum = 0;
    for (let k = 0; k < 32; k++) sum += cell(i, k);
    y[i] = sum;
  };
  const quads = (kernel) => quadsIn(forTarget(kernel, wgslTarget(kernel, {}))).length;
  return checkEach(quads, [
    [overX, summing((i, k) => grid[i][k] * x[k]), 2],
    [overX, summing((i, k) => grid[k][i]), 0],
    [overX, summing((i, k) => x[i + k]), 0],
    [overX, summing((_, k) => x[k + 1]), 0],
    [overX, summing((_, k) => y[k]), 0],
  ]);
});
