// Inputs at the edges of what the optimisations assume.

import assert from "node:assert/strict";
import * as ti from "../../mod.ts";
import { withEnv } from "../runtime/support.ts";
import { test } from "../support/backends.ts";

const n = 256;
const each = (value) => Array.from({ length: n }, (_, i) => value(i));

test("loop versioning is right for an unsigned remainder by more than 2³¹", async () => {
  const [x, y] = [ti.field(ti.u32, n), ti.field(ti.u32, n)];
  await ti.kernel([ti.u32], (size) => {
    for (const i of y) y[i] = (ti.u32(i) + 1000) % size + x[Math.max(i - 1, 0)];
  })(3e9);
  assert.deepEqual(await y.toArray(), each((i) => i + 1000));
});

test("an index may wrap into range in the middle of a vector", async () => {
  const [x, y] = [ti.field(ti.i32, n), ti.field(ti.i32, n)];
  x.fill(7);
  await ti.kernel([ti.i32], (far) => {
    for (const i of y) y[i] = x[i + far + 2147483646];
  })(2147483645);
  assert.deepEqual(await y.toArray(), each((i) => i < 5 ? 0 : 7));
});

test("rows are read whole at both ends of an array, whatever their length", async () => {
  const Rows = ti.types.ndarray(ti.i32, 2);
  const sumRows = ti.kernel([Rows, ti.types.ndarray(ti.i32, 1)], (a, sums) => {
    for (const i of sums) {
      let sum = 0;
      for (let k = -1; k <= a.shape[1]; k++) sum += a[i][k] * (k + 2);
      sums[i] = sum;
    }
  });
  for (const [rows, columns] of [[1, 1], [1, 3], [37, 2], [37, 9], [5, 0]]) {
    const data = Int32Array.from({ length: rows * columns }, (_, k) => k + 1);
    const sums = new Int32Array(rows + 3);
    await sumRows({ data, shape: [rows, columns] }, sums);
    const row = (i) => data.subarray(i * columns, (i + 1) * columns);
    assert.deepEqual(sums, sums.map((_, i) => row(i).reduce((s, v, k) => s + v * (k + 2), 0)));
  }
});

test("a loop with an empty axis does nothing", async () => {
  const x = ti.field(ti.i32, [4, 40]);
  await ti.kernel(() => {
    for (const [i, j] of ti.ndrange(4, 0)) x[i][j] = 1;
    for (const [i, j, k] of ti.ndrange(4, 0, 40)) x[i][k] = j + 1;
  })();
  assert.ok((await x.read()).data.every((cell) => cell === 0));
});

test("fastMath leaves integer division exact", async () => {
  const [x, y] = [ti.field(ti.i32, n), ti.field(ti.ivec3, n)];
  x.write(each((i) => 49 * i));
  await ti.kernel([ti.i32], (by) => {
    for (const i of x) y[i] = ti.ivec3(ti.i32(x[i] / by), ti.i32(x[i] / -49), (x[i] + 49) % by);
  })(49);
  assert.deepEqual(await y.toArray(), each((i) => [i, -i | 0, 0]));
}, { only: ["cpu", "wasm", "js"], fastMath: true });

for (const fastMath of [false, true]) {
  test(`js rounds ${fastMath ? "at stores with" : "every step without"} fastMath`, async () => {
    const y = ti.field(ti.f32, 2);
    await ti.kernel([ti.f32, ti.f32], (big, small) => {
      y[0] = big + small - big;
      y[1] = big + small;
    })(2 ** 24, 1);
    assert.deepEqual(await y.toArray(), [fastMath ? 1 : 0, 2 ** 24]);
  }, { only: ["js"], fastMath });
}

test("fastMath keeps large angles accurate, with and without FMA", async () => {
  const angles = each((i) => 31 * i);
  const withoutFma = Deno.build.arch === "x86_64" ? [{ CC: "cc -march=x86-64" }] : [];
  for (const variables of [{}, ...withoutFma]) {
    await withEnv(variables, () => ti.init({ arch: "cpu", fastMath: true }));
    const x = ti.field(ti.f32, n);
    x.write(angles);
    await ti.kernel(() => {
      for (const i of x) x[i] = Math.sin(x[i]);
    })();
    const errors = (await x.toArray()).map((sine, i) => Math.abs(sine - Math.sin(angles[i])));
    assert.ok(Math.max(...errors) < 2 ** -22, `${Math.max(...errors)}`);
  }
}, { only: ["cpu"] });

test("unroll-and-jam performs each row's effects once", async () => {
  const Rows = ti.types.ndarray(ti.i32, 2);
  const [total, counts] = [ti.field(ti.i32, []), ti.field(ti.i32, 4)];
  const multiplyAdd = ti.kernel([Rows, Rows, Rows], (a, b, c) => {
    for (const [i, j] of c) {
      for (let k = 0; k < a.shape[1]; k++) c[i][j] += a[i][k] * b[k][j];
      total.value += i;
      counts[j & 3] += 1;
    }
  });
  const matrix = (rows, columns) => ({
    data: Int32Array.from({ length: rows * columns }, (_, k) => k * 7 % 11 - 5),
    shape: [rows, columns],
  });
  const [depth, columns] = [5, 36];
  for (const rows of [0, 1, 3, 4, 5, 10]) {
    const [a, b, c] = [matrix(rows, depth), matrix(depth, columns), matrix(rows, columns)];
    const wanted = c.data.map((sum, cell) => {
      const [i, j] = [Math.floor(cell / columns), cell % columns];
      for (let k = 0; k < depth; k++) sum += a.data[i * depth + k] * b.data[k * columns + j];
      return sum;
    });
    total.set(0);
    counts.fill(0);
    await multiplyAdd(a, b, c);
    assert.deepEqual(c.data, wanted);
    assert.equal(await total.get(), columns * rows * (rows - 1) / 2 + 0);
    assert.deepEqual(await counts.toArray(), Array(4).fill(rows * columns / 4));
  }
});

test("vectors that overlap write their row, and nothing beside it", async () => {
  const [x, y] = [ti.field(ti.i32, n), ti.field(ti.i32, [2, n])];
  x.write(each((i) => i + 1));
  const copy = ti.kernel([ti.i32, ti.i32], (from, to) => {
    for (const [i, j] of ti.ndrange(2, [from, to])) y[i][j] = x[j];
  });
  for (const from of [0, 1, 7]) {
    for (const to of [7, 8, 15, 16, 17, 23, 40, 135, 136, 249]) {
      y.fill(0);
      copy(from, to);
      const row = each((j) => j >= from && j < to ? j + 1 : 0);
      assert.deepEqual(await y.toArray(), [row, row]);
    }
  }
});

test("each lane leaves a loop with its own count", async () => {
  const [x, y] = [ti.field(ti.i32, n), ti.field(ti.ivec3, n)];
  const squares = each((i) => i * i);
  x.write(squares);
  function counted(sorted, i) {
    let [k, down, odd] = [0, i, 0];
    while (sorted[k] < 97 * i % 1000) {
      if ((k + i) % 2 === 1) odd++;
      k++;
      down -= 2;
      odd += k & 4;
    }
    return [k, down, odd];
  }
  await ti.kernel(() => {
    for (const i of y) y[i] = counted(x, i);
  })();
  assert.deepEqual(await y.toArray(), each((i) => counted(squares, i)));
});

test("rows that a table picks may be out of range, up to its last entry", async () => {
  const picks = [2, -1, 0, 2 ** 31 - 1, 1, 3, -(2 ** 31), 2, 1];
  const table = ti.field(ti.i32, picks.length);
  const [source, picked] = [3, picks.length].map((rows) => ti.field(ti.i32, [rows, 40]));
  table.write(Int32Array.from(picks));
  ti.kernel(() => {
    for (const [i, j] of source) source[i][j] = 100 * i + j + 1;
    for (const [i, j] of picked) picked[i][j] = source[table[i]][j];
  })();
  const rowOf = (i) => Array.from({ length: 40 }, (_, j) => i >= 0 && i < 3 ? 100 * i + j + 1 : 0);
  assert.deepEqual(await picked.toArray(), picks.map(rowOf));
});

test("words that are read four at a time are right, however a row starts and ends", async () => {
  for (const length of [6, 8, 13]) {
    const [rows, weights] = [ti.field(ti.i32, [5, length]), ti.ndarray(ti.i32, length)];
    const sums = ti.field(ti.ivec3, 7);
    const cell = (i, k) => i >= 0 && i < 5 && k >= 0 && k < length ? 20 * i + k + 1 : 0;
    rows.write(Int32Array.from({ length: 5 * length }, (_, c) => cell(c / length | 0, c % length)));
    weights.write(Int32Array.from({ length }, (_, k) => cell(0, k)));
    const folds = (i, end, rowAt, weightAt) => {
      let [whole, past, late] = [0, 0, 0];
      for (let k = 0; k < length; k++) whole = 2 * whole + rowAt(i, k) * weightAt(k);
      for (let k = -4; k < end; k++) past = past * 3 + rowAt(i - 1, k) + weightAt(k) | 0;
      for (let k = 1; k < length; k++) late = 2 * late + rowAt(2, k);
      return [whole, past, late];
    };
    ti.kernel([ti.i32], (end) => {
      for (const i of sums) sums[i] = folds(i, end, (r, k) => rows[r][k], (k) => weights[k]);
    })(length + 9);
    const expected = (_, i) => folds(i, length + 9, cell, (k) => cell(0, k));
    assert.deepEqual(await sums.toArray(), Array.from({ length: 7 }, expected));
  }
});

test("a constant index past the end of a small private copy writes nothing", async () => {
  const counts = ti.field(ti.i32, 10);
  await ti.kernel(() => {
    for (const i of ti.range(70000)) {
      counts[i % 10] += 1;
      counts[16] += 1;
    }
  })();
  assert.deepEqual(await counts.toArray(), Array(10).fill(7000));
});

test("an f32 whose shortest decimal lies near a rounding tie keeps its bits", async () => {
  const [value] = new Float32Array(Uint32Array.of(0x15ae43fe).buffer);
  assert.equal(await ti.kernel([], ti.f32, () => value)(), value);
});
