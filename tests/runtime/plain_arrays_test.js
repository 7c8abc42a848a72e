// Plain arrays as arguments: their order when they share rows, and the items that they may hold.

import assert from "node:assert/strict";
import * as ti from "../../mod.ts";
import { test } from "../support/backends.ts";

const arrayOf = ti.types.ndarray;

/** New kernels, whose first calls have to wait for the compiler. */
const kernels = () => ({
  addToRow: ti.kernel([arrayOf(ti.i32, 1)], (row) => {
    for (const i of row) row[i] += 1;
  }),
  doubleAll: ti.kernel([arrayOf(ti.i32, 2)], (a) => {
    for (const [i, j] of a) a[i][j] *= 2;
  }),
  sumOfRow: ti.kernel([arrayOf(ti.i32, 1)], ti.i32, (row) => {
    let sum = 0;
    for (const i of row) sum += row[i];
    return sum;
  }),
});

for (const [kind, row] of [["plain", Array.of], ["typed", (...items) => Int32Array.of(...items)]]) {
  test(`calls on an array and on its ${kind} rows keep program order`, async () => {
    const { addToRow, doubleAll, sumOfRow } = kernels();
    const x = ti.field(ti.i32, [2, 2]);
    // The second time, nothing is left to compile.
    for (let round = 0; round < 2; round++) {
      const a = [row(1, 2), row(3, 4)];
      addToRow(a[0]);
      const afterAdding = sumOfRow(a[0]);
      doubleAll(a);
      const afterDoubling = sumOfRow(a[1]);
      addToRow(a[1]);
      x.write(a);
      await doubleAll([a[1], a[0]]);
      assert.deepEqual([await afterAdding, await afterDoubling], [5, 14]);
      assert.deepEqual(await x.toArray(), [[4, 6], [7, 9]]);
      assert.deepEqual(a, [row(8, 12), row(14, 18)]);
    }
  });
}

test("one plain array keeps its order across number types", async () => {
  const halve = ti.kernel([arrayOf(ti.f32, 1)], (a) => {
    for (const i of a) a[i] /= 2;
  });
  const [a, x] = [[1, 3], ti.field(ti.u8, 2)];
  kernels().addToRow(a);
  x.write(a);
  await halve(a);
  assert.deepEqual([a, await x.toArray()], [[1, 2], [2, 4]]);
});

test("a call that waits sees the rows that no kernel writes as they were", async () => {
  const { addToRow, sumOfRow } = kernels();
  const [a, x] = [[[1, 2], [3, 4]], ti.field(ti.i32, [2, 2])];
  addToRow(a[0]);
  x.write(a);
  const before = sumOfRow(a[1]);
  a[1][0] = 100;
  const after = sumOfRow(a[1]);
  a[1][0] = 1000;
  assert.deepEqual([await before, await after, await x.toArray()], [7, 104, [[2, 3], [3, 4]]]);
});

test("an array and its row are one memory within a call", async () => {
  const both = ti.kernel([arrayOf(ti.i32, 1), arrayOf(ti.i32, 2)], (row, a) => {
    row[0] += 10;
    a[1][1] = a[1][0] + 1;
    a[0][0] = row[1];
  });
  const a = [[1, 2], [3, 4]];
  await both(a[1], a);
  assert.deepEqual(a, [[14, 2], [13, 14]]);
});

test("an item that its integer type cannot hold is refused", async () => {
  const first = (type) => ti.kernel([arrayOf(type, 1)], type, (a) => a[0]);
  const misfits = [["i32", 3e9], ["i32", 0.5], ["i32", NaN], ["u32", -1], ["u8", 256], [
    "i64",
    2n ** 63n,
  ]];
  for (const [type, item] of misfits) {
    const message = new RegExp(
      `plain_arrays_test.*argument 1 .* fits in ${type}, but is ${item}\\.`,
    );
    await assert.rejects(first(ti[type])([1, item]), message);
    await assert.rejects(first(ti[type])({ data: [item], shape: [1] }), message);
  }
  assert.equal(await first(ti.u32)([3e9, 1n, true, -0]), 3e9);
});
