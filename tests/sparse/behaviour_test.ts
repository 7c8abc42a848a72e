import assert from "node:assert/strict";
import * as ti from "../../mod.ts";
import { currentRuntime } from "../../runtime/runtime.ts";
import { test } from "../support/backends.ts";

function blocked(type, blocks, side, options) {
  const x = ti.field(type);
  const node = ti.root.pointer(ti.ij, blocks, options);
  node.dense(ti.ij, side).place(x);
  return [x, node];
}

const countOf = (subject) =>
  ti.kernel([], ti.i32, () => {
    let count = 0;
    for (const _ of subject) count++;
    return count;
  });

test("many threads that race for few blocks lose no write and waste no slot", async () => {
  const [x, node] = blocked(ti.i32, 64, 4, { capacity: 37 });
  const scatter = ti.kernel(() => {
    for (const k of ti.range(37 * 16 * 200)) {
      x[4 * (k % 37) + k % 4][4 * (k % 37) + ti.floorDiv(k, 37) % 4] += 1;
    }
  });
  const [blocks, sum] = [countOf(node), (data) => data.reduce((a, b) => a + b)];
  for (let round = 0; round < 3; round++) {
    node.deactivateAll();
    scatter();
    assert.deepEqual([await blocks(), sum((await x.read()).data)], [37, 37 * 16 * 200]);
  }
});

test("a full pool is an error that names its node, and deactivating makes room", async () => {
  const [level, node] = blocked(ti.f32, 64, 2, { capacity: 10 });
  const touch = ti.kernel([ti.i32], (n) => {
    for (const k of ti.range(n)) level[k % 64 * 2][ti.floorDiv(k, 64) * 2] = 1;
  });
  for (const n of [11, 4096]) {
    await assert.rejects(
      touch(n).then(() => ti.sync()),
      /no room in the pointer node of level for more than 10 active cells.*capacity: 20/s,
    );
    node.deactivateAll();
  }
  touch(10);
  assert.equal(await countOf(level)(), 40);
});

test("a cell that is deactivated reads 0 at once, and is 0 when it is active again", async () => {
  const [x, node] = blocked(ti.vec2, 4, 4, { capacity: 2 });
  const cycle = ti.kernel([], ti.vec4, () => {
    x[5][5] = ti.vec2(1, 2);
    x[4][4] = ti.vec2(7);
    ti.deactivate(node, [1, 1]);
    const gone = x[5][5].y + ti.f32(ti.isActive(node, [1, 1]));
    x[5][5].x += 3;
    return ti.vec4(gone, x[5][5], x[4][4].x);
  });
  const inLoop = ti.kernel(() => {
    for (const I of x) {
      if (x[I].x > 0) {
        ti.deactivate(x, I);
        x[I].y = 9;
      }
    }
  });
  for (let round = 0; round < 20; round++) {
    assert.deepEqual([...await cycle()], [0, 3, 0, 0]);
    inLoop();
    assert.deepEqual([...await x.get(5, 5)], [0, 9]);
    node.deactivateAll();
  }
});

test("loops that deactivate take turns with loops that do not", async () => {
  const [x, node] = blocked(ti.i32, 4, 4, { capacity: 20 });
  const turns = ti.kernel(() => {
    x[0][0] = 50;
    for (const [i, j] of ti.ndrange(16, 16)) x[i][j] += i;
    for (const [i, j] of ti.ndrange(4, 4)) {
      x[4 * i][4 * j] += 100;
      if (i <= j) ti.deactivate(node, [i, j]);
      if (i === j) x[4 * i][4 * j] += 1000;
    }
    for (const I of x) x[I] = 2 * x[I] + 1;
    x[0][0] += 4;
  });
  function expected(i, j) {
    const [row, column, isCorner] = [i >> 2, j >> 2, i % 4 + j % 4 === 0];
    if (row < column) return 0;
    if (row > column) return 2 * (i + 100 * isCorner) + 1;
    return 2000 * isCorner + 1 + (i + j === 0 ? 4 : 0);
  }
  turns();
  const cells = await x.toArray();
  assert.deepEqual(cells, cells.map((row, i) => row.map((_, j) => expected(i, j))));
});

test("a pool that is full of what its loop has just deactivated says so", async () => {
  const [x] = blocked(ti.i32, 2, 1);
  const renew = ti.kernel(() => {
    for (const [i, j] of ti.ndrange(2, 2)) {
      x[i][j] = 1;
      ti.deactivate(x, [i, j]);
      x[i][j] = 2;
    }
  });
  await assert.rejects(renew().then(ti.sync), /more than 4 active cells, counting any that/);
});

test("serial code has the room that a loop before it has freed", async () => {
  const [x, node] = blocked(ti.i32, 2, 1);
  for (const isAtOnce of [true, false]) {
    x.write(Int32Array.of(1, 2, 3, 4));
    ti.kernel(() => {
      if (ti.static(isAtOnce)) node.deactivateAll();
      else for (const I of x) ti.deactivate(x, I);
      for (let k = 0; k < 2; k++) x[k][1] = 5 + k;
    })();
    assert.deepEqual(await x.toArray(), [[0, 5], [0, 6]]);
  }
});

test("a kernel can empty a grid and fill it again, and return early in between", async () => {
  const [x, node] = blocked(ti.i32, 8, 4, { capacity: 8 });
  const move = ti.kernel([ti.i32], (column) => {
    node.deactivateAll();
    if (column < 0) return;
    for (const i of ti.range(32)) x[i][column] = i;
    for (const I of x) x[I] += 100;
  });
  const count = countOf(x);
  for (const column of [0, 9, -1, 31]) {
    move(column);
    assert.deepEqual([await count(), await x.get(7, 31)], [
      column < 0 ? 0 : 128,
      column === 31 ? 107 : 0,
    ]);
  }
});

test(
  "one kernel gives the same on a dense and a sparse layout, random numbers included",
  async (backend) => {
    async function run(place) {
      await ti.init({ arch: backend });
      const [a, b] = [0, 1].map(() => ti.field(ti.f32, undefined, { offset: [-8, 3] }));
      place(a, b);
      await ti.kernel(() => {
        for (const [i, j] of ti.ndrange([-4, 4], [7, 15])) a[i][j] = i * j;
        for (const [i, j] of a) {
          if (a[i][j] !== 0) b[i][j] = a[i - 1][j] + a[i][j + 1] + Math.random();
        }
      })();
      return await b.toArray();
    }
    const dense = await run((a, b) => ti.root.dense(ti.ij, 16).place(a, b));
    assert.deepEqual(
      await run((a, b) => ti.root.pointer(ti.ij, 4).dense(ti.ij, 4).place(a, b)),
      dense,
    );
    assert.deepEqual(
      await run((a, b) => {
        const top = ti.root.pointer(ti.ij, 2);
        top.bitmasked(ti.ij, 8).place(a);
        top.pointer(ti.ij, 4).dense(ti.ij, 2).place(b);
      }),
      dense,
    );
  },
  { only: ["js", "cpu", "wasm", "webgpu"] },
);

test("the host can get, set, fill, write and copy", async () => {
  const Cell = ti.types.struct({ heat: ti.f32, flow: ti.ivec2 });
  const x = ti.field(Cell);
  ti.root.pointer(ti.i, 3).dense(ti.i, 2).place(x);
  x.set(3, { heat: 1.5, flow: [1, 2] });
  assert.equal((await x.get(0)).heat, 0);
  x.flow.fill(7);
  const { indices, values } = await x.readActive();
  assert.deepEqual([[...indices.data], indices.shape], [[2, 3], [2, 1]]);
  assert.deepEqual([[...values.heat.data], [...values.flow.data], values.flow.shape], [[0, 1.5], [
    7,
    7,
    7,
    7,
  ], [2, 2]]);

  const [y, dense] = [ti.field(ti.f32), ti.field(ti.f32, 6)];
  ti.root.bitmasked(ti.i, 6).place(y);
  y.set(0, 9);
  y.copyFrom(x.heat);
  assert.deepEqual([[...(await y.readActive()).indices.data], await y.toArray()], [[0, 2, 3], [
    0,
    0,
    0,
    1.5,
    0,
    0,
  ]]);
  y.write([1, 2, 3, 4, 5, 6]);
  dense.copyFrom(y);
  assert.deepEqual(await dense.toArray(), [1, 2, 3, 4, 5, 6]);
  await assert.rejects(y.get(6), /out of range/);
  await assert.rejects(dense.readActive(), /Use read\(\)/);
});

test(
  "a million cells of a 65,536² grid take little memory, and cannot be read whole",
  async (backend) => {
    const x = ti.field(ti.f32);
    ti.root.pointer(ti.ij, 128).pointer(ti.ij, 32).dense(ti.ij, 16).place(x);
    const paint = ti.kernel(() => {
      for (const [c, i, j] of ti.ndrange(100, 100, 100)) x[c * 650 + i][(c * 7919) % 65000 + j] = 1;
    });
    const total = ti.kernel([], ti.f32, () => {
      let sum = 0;
      for (const I of x) sum += x[I];
      return sum;
    });
    paint();
    assert.equal(await total(), 1e6);
    assert.deepEqual([await x.get(65535, 65535), await x.get(650, 7919)], [0, 1]);
    await assert.rejects(x.read(), /readActive/);
    // A GPU commits all that is allocated. The host's use is measured in bench/, with nothing beside it.
    const allocated = [...currentRuntime().resources].reduce(
      (sum, { buffer }) => sum + (buffer?.byteLength ?? 0),
      0,
    );
    if (backend === "webgpu") assert.ok(allocated <= 4 * 4e6 + 64e6, `${allocated} bytes`);
  },
  { only: ["js", "cpu", "wasm", "webgpu"] },
);

test("lists grow in parallel, are emptied, and say when they are full", async () => {
  const items = ti.field(ti.ivec2);
  const lists = ti.root.pointer(ti.i, 5).dense(ti.i, 2).dynamic(ti.j, 40);
  lists.place(items);
  const [lengths, places] = [ti.field(ti.i32, 10), ti.field(ti.i32, 300)];
  const add = ti.kernel([ti.i32], (n) => {
    for (const k of ti.range(n)) places[k] = ti.append(items[k % 7], [k, -k]);
    for (const i of lengths) lengths[i] = ti.length(items[i]);
  });
  add(100);
  assert.deepEqual(await lengths.toArray(), [15, 15, 14, 14, 14, 14, 14, 0, 0, 0]);
  const [all, where] = [await items.toArray(), await places.toArray()];
  for (let k = 0; k < 100; k++) assert.deepEqual(all[k % 7][where[k]], [k, -k || 0]);
  await ti.kernel(() => ti.deactivate(lists, 1))();
  assert.deepEqual([await countOf(items)(), [...await items.get(1, 3)]], [85, [0, 0]]);
  await assert.rejects(
    add(200).then(() => ti.sync()),
    /A list of the dynamic node of items is full, with 40/,
  );
  assert.deepEqual((await lengths.toArray()).slice(0, 3), [40, 29, 40]);
  lists.deactivateAll();
  add(0);
  assert.deepEqual(await lengths.toArray(), Array(10).fill(0));
});

test("a field that is one list needs no index", async () => {
  const primes = ti.field(ti.u16);
  ti.root.dynamic(ti.i, 100).place(primes);
  const find = ti.kernel([], ti.i32, () => {
    for (const n of ti.range(2, 100)) {
      let divisor = 2;
      while (n % divisor !== 0) divisor++;
      if (divisor === n) ti.append(primes, n);
    }
    return ti.length(primes);
  });
  assert.equal(await find(), 25);
  assert.equal((await primes.readActive()).values.data.reduce((a, b) => a + b), 1060);
});

test("debug names an index that is out of range, and nothing else", async () => {
  const [x, node] = blocked(ti.f32, 4, 4);
  const poke = ti.kernel([ti.i32], ti.f32, (i) => {
    ti.activate(node, [0, 3]);
    x[i][0] = x[9][9] + 1;
    return x[i][0];
  });
  assert.equal(await poke(15), 1);
  await assert.rejects(
    poke(16),
    /Index \[16, 0\] is out of range for x, whose shape is \[16, 16\]/,
  );
}, { debug: true });

test("misuse of sparse nodes is refused", async () => {
  const [x, node] = blocked(ti.f32, 4, 4);
  const [dense, loss] = [ti.field(ti.f32, 4), ti.field(ti.f32, [], { needsGrad: true })];
  const refused = (body, message) => assert.rejects(ti.kernel(body)(), message);
  await refused(() => ti.activate(dense, 0), /needs a pointer, bitmasked or dynamic node/);
  await refused(() => ti.activate(node, 0), /There are 2 axes in the pointer node/);
  await refused(() => void ti.append(x[0], 1), /ti.append needs a list/);
  await refused(() => {
    for (const _ of dense) node.deactivateAll();
  }, /must be at the kernel's top level/);
  assert.throws(() => ti.root.dense(ti.j, 2).dynamic(ti.i, 4), /comes after all those above it/);
  assert.throws(() => ti.root.dynamic(ti.i, 4).dense(ti.j, 2), /can hold fields, but no nodes/);
  assert.throws(
    () => ti.root.pointer(ti.i, 4, { capacity: 0 }),
    /capacity must be a positive integer/,
  );
  assert.throws(
    () => ti.root.pointer(ti.i, 4).place(ti.field(ti.f32, undefined, { needsGrad: true })),
    /gradients need a dense layout/,
  );
  const deposit = ti.kernel(() => void (x[0][0] = loss.value));
  await assert.rejects(ti.tape(loss, () => deposit()), /gradients need a dense layout/);

  const probe = ti.kernel([], ti.bool, () => ti.isActive(node, [0, 0]));
  assert.equal(await probe(), false);
  x.destroy();
  await ti.sync();
  await assert.rejects(probe(), /destroyed/);
  assert.ok([...currentRuntime().resources].every(({ buffer }) => buffer.byteLength < 1000));
}, { only: ["js"] });

test("a node of one axis yields numbers, and ti.grouped makes them vectors", async () => {
  const x = ti.field(ti.i32);
  const blocks = ti.root.pointer(ti.ij, 4);
  blocks.dense(ti.ij, 2).place(x);
  const line = ti.root.dense(ti.i, 3).place(ti.field(ti.i32));
  x.set(3, 4, 1);
  const sums = ti.kernel([], ti.ivec3, () => {
    const sum = ti.ivec3(0);
    for (const I of ti.grouped(blocks)) ti.atomicAdd(sum.xy, I);
    for (const I of ti.grouped(line)) sum.z += I.x;
    for (const i of line) sum.z += 10 * i;
    return sum;
  });
  assert.deepEqual([...await sums()], [1, 2, 33]);
});
