// What is done only for a software adapter: coarsening, replicas and batches of accesses.

import assert from "node:assert/strict";
import * as ti from "../../mod.ts";
import { test } from "../support/backends.ts";
import { countIn, dispatchesOf } from "../support/dispatches.ts";

const WEBGPU = { only: ["webgpu"] };

const isSoftware = () => /llvmpipe/.test(ti.gpuDevice().adapterInfo.description);
const counting = (length) => Array.from({ length }, (_, i) => i);

/** Runs a kernel of one loop, and checks how many fields it reads and writes as `vec4`s. */
async function assertCoarsens(fields, body) {
  const [{ code }] = await dispatchesOf(ti.kernel(body));
  if (isSoftware()) assert.equal(countIn(code, "array<vec4<"), fields);
}

for (const n of [8192, 8193, 8195]) {
  test(`a coarsened loop of ${n} leaves the cells after it, and those that it skips`, async () => {
    const [x, y, z] = [0, 1, 2].map(() => ti.field(ti.i32, n + 6));
    for (const field of [x, y, z]) field.write(counting(n + 6));
    await assertCoarsens(3, () => {
      for (const i of ti.range(n)) {
        y[i] = 2 * x[i];
        if (x[i] % 7 === 0) z[i] = -1;
      }
    });
    assert.deepEqual(await y.toArray(), counting(n + 6).map((i) => i < n ? 2 * i : i));
    assert.deepEqual(await z.toArray(), counting(n + 6).map((i) => i < n && i % 7 === 0 ? -1 : i));
  }, WEBGPU);
}

test("interleaved fields are coarsened, over two axes too", async () => {
  const [a, b, c] = [0, 1, 2].map(() => ti.field(ti.i32));
  ti.root.dense(ti.ij, [67, 71]).place(a, b, c);
  for (const field of [a, b, c]) field.write(Int32Array.from(counting(67 * 71)));
  await assertCoarsens(1, () => {
    for (const [i, j] of a) c[i][j] = a[i][j] + 1000 * j;
  });
  assert.deepEqual([...(await c.read()).data], counting(67 * 71).map((k) => k + 1000 * (k % 71)));
  assert.deepEqual([...(await b.read()).data], counting(67 * 71));
}, WEBGPU);

test("a field is not coarsened where threads would store each other's cells", async () => {
  const n = 8192;
  const x = ti.field(ti.i32, n + 4);
  await assertCoarsens(0, () => {
    for (const i of ti.range(n)) {
      if (i % 8 < 4) x[i] = 1;
      if (i % 8 < 4) x[i + 4] = 2;
    }
  });
  assert.deepEqual(await x.toArray(), counting(n + 4).map((i) => i >= n ? 0 : i % 8 < 4 ? 1 : 2));
}, WEBGPU);

test("a scatter through replicas adds to what the cells held, launch after launch", async () => {
  const [n, side] = [100_000, 70];
  const cells = counting(n).map((i) => i * 7919 % 5003 - 50);
  const cell = ti.field(ti.i32, n);
  const [kept, cleared] = [
    ti.field(ti.vec2, [side, side], { offset: [-1, 0] }),
    ti.field(ti.f32, 4900),
  ];
  cell.write(cells);
  const scatter = ti.kernel(() => {
    for (const i of cleared) cleared[i] = 0;
    for (const p of cell) {
      ti.atomicAdd(kept[ti.floorDiv(cell[p], side)][cell[p] & 63], ti.vec2(1, p % 3));
      cleared[cell[p]] += 0.5;
    }
  });
  const dispatches = await dispatchesOf(async () => (await scatter(), await scatter()));
  const [pairs, halves] = [new Float32Array(2 * side * side), new Float32Array(4900)];
  cells.forEach((k, p) => {
    const at = 2 * ((Math.floor(k / side) + 1) * side + (k & 63));
    pairs[at] += 2, pairs[at + 1] += 2 * (p % 3), halves[k] += 0.5;
  });
  assert.deepEqual((await kept.read()).data, pairs);
  assert.deepEqual((await cleared.read()).data, halves);
  const cores = navigator.hardwareConcurrency;
  if (isSoftware() && cores > 1 && cores <= 8) assert.match(dispatches[0].code, /atomic.*replicas/);
}, WEBGPU);

/** Runs a kernel of one loop, and checks that its shader has far fewer accesses than `terms`. */
async function assertBatches(terms, launch) {
  const dispatches = await dispatchesOf(launch);
  const accesses = Math.max(...dispatches.map(({ code }) => countIn(code, /_b\d+\[/)));
  if (isSoftware()) assert.ok(accesses < terms / 2, `${accesses} accesses`);
}

test(
  "long unrolled code runs its loads and atomics in batches, under their conditions",
  async () => {
    const [n, terms] = [300, 150];
    const [x, hits, tickets] = [0, 1, 2].map(() => ti.field(ti.i32, n));
    const values = counting(n).map((i) => i * i % 11 - 3);
    x.write(values);
    await assertBatches(
      terms,
      ti.kernel(() => {
        for (const i of x) {
          let level = 0;
          for (const k of ti.static(ti.range(terms))) {
            if (level % 3 === 0) level += x[i + 2 * k - 20] + 1;
            else if (x[k] > 0) hits[i - k] += 1;
            else level++;
          }
          tickets[i] = level;
        }
      }),
    );
    const expected = counting(n).fill(0);
    const levels = counting(n).map((i) => {
      let level = 0;
      for (let k = 0; k < terms; k++) {
        if (level % 3 === 0) level += (values[i + 2 * k - 20] ?? 0) + 1;
        else if (values[k] <= 0) level++;
        else if (i >= k) expected[i - k]++;
      }
      return level;
    });
    assert.deepEqual([await hits.toArray(), await tickets.toArray()], [expected, levels]);
  },
  WEBGPU,
);

test("a batch keeps the order of the accesses to a cell", async () => {
  const terms = 200;
  const [cells, order, seen] = [[4, 5], terms, [4, 2]].map((shape) => ti.field(ti.i32, shape));
  const picks = counting(terms).map((k) => k * k % 7 % 5);
  order.write(picks);
  await assertBatches(
    terms,
    ti.kernel(() => {
      for (const i of ti.range(order[2])) {
        for (const k of ti.static(ti.range(terms))) {
          cells[i][order[k]] = k + i;
          if (k === 90) seen[i][0] = cells[i][i];
        }
        seen[i][1] = cells[i][i];
      }
    }),
  );
  const lastUpTo = (end, i) => picks.includes(i) ? picks.lastIndexOf(i, end) + i : 0;
  assert.deepEqual(
    await seen.toArray(),
    counting(4).map((i) => [lastUpTo(90, i), lastUpTo(terms, i)]),
  );
}, WEBGPU);

test("the adjoint of a long unrolled filter has few accesses and barriers", async () => {
  const [n, terms] = [200, 100];
  const [x, weights, y] = [n, terms, n].map((size) => ti.field(ti.f32, size, { needsGrad: true }));
  const filter = ti.kernel(() => {
    for (const i of y) {
      let sum = 0;
      for (const k of ti.static(ti.range(terms))) sum += x[i + k] * weights[k];
      y[i] = sum;
    }
  });
  x.write(counting(n));
  weights.write(counting(terms));
  y.grad.write(counting(n).fill(1));
  await assertBatches(terms, async () => {
    const [{ code }] = await dispatchesOf(() => filter.grad());
    assert.ok(countIn(code, "workgroupBarrier") <= 4);
  });
  const sumBelow = (end) => end * (end - 1) / 2;
  assert.deepEqual(
    await weights.grad.toArray(),
    counting(terms).map((k) => sumBelow(n) - sumBelow(k)),
  );
  assert.deepEqual(
    await x.grad.toArray(),
    counting(n).map((i) => sumBelow(Math.min(i + 1, terms))),
  );
}, WEBGPU);

test(
  "updates of neighbouring cells in place are batched, and each sees the one before",
  async () => {
    const terms = 150;
    const rows = ti.field(ti.i32, [3, terms + 1]);
    const expected = counting(3).map((i) => counting(terms + 1).map((k) => i + k % 5));
    rows.write(Int32Array.from(expected.flat()));
    await assertBatches(
      terms,
      ti.kernel(() => {
        for (const i of ti.range(3)) {
          for (const k of ti.static(ti.range(terms))) {
            rows[i][k + 1] = rows[i][k + 1] * 3 + (rows[i][k] & 7);
          }
        }
      }),
    );
    for (const row of expected) {
      for (let k = 0; k < terms; k++) row[k + 1] = row[k + 1] * 3 + (row[k] & 7);
    }
    assert.deepEqual(await rows.toArray(), expected);
  },
  WEBGPU,
);
