// Layouts and kernels that are less usual.

import assert from "node:assert/strict";
import * as ti from "../../mod.ts";
import { observers } from "../../runtime/kernels/observers.ts";
import { currentRuntime } from "../../runtime/runtime.ts";
import { temporaryFolder } from "../runtime/support.ts";
import { test } from "../support/backends.ts";

const activeIn = async (x) => [...(await x.readActive()).indices.data];
const ONE_BACKEND = { only: ["js"] };

test("members of a struct in different nodes each keep their own active cells", async () => {
  const Pair = ti.types.struct({ a: ti.i32, b: ti.i32 });
  const [p, q] = [ti.field(Pair), ti.field(Pair)];
  ti.root.pointer(ti.i, 2).dense(ti.i, 2).place(p.a);
  ti.root.bitmasked(ti.i, 4).place(p.b);
  const shared = ti.root.pointer(ti.i, 4);
  for (const member of [q.a, q.b]) shared.dense(ti.i, 1).place(member);
  p.a.set(0, 1);
  p.b.set(3, 1);
  p.fill({ a: 5, b: 6 });
  assert.deepEqual([await p.a.toArray(), await p.b.toArray()], [[5, 5, 0, 0], [0, 0, 0, 6]]);
  q.copyFrom(p);
  await ti.kernel(() => {
    for (const i of q) q[i].b += q[i].a;
  })();
  assert.deepEqual(await q.b.toArray(), [5, 5, 0, 6]);
  const ambiguous = ti.kernel(() => {
    for (const i of p) p[i].a = 0;
  });
  await assert.rejects(ambiguous(), /members of p lie in different nodes.*as in p\.a/);
}, ONE_BACKEND);

test("three axes out of order, with offsets, narrow types and a dense sibling", async () => {
  const offset = [-4, 10, -1];
  const [small, flag] = [ti.i8, ti.bool].map((type) => ti.field(type, undefined, { offset }));
  const sibling = ti.field(ti.u16);
  const top = ti.root.dense(ti.k, 3).place(sibling);
  const blocks = top.pointer(ti.axes(1, 0), [2, 4]);
  blocks.bitmasked(ti.axes(2, 0, 1), [2, 3, 5]).place(small, flag);
  const run = ti.kernel([], ti.ivec3, () => {
    for (const n of ti.range(3)) small[4 * n - 4][19 - n][2 * n] = -n - 1;
    ti.deactivate(small, [0, 18, 2]);
    for (const I of small) flag[I] = small[I] < -1;
    for (const k of sibling) sibling[k] += k + 1;
    let sum = ti.ivec3(0);
    for (const I of blocks) sum += I;
    return sum;
  });
  assert.deepEqual([small.shape, [...await run()]], [[12, 10, 6], [3, 3, 3]]);
  assert.deepEqual(await activeIn(small), [-4, 19, 0, 4, 17, 4]);
  assert.deepEqual([...(await small.readActive()).values.data], [-1, -3]);
  assert.deepEqual([...(await flag.readActive()).values.data], [0, 1]);
  assert.deepEqual(await sibling.toArray(), [1, 2, 3]);
});

test("64-bit fields lie beside bytes, and are cleared with them", async () => {
  const [byte, wide, real] = [ti.u8, ti.i64, ti.f64].map((type) => ti.field(type));
  const node = ti.root.pointer(ti.i, 3, { capacity: 1 });
  node.dense(ti.i, 3).place(byte, wide, real);
  const put = ti.kernel([ti.i32], (i) => {
    node.deactivateAll();
    for (const _ of ti.range(3)) byte[i]++, wide[i] -= 2n ** 60n, real[i] += 2 ** -40;
  });
  [0, 4, 8, 5].forEach((i) => put(i));
  const values = async (x) => [...(await x.readActive()).values.data];
  assert.deepEqual(await Promise.all([byte, wide, real].map(values)), [
    [0, 0, 3],
    [0n, 0n, -3n * 2n ** 60n],
    [0, 0, 3 * 2 ** -40],
  ]);
}, { only: ["js", "cpu", "wasm"] });

test("a loop can add to its neighbours, through templates and references", async () => {
  const [x, y] = [ti.field(ti.i32), ti.field(ti.i32)];
  ti.root.pointer(ti.i, 64).dense(ti.i, 16).place(x, y);
  const add = ti.func([ti.template(), ti.i32], (cell, more) => void (cell += more));
  const spread = ti.kernel([ti.template(), ti.template()], (from, to) => {
    for (const i of ti.range(32, 1000)) if (i % 64 < 16) from[i] = i;
    for (const i of from) {
      if (from[i] === 0) continue;
      add(to[i], 1);
      add(to[i + 1], from[i]);
    }
  });
  spread(x, y);
  const source = (i) => i >= 32 && i < 1000 && i % 64 < 16 ? i : 0;
  const expected = Array.from({ length: 1024 }, (_, i) => Math.sign(source(i)) + source(i - 1));
  assert.deepEqual(await y.toArray(), expected);
});

test(
  "a loop skips deactivated blocks, whether or not a helper returned before its own",
  async () => {
    const [x, other] = [ti.field(ti.i32), ti.field(ti.i32, 2)];
    ti.root.pointer(ti.i, 4).dense(ti.i, 2).place(x);
    function perhaps(skips) {
      if (skips) return;
      for (const i of other) other[i]++;
    }
    const count = ti.kernel([ti.bool], ti.i32, (skips) => {
      x[0] = x[7] = 1;
      ti.deactivate(x, 0);
      perhaps(skips);
      let cells = 0;
      for (const _ of x) cells++;
      return cells;
    });
    assert.deepEqual([await count(true), await count(false)], [2, 2]);
  },
  ONE_BACKEND,
);

test("threads that race to write and deactivate leave the tree in order", async () => {
  const x = ti.field(ti.i32);
  const node = ti.root.pointer(ti.i, 64);
  node.dense(ti.i, 4096).place(x);
  const race = ti.kernel(() => {
    for (const k of ti.range(60_000)) {
      if (k % 1000 === 999) ti.deactivate(node, k % 3);
      else x[k % 3 * 4096] = 1;
    }
  });
  const unmatched = ti.kernel([], ti.ivec2, () => {
    let counts = ti.ivec2(0);
    for (const I of node) counts += ti.ivec2(1, ti.i32(!ti.isActive(node, I)));
    for (const block of ti.range(64)) counts.x -= ti.i32(ti.isActive(node, block));
    return counts;
  });
  for (let round = 0; round < 10; round++) {
    race();
    assert.deepEqual([...await unmatched()], [0, 0]);
  }
}, { only: ["cpu", "wasm", "webgpu"] });

test("deactivateAll empties a long list, and large blocks under a bitmask", async () => {
  const [list, x] = [ti.field(ti.i32), ti.field(ti.i32)];
  const top = ti.root.bitmasked(ti.i, 2);
  top.dynamic(ti.j, 70_000).place(list);
  top.dense(ti.j, 70_000).place(x);
  const refill = ti.kernel([], ti.ivec3, () => {
    for (const k of ti.range(70_000)) ti.append(list[1], 1), x[k % 2][k] = 1;
    top.deactivateAll();
    list[1][69_999] = 5;
    let sums = ti.ivec3(0);
    for (const I of list) sums.x += list[I];
    for (const I of x) sums += ti.ivec3(0, x[I], 1);
    return sums;
  });
  assert.deepEqual([...await refill()], [5, 0, 70_000]);
});

test("a loop over a node gives the same indices whether it is dense or all active", async () => {
  for (const kind of ["dense", "pointer"]) {
    const x = ti.field(ti.i32);
    const node = ti.root[kind](ti.i, 3);
    node.dense(ti.i, 2).place(x);
    x.write([1, 1, 1, 1, 1, 1]);
    await ti.kernel(() => {
      for (const block of node) if (ti.isActive(node, block)) x[2 * block] += block;
    })();
    assert.deepEqual(await x.toArray(), [1, 1, 2, 1, 3, 1]);
  }
}, ONE_BACKEND);

test("write compiles its copy once, and keeps no large field", async () => {
  const [x, large] = [ti.field(ti.f32), ti.field(ti.f64)];
  ti.root.bitmasked(ti.i, 2).place(x);
  ti.root.pointer(ti.i, 1025).dense(ti.i, 2048).place(large);
  const [y, loss] = [2, []].map((shape) => ti.field(ti.f32, shape, { needsGrad: true }));
  const weights = ti.field(ti.f32, 2);
  const addDot = ti.kernel(() => {
    for (const i of y) loss.value += y[i] * weights[i];
  });
  async function round(n) {
    x.write([n, 1]);
    x.write([n, 2]);
    await ti.tape(loss, () => {
      for (const row of [[n, 1], [10, 20]]) weights.write(row), addDot();
    });
    assert.deepEqual([await x.toArray(), await y.grad.toArray()], [[n, 2], [n + 10, 21]]);
  }
  await round(1);
  let compiles = 0;
  const observer = { compiled: () => void compiles++ };
  observers.add(observer);
  await round(2).finally(() => observers.delete(observer));
  assert.equal(compiles, 0);
  assert.throws(() => x.write([1]), /Cannot write data with shape \[1\] to this field/);

  large.write(new Float64Array(1025 * 2048));
  for (const field of [x, weights]) field.destroy();
  await ti.sync();
  assert.deepEqual(
    [...currentRuntime().resources].filter(({ buffer }) => /staged/.test(buffer?.name)),
    [],
  );
}, ONE_BACKEND);

test("a sparse field is saved and drawn as a dense one, and is not loaded", async () => {
  using folder = temporaryFolder();
  const [x, dense] = [ti.field(ti.u8, undefined, { name: "x" }), ti.field(ti.u8, [4, 2])];
  const node = ti.root.pointer(ti.ij, [2, 1]);
  node.dense(ti.ij, 2).place(x);
  x.set(3, 1, 200);
  await ti.save(folder.file("x.npy"), x);
  await ti.load(folder.file("x.npy"), dense);
  const expected = [0, 0, 0, 0, 0, 0, 0, 200];
  assert.deepEqual([...(await dense.read()).data], expected);
  const gui = new ti.GUI("x", [4, 2], { out: folder.file("x.png"), frames: 1 });
  gui.setImage(x);
  await gui.show();
  assert.deepEqual([...(await ti.imread(gui.out, { channels: 1 })).data], expected);
  await assert.rejects(ti.load(folder.file("x.npy"), x), /Load into a dense field/);

  const probe = ti.kernel([], ti.bool, () => ti.isActive(node, [0, 0]));
  x.destroy();
  assert.throws(() => node.deactivateAll(), /field x, as it has been destroyed/);
  await assert.rejects(probe(), /layout of x, as it has been destroyed/);
}, ONE_BACKEND);
