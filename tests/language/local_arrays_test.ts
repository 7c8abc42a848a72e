// Long local arrays and constant tables, which are memory in the IR.

import assert from "node:assert/strict";
import * as ti from "../../mod.ts";
import { test } from "../support/backends.ts";
import { assertClose } from "../support/close.ts";
import { COUNT, fails, plain, sameAs, sameAsJavaScript, upTo } from "./support.ts";

const zeros = (length) => Array.from({ length }, () => 0);
const squares = upTo(4096, (k) => k * k % 1009);
const grid = upTo(40, (r) => upTo(16, (c) => r * 100 - c));
const points = upTo(50, (k) => ({ at: [k, k / 2], id: 3 * k, isOdd: k % 2 === 1 }));

function sortedMedian(i, length) {
  const items = zeros(length);
  for (let k = 0; k < length; k++) {
    const value = (k * 37 + i * 11) % 101;
    let place = k;
    for (; place > 0 && items[place - 1] > value; place--) items[place] = items[place - 1];
    items[place] = value;
  }
  return items[length >> 1] + 1000 * items[i % length];
}

test("tables of constants, with one run-time index or two", () =>
  sameAsJavaScript({
    flat: (i) => squares[i * 110],
    nested: (i) => grid[i][i * 7 % 16],
    row(i) {
      const row = grid[39 - i];
      let sum = 0;
      for (let k = 0; k < i % 16; k++) sum += row[k];
      return sum;
    },
    fewRows: (i) => [grid[1], grid[5]][i & 1][i % 16],
    records: (i) => points[i + 5].at[i & 1] + points[i].id + (points[i].isOdd ? 0.25 : 0),
    mixed: (i) => [0, 1, 2.5, 3, 4, 5, 6, 7, 8, -9][i % 10],
  }));

test("local arrays that are read and written at run-time indices", () =>
  sameAsJavaScript({
    short: (i) => sortedMedian(i, 12),
    long: (i) => sortedMedian(i, 70),
    stack(i) {
      const pending = zeros(20);
      let [top, leaves] = [1, 0];
      pending[0] = i + 1;
      while (top > 0) {
        const size = pending[--top];
        if (size < 3) leaves += size * size;
        else [pending[top++], pending[top++]] = [size >> 1, size - (size >> 1)];
      }
      return leaves;
    },
    freshInEachIteration(i) {
      let total = 0;
      for (let t = 0; t < 6; t++) {
        const counts = zeros(40);
        counts[(i + t) % 40] += t;
        counts[i] += 1;
        total += counts[i] + counts[(i + 2) % 40];
      }
      return total;
    },
    matrix(i) {
      const m = Array.from({ length: 12 }, () => Array.from({ length: 12 }, () => 2));
      for (let k = 0; k < i; k++) m[k % 12][k * 5 % 12] += k / 2;
      return m[i % 12][i * 5 % 12] + m[3][i % 12] + m[i % 12][0];
    },
    records(i) {
      const all = Array.from({ length: 10 }, (_, k) => ({ id: k, weight: 0.5, isSeen: false }));
      all[i % 10].weight += i;
      all[i % 3].isSeen = true;
      return all[i * 3 % 10].weight + all[i % 7].id + (all[i % 4].isSeen ? 100 : 0);
    },
    startsAsTable(i) {
      const v = [5, 3, 8, 1, 9, 2, 7, 4, 6, 0];
      v[i % 10] = -i;
      return v.reduce((sum, item, k) => sum + item * k, 0);
    },
    computed: (i) => Array.from({ length: 20 }, (_, k) => i * k + 1)[i % 20],
  }));

test("work on whole arrays, which is rolled into loops", () =>
  sameAsJavaScript({
    wholeArrays(i) {
      const v = Array.from({ length: 100 }, (_, k) => squares[i + k] * (k % 8 + 0.5) - k);
      v[i] = 1;
      const w = v.map((item, k) => item / 2 + v[99 - k]);
      v[i + 1] = 2;
      w[i] = 3;
      const before = v.reduce((sum, item, k) => sum + item * (k & 3), i);
      v[i + 2] = 100;
      return before + w.reduce((most, item) => Math.max(most, item), 0) + w[i + 1];
    },
    reversedInPlace(i) {
      let v = Array.from({ length: 100 }, (_, k) => i - k);
      v[i] = 50;
      v = v.map((_, k) => v[99 - k]);
      return v[i] * 100 + v[99 - i];
    },
    pairs(i) {
      const v = Array.from({ length: 100 }, (_, k) => ({ a: i * k, b: 0, c: 7 - k }));
      v[i].b = 5;
      let sum = v[i + 1].a + v[i * 2].b + v[i * 2].c;
      for (const { a, b } of v) sum += a * b;
      return sum;
    },
    chosen(i) {
      const v = zeros(100);
      v[i] = 3;
      const w = i % 3 === 0 ? v : v.map((item) => item + i);
      return w[i] * 100 + w[2 * i];
    },
  }));

test("whole floats in an array stay exact past 2²⁴", () =>
  sameAsJavaScript({
    written(i) {
      const seeds = Array.from({ length: 16 }, (_, k) => Math.floor(i * 10.5) + k);
      seeds[i % 16] = seeds[i % 16] * 1664525 + 1013904223;
      seeds[2] = seeds[2] * 5 + 2 ** 26;
      return (seeds[i % 16] & 1023) * 1024 + (seeds[2] & 1023);
    },
    picked: (i) =>
      Array.from({ length: 16 }, (_, k) => Math.floor(i * 10.5 + k) * 1664525 + 7)[i % 16] & 1023,
    counted(i) {
      const seeds = Array.from({ length: 16 }, () => Math.floor(i * 0.5));
      seeds[3] = seeds[3] * 3;
      seeds[i % 16] += 1;
      return seeds[3] & 1023;
    },
  }));

test("an array is copied, and is 0 out of range", () =>
  sameAs({
    copied: [(i) => {
      const a = zeros(50);
      a[i] = 7;
      const b = a;
      a[i] = 1;
      b[i + 1] = 2;
      return 100 * a[i] + 10 * b[i] + a[i + 1];
    }, () => 170],
    outside: [(i) => {
      const a = Array.from({ length: 10 }, () => 1);
      a[i - 3] += 5;
      a[i + 10] = 9;
      return a[i - 3] + a[-1 - i] + a[i + 10] + squares[4090 + i] + grid[1][i] +
        grid[i - 2][16 - i];
    }, (i) =>
      (i >= 3 && i < 13 ? 6 : 0) + (squares[4090 + i] ?? 0) + (grid[1][i] ?? 0) +
      (grid[i - 2]?.[16 - i] ?? 0)],
  }));

test("arrays of narrow and wide types", async () => {
  for (const [type, wrap] of [[ti.u8, (n) => n & 255], [ti.f16, Math.f16round], [ti.f64, Number]]) {
    const [Items, out] = [ti.types.vector(40, type), ti.field(type, COUNT)];
    await ti.kernel(() => {
      for (const i of out) {
        const v = Items(3);
        v[i] = type(i * 100);
        out[i] = v[i * 2 % 40];
      }
    })();
    assert.deepEqual(await out.toArray(), upTo(COUNT, (i) => i * 2 % 40 === i ? wrap(i * 100) : 3));
  }
});

test("arrays that the tasks of a kernel share", async () => {
  const [x, y] = [ti.field(ti.i32, 500), ti.field(ti.f32, 500)];
  x.write(upTo(500, (i) => i * 37 % 23));
  const histogram = ti.kernel([ti.f32], ti.types.vector(20, ti.i32), (scale) => {
    const weights = Array.from({ length: 23 }, (_, k) => scale * k);
    const counts = zeros(20);
    for (const i of x) {
      counts[x[i]] += 1;
      y[i] = weights[x[i]];
    }
    return counts;
  });
  const wanted = upTo(20, (k) => upTo(500).filter((i) => i * 37 % 23 === k).length);
  for (const scale of [0.5, 2]) {
    assert.deepEqual(plain(await histogram(scale)), wanted);
    assert.deepEqual(await y.toArray(), upTo(500, (i) => scale * (i * 37 % 23)));
  }
});

test("more iterations than a GPU has room for arrays of", async () => {
  const out = ti.field(ti.i32, 10_000);
  const total = await ti.kernel([], ti.i32, () => {
    let sum = 0;
    for (const i of out) {
      const v = zeros(4096);
      v[i % 4096] = i;
      v[i * 3 % 4096] += 1;
      sum += out[i] = v[i % 4096] + v[(i + 1) % 4096] * 2;
    }
    return sum;
  })();
  const wanted = upTo(10_000, (i) => i + (2 * i % 4096 === 0 ? 1 : 0));
  assert.deepEqual([await out.toArray(), total], [wanted, wanted.reduce((a, b) => a + b)]);
});

test(
  "debug reports an index outside a long array",
  () =>
    fails(() => ti.kernel([ti.i32], ti.i32, (k) => squares[k])(4096), /Index 4096 is out of range/),
  {
    debug: true,
  },
);

/** A recurrence through an array, with a table and weights that are computed outside the loop. */
function filtered(x, i, weights, length) {
  const state = zeros(length);
  state[0] = x[i];
  for (let k = 1; k < 30; k++) {
    state[k * 7 % length] += Math.sin(state[(k - 1) * 7 % length]) * weights[(i + k) % 12] +
      squares[k + i] / 2000 * x[i];
  }
  return state[29 * 7 % length] * state[i * 7 % length];
}

for (const length of [16, 4096]) {
  test(`gradients pass through an array of ${length}`, async () => {
    const start = upTo(COUNT, (i) => 0.1 + i / 50);
    const [x, loss] = [COUNT, []].map((shape) => ti.field(ti.f32, shape, { needsGrad: true }));
    const weightsOf = (v) => Array.from({ length: 12 }, (_, k) => v[k] * v[k] / 2);
    const measure = ti.kernel(() => {
      const weights = weightsOf(x);
      for (const i of x) loss.value += filtered(x, i, weights, length);
    });
    const lossAt = (v) => v.reduce((sum, _, i) => sum + filtered(v, i, weightsOf(v), length), 0);
    const wanted = start.map((value, i) =>
      (lossAt(start.with(i, value + 1e-6)) - lossAt(start.with(i, value - 1e-6))) / 2e-6
    );
    x.write(start);
    await ti.tape(loss, () => measure());
    assertClose(await x.grad.toArray(), wanted, 1e-3);
    x.grad.fill(0);
    loss.grad.set(1);
    measure.grad();
    assertClose(await x.grad.toArray(), wanted, 1e-3);
    await ti.forwardMode([[x, 1]], () => measure());
    assertClose(await loss.dual.get(), wanted.reduce((a, b) => a + b), 1e-3);
  });
}

test("the gradient of a chain of thousands of operations", async () => {
  const cells = ti.field(ti.types.vector(4096, ti.f32), 2);
  const picks = ti.field(ti.i32, 2);
  const [x, loss] = [2, []].map((shape) => ti.field(ti.f32, shape, { needsGrad: true }));
  cells.write(Float32Array.from(upTo(8192, (k) => k)));
  picks.write([5, 4000]);
  const measure = ti.kernel(() => {
    for (const i of x) loss.value += cells[i][picks[i]] * x[i];
  });
  await ti.tape(loss, () => measure());
  assert.deepEqual(await x.grad.toArray(), [5, 8096]);
}, { only: ["js"] });
