// Each transformation of loops applies where it is safe, and declines where it is not.

import { C_TARGET } from "../../backends/c/generate.ts";
import { planAtomics } from "../../ir/analysis/atomics.ts";
import { hasIndependentIterations } from "../../ir/analysis/dependence.ts";
import { reductionsOf } from "../../ir/analysis/loop_reductions.ts";
import { analyseUniformity } from "../../ir/analysis/uniformity.ts";
import { carryStores } from "../../ir/passes/carry_stores.ts";
import { countLoops } from "../../ir/passes/count_loops.ts";
import { gatherStencils } from "../../ir/passes/gather_stencils.ts";
import { hoistInvariants } from "../../ir/passes/hoist_invariants.ts";
import { keepMarks } from "../../ir/passes/mark_races.ts";
import { packGathers } from "../../ir/passes/pack_gathers.ts";
import { promoteCells } from "../../ir/passes/promote_cells.ts";
import { reorderLoops } from "../../ir/passes/reorder_loops.ts";
import { resolveAtomics } from "../../ir/passes/resolve_atomics.ts";
import { tileProducts } from "../../ir/passes/tile_products.ts";
import { unrollAndJam } from "../../ir/passes/unroll_and_jam.ts";
import { storesToDelay } from "../../ir/vectorise/delayed_stores.ts";
import { rowSumsIn } from "../../ir/vectorise/row_sums.ts";
import { storeGroupsIn } from "../../ir/vectorise/store_groups.ts";
import { accessesIn, isLoop, statementsIn, tasksOf } from "../../ir/walk.ts";
import * as ti from "../../mod.ts";
import { checkEach, forTarget, loopOf, lowered } from "./support.ts";

const n = 64;
const [x, y, z] = [0, 1, 2].map(() => ti.field(ti.i32, n));
const [a, b, c] = [0, 1, 2].map(() => ti.field(ti.f32, [n, n]));
const halves = ti.field(ti.f16, [n, n]);

/** Makes kernels that call a function for each index of a box, as the passes on loops get them. */
const over = (...extents) => async (body) =>
  hoistInvariants(keepMarks(
    await lowered(ti.kernel(() => {
      for (const index of ti.ndrange(...extents)) {
        if (extents.length === 1) body(index);
        else body(index[0], index[1], index[extents.length - 1]);
      }
    })),
  ));
const [overRow, overGrid, overCube] = [over(n), over(n, n), over(n, n, n)];

function repeat(body, count = n) {
  for (let k = 0; k < count; k++) body(k);
}

function sumOver(item, count = n) {
  let sum = 0;
  for (let k = 0; k < count; k++) sum += item(k);
  return sum;
}

const resolved = (kernel) => resolveAtomics(kernel, true);
const changes = (pass) => (kernel) => {
  const before = resolved(kernel);
  return pass(before) !== before;
};
const innerLoopOf = (kernel) => statementsIn(kernel.body).find(isLoop);

Deno.test("a loop is counted only if its counter cannot pass the bound and wrap round", () => {
  const walk = (first, goesOn, next) => (i) => {
    for (let k = first(i); goesOn(k, i); k = next(k, i)) a[i][k] = 1;
  };
  const [from9, own] = [() => 9, (i) => x[i]];
  return checkEach((kernel) => innerLoopOf(countLoops(kernel)).op, [
    [overRow, walk(own, (k, i) => k < x[i + 1], (k) => k + 1), "for"],
    [overRow, walk(from9, (k, i) => k > x[i], (k) => k - 1), "for"],
    [overRow, walk(own, (k) => k <= 50, (k) => k + 3), "for"],
    [overRow, walk(from9, (k, i) => k <= x[i], (k) => k + 1), "while"],
    [overRow, walk(from9, (k, i) => k < x[i], (k) => k + 2), "while"],
    [overRow, walk(from9, (k) => k < 5, (k) => k - 1), "while"],
    [overRow, walk(from9, (k) => k < x[k], (k) => k + 1), "while"],
    [overRow, walk(from9, (k) => k < 50, (k, i) => k + i + 1), "while"],
  ]);
});

Deno.test("a cell is kept in a variable only if no other access may reach it", () =>
  checkEach(changes(promoteCells), [
    [overRow, (i) => repeat((k) => y[i] += x[k]), true],
    [overRow, (i) => repeat((k) => (a[i][0] += x[k], a[i][1] -= x[k])), true],
    [overRow, (i) => y[i] += x[i], false],
    [overRow, (i) => repeat((k) => a[i][0] += a[i][k]), false],
    [overRow, (i) => repeat((k) => a[i][x[k]] += 1), false],
    [overRow, (i) => repeat((k) => y[x[i]] += k), false],
  ]));

Deno.test("a store is carried only to the next iteration, and only if it always runs", () =>
  checkEach(changes(carryStores), [
    [overRow, (i) => repeat((k) => a[i][k] = a[i][k - 1] * 2), true],
    [overRow, (i) => repeat((k) => a[i][9 - k] = a[i][10 - k] * 2), true],
    [overRow, (i) => repeat((k) => a[i][k] = a[i][k - 2] * 2), false],
    [overRow, (i) => repeat((k) => a[i][k] = a[i][k + 1] * 2), false],
    [overRow, (i) => repeat((k) => x[k] > 0 && (a[i][k] = a[i][k - 1] * 2) > 0), false],
    [overRow, (i) => repeat((k) => (a[i][k] = a[i][k - 1] * 2, a[i][x[k]] = 0)), false],
  ]));

Deno.test("loops are reordered so that lanes run along memory, if iterations are independent", () => {
  const extentsOf = (kernel) => loopOf(reorderLoops(kernel)).extents.map(({ value }) => value);
  return checkEach(extentsOf, [
    [over(n, 32), (i, j) => c[j][i] = a[j][i], [32, n]],
    [over(n, 32), (i, j) => c[i][j] = a[i][j], [n, 32]],
    [overRow, (i) => repeat((k) => c[i][k] = a[i][k], 32), [n, 32]],
    [overRow, (i) => repeat((k) => c[i][k] = c[i][k - 1], 32), [n]],
    [overRow, (i) => repeat((k) => c[0][i] += a[i][k], 32), [n]],
    [overCube, (i, j, k) => c[i][j] += a[i][k] * b[k][j], [n, n]],
    [overCube, (i, j, k) => halves[i][j] += a[i][k], [n, n, n]],
    [over(n, 32), (i, j) => {
      if (a[j][i] > 99) console.log(i);
    }, [n, 32]],
  ]);
});

Deno.test("a scatter becomes a gather only if it adds to fixed neighbours that nothing reads", () => {
  const atomicsLeft = (kernel) =>
    accessesIn(tasksOf(gatherStencils(kernel))).filter(({ op }) => op === "atomic").length;
  return checkEach(atomicsLeft, [
    [overRow, (i) => void (y[i - 1] += x[i], y[i + 1] -= x[i]), 0],
    [overGrid, (i, j) => void (c[i][j + 1] += a[i][j], c[i - 1][j] += a[i][j]), 0],
    [overRow, (i) => void (c[x[0]][i] += 1, c[x[0]][i + 1] += 1), 0],
    [overRow, (i) => void (y[i] += 1, y[2 * i] += 1), 2],
    [overRow, (i) => void (y[i] += 1, y[i + 1] += 1, y[x[i]] += 1), 3],
    [overRow, (i) => void (ti.atomicMax(y[i], x[i]), ti.atomicMax(y[i + 1], x[i])), 2],
    [overRow, (i) => void (z[i] = ti.atomicAdd(y[i], 1), y[i + 1] += 1), 2],
    [overGrid, (_, j) => void (y[j] += 1, y[j + 1] += 1), 2],
  ]);
});

Deno.test("updates of different slices need no atomics", () =>
  checkEach((kernel) => planAtomics(loopOf(kernel)).values().next().value.strategy, [
    [overRow, (i) => void (c[x[0]][i] += 1, c[x[0] - 1][i + 1] += 1), "plain"],
    [overRow, (i) => void (c[x[0]][i] += 1, c[x[1]][i + 1] += 1), "private"],
  ]));

Deno.test("a product is tiled only if its rows share loads, and it stores nothing on the way", () =>
  checkEach(changes(tileProducts), [
    [overGrid, (i, j) => c[i][j] = sumOver((k) => a[i][k] * b[k][j]), true],
    [overGrid, (i, j) => c[i][j] = sumOver((k) => a[i][k] * b[k + i][j]), false],
    [overGrid, (i, j) => c[i][j] = sumOver((k) => a[i][k] * b[k][j], i), false],
    [overGrid, (i, j) => repeat((k) => c[i][j] = a[i][k] * b[k][j]), false],
  ]));

Deno.test("gathers are packed only if the loop around them repeats them unchanged", () =>
  checkEach(changes(packGathers), [
    [overRow, (i) => y[i] = sumOver((m) => sumOver((k) => a[i][k] * b[m][k]) ** 2), true],
    [overRow, (i) => y[i] = sumOver((m) => sumOver((k) => a[k][i] * b[m][k]) ** 2), false],
    [overRow, (i) => y[i] = sumOver((m) => sumOver((k) => a[i][k + m]) ** 2), false],
    [overRow, (i) => repeat((m) => a[i][m] = sumOver((k) => a[i][k])), false],
  ]));

Deno.test("the rows of a transpose run together", () =>
  checkEach(changes(unrollAndJam), [
    [overGrid, (i, j) => c[i][j] = a[j][i], true],
    [overGrid, (i, j) => c[j][i] = a[i][j], true],
    [overGrid, (i, j) => c[i][j] = a[i][j], false],
    [overGrid, (i, j) => c[i][j] = a[j][2 * i], false],
  ]));

Deno.test("range checks leave a serial loop only for indices that move steadily", () => {
  function guardsInQuickLoop(kernel) {
    const loop = statementsIn(loopOf(forTarget(kernel, C_TARGET)).body).find(isLoop);
    return accessesIn(loop.body).filter(({ access }) => access.guard).length;
  }
  return checkEach(guardsInQuickLoop, [
    [overRow, (i) => y[i] = sumOver((k) => z[k], x[i]), 0],
    [overRow, (i) => y[i] = sumOver((k) => z[9 - 3 * k], x[i]), 0],
    [overRow, (i) => y[i] = sumOver((k) => z[z[k]], x[i]), 1],
    [overRow, (i) => y[i] = sumOver((k) => z[k * k], x[i]), 1],
  ]);
});

Deno.test("a division becomes a product only if its divisor is the same in every iteration", () => {
  const multiplies = (kernel) =>
    statementsIn(forTarget(kernel, C_TARGET).body).some(({ operator }) => operator === "mulhi");
  return checkEach(multiplies, [
    [overRow, (i) => y[i] = x[i] % z[0], true],
    [overRow, (i) => y[i] = Math.trunc(x[i] / (z[0] + 1)), true],
    [overRow, (i) => y[i] = x[i] % z[i], false],
    [overRow, (i) => y[i] = x[0] % z[0], false],
    [overRow, (i) => a[0][i] = a[1][i] % b[0][0], false],
  ]);
});

Deno.test("a serial loop may run in lanes only if it has no recurrence", () =>
  checkEach((kernel) => hasIndependentIterations(innerLoopOf(resolved(kernel)), () => false), [
    [overRow, (i) => repeat((k) => a[i][k] += b[i][k + 1]), true],
    [overRow, (i) => repeat((k) => a[i][2 * k] = a[i][2 * k + 1]), true],
    [overRow, (i) => repeat((k) => a[i][k] = a[i][k + 1]), false],
    [overRow, (i) => repeat((k) => a[i][x[k]] = k), false],
    [overRow, (i) => repeat((k) => y[i] = k), false],
  ]));

Deno.test("a reduction has one operator, shows no value on the way, and knows if it has an order", () => {
  const folding = (start, step) => (i) => {
    let total = start;
    for (let k = 0; k < n; k++) total = step(total, i, k);
    c[0][i] = total;
  };
  const kindOf = (kernel) =>
    reductionsOf(innerLoopOf(kernel), () => false)?.map((r) => [r.operator, r.isOrdered])[0];
  return checkEach(kindOf, [
    [overRow, folding(0, (total, _, k) => total + x[k]), ["add", false]],
    [overRow, folding(0.5, (total, i, k) => total - a[i][k]), ["add", true]],
    [overRow, folding(0.5, (total, i, k) => Math.max(a[i][k], total)), ["max", false]],
    [overRow, folding(0.5, (total, i, k) => a[i][k] - total), undefined],
    [overRow, folding(0, (total, _, k) => total * 3 + x[k]), undefined],
    [overRow, folding(0.5, (total, i, k) => b[i][k] = total + a[i][k]), undefined],
  ]);
});

/** Asks a question of the flat loop, as the vectoriser does. */
const ofFlatLoop = (ask) => (kernel) => {
  const loop = loopOf(forTarget(kernel, C_TARGET, ["version-loops", "reorder-loops"]));
  return ask(loop, analyseUniformity(loop));
};

Deno.test("a store is delayed only if its own iteration does not read it back", () => {
  const sweep = (after) => (i) => {
    if (i % 2 === 1) y[i] = y[i - 1] + y[i + 1];
    after(i);
  };
  return checkEach(ofFlatLoop((loop, strideOf) => storesToDelay(loop, strideOf).length), [
    [overRow, sweep(() => {}), 1],
    [overRow, sweep((i) => z[i] = y[i]), 0],
    [overRow, (i) => y[i] = x[i - 1], 0],
  ]);
});

Deno.test("stores are joined only if none of their cells is read between them", () => {
  const lengths = ({ body }, strideOf) => storeGroupsIn(body, strideOf).map(({ length }) => length);
  return checkEach(ofFlatLoop(lengths), [
    [overRow, (i) => (a[i][0] = 1, a[i][2] = 2, a[i][1] = 3), [3]],
    [overRow, (i) => (a[i][0] = 1, a[i][2] = 2), []],
    [overRow, (i) => (a[i][0] = 1, a[i][1] = a[i][x[i]]), []],
  ]);
});

Deno.test("a row's updates of one cell are combined, unless the old value is used", () =>
  checkEach(ofFlatLoop((loop, strideOf) => rowSumsIn(loop, strideOf).length), [
    [overGrid, (i, j) => void (y[i] += x[j]), 1],
    [overGrid, (i, j) => void (y[x[i]] += x[j]), 1],
    [overGrid, (i, j) => void (y[x[j]] += i), 0],
    [overGrid, (i, j) => c[i][j] = ti.atomicAdd(y[i], 1), 0],
  ]));
