import assert from "node:assert/strict";
import * as ti from "../../mod.ts";
import { test } from "../support/backends.ts";

const count = (n, item = (k) => k) => Array.from({ length: n }, (_, k) => item(k));

/** Each places two fields of shape [4, 6]. */
const LAYOUTS = {
  together: (x, y) => ti.root.dense(ti.ij, [4, 6]).place(x, y),
  apart: (x, y) => [x, y].forEach((field) => ti.root.dense(ti.ij, [4, 6]).place(field)),
  "by columns": (x, y) => ti.root.dense(ti.j, 6).dense(ti.i, 4).place(y, x),
  "in blocks": (x, y) => ti.root.dense(ti.ij, 2).dense(ti.ij, [2, 3]).place(x, y),
  "in blocks side by side"(x, y) {
    const blocks = ti.root.dense(ti.axes(0, 1), [2, 3]);
    for (const field of [x, y]) blocks.dense(ti.ij, 2).place(field);
  },
};

test("neither kernels nor the host can tell layouts apart", async () => {
  const step = ti.kernel([ti.template(), ti.template()], (x, y) => {
    for (const [i, j] of x) y[i][j] = [x[i][j] + 0.5, 10 * i + j];
  });
  await Promise.all(
    Object.entries(LAYOUTS).map(async ([name, place]) => {
      const [x, y] = [ti.field(ti.u8), ti.field(ti.vec2)];
      place(x, y);
      x.write(Uint8Array.from(count(24)));
      step(x, y);
      x.write(count(24, (k) => 200 + k));
      x.set(3, 4, 7);
      assert.deepEqual([x.shape, y.shape], [[4, 6], [4, 6]]);
      const expected = count(4, (i) => count(6, (j) => [6 * i + j + 0.5, 10 * i + j]));
      assert.deepEqual(await y.toArray(), expected, name);
      assert.deepEqual([...(await x.read()).data], count(24, (k) => k === 22 ? 7 : 200 + k), name);
    }),
  );
});

test("members and neighbours can be placed, written and destroyed on their own", async () => {
  const p = ti.Struct.field({ hot: ti.f32, cold: ti.i16 });
  const [tag, total] = [ti.field(ti.u8, undefined, { offset: -1 }), ti.field(ti.i32)];
  ti.root.dense(ti.i, 3).place(p.hot, tag);
  ti.root.dense(ti.i, 3).place(p.cold);
  ti.root.place(total);
  tag.write([7, 8, 9]);
  p.write({ hot: [1, 2, 3], cold: [10, 20, 30] });
  assert.equal(await tag.get(-1), 7);
  tag.destroy();
  ti.kernel(() => {
    for (const i of p) total.value += ti.i32(p[i].hot) * p[i].cold;
  })();
  assert.equal(await total.get(), 140);
});

test("parent climbs the tree, and can take more fields until it is used", async () => {
  const [x, sums] = [ti.field(ti.i32), ti.field(ti.i32)];
  const blocks = ti.root.dense(ti.i, 2);
  const cells = blocks.dense(ti.i, 3).place(x);
  assert.equal(x.parent(), cells);
  assert.equal(x.parent(2), blocks);
  assert.equal(x.parent(3), ti.root);
  assert.throws(() => x.parent(4), /levels/);
  x.parent(2).place(sums);
  x.write([1, 2, 3, 4, 5, 6]);
  ti.kernel(() => {
    for (const i of x) sums[Math.floor(i / 3)] += x[i];
  })();
  assert.deepEqual(await sums.toArray(), [6, 15]);
  assert.throws(() => blocks.place(ti.field(ti.f32)), /layout is in use/);
});

// One thread with no lanes is where the order of a parallel loop can be seen.
test("loops follow memory order", async () => {
  const [columns, blocks] = [ti.field(ti.i32), ti.field(ti.i32)];
  ti.root.dense(ti.j, 3).dense(ti.i, 2).place(columns);
  ti.root.dense(ti.ij, [1, 2]).dense(ti.ij, 2).place(blocks);
  const clock = ti.field(ti.i32, 2);
  ti.kernel(() => {
    for (const I of columns) columns[I] = ti.atomicAdd(clock[0], 1);
    for (const I of blocks) blocks[I] = ti.atomicAdd(clock[1], 1);
  })();
  assert.deepEqual(await columns.toArray(), [[0, 2, 4], [1, 3, 5]]);
  assert.deepEqual(await blocks.toArray(), [[0, 1, 4, 5], [2, 3, 6, 7]]);
}, { only: ["js", "cpu", "wasm"], threads: 1 });

test("an unplaced field and a wrong placement are clear errors", async () => {
  const x = ti.field(ti.f32, undefined, { name: "loose" });
  const UNPLACED = /the field loose, as it has no shape.*ti\.root\.dense/;
  for (const use of [() => x.shape, () => x.fill(1), () => x.set(0, 1), () => x.write([1])]) {
    assert.throws(use, UNPLACED);
  }
  await assert.rejects(x.read(), UNPLACED);
  const poke = ti.kernel(() => void (x[0] = 1));
  await assert.rejects(poke(), UNPLACED);
  assert.throws(() => ti.root.dense(ti.ij, [2]), /one size for each of its 2 axes/);
  assert.throws(() => ti.axes(0, 0), /distinct/);
  assert.throws(() => ti.root.dense(ti.i, 2).place(x, x), /has a place already/);
  assert.throws(() => ti.root.dense(ti.i, 2).place([1, 2]), /must be a field/);

  ti.root.dense(ti.i, 2).place(x);
  poke();
  assert.deepEqual(await x.toArray(), [1, 0]);
});
