// Nests of loops, which the compiler may reorder, tile or turn from scatters into gathers.

import * as ti from "../../mod.ts";
import { test } from "../support/backends.ts";
import { assertHolds, cellsOf, filled, noise, sumInOrder, tabulate, upTo } from "./support.ts";

const Matrix = ti.types.ndarray(ti.f32, 2);

test("a scatter to neighbours that lie far apart adds each term once", async (backend) => {
  const y = ti.field(ti.i32, 90);
  const offsets = [-10, 20, 21, 60, 61];
  ti.kernel(() => {
    for (const i of ti.range(20)) offsets.forEach((offset) => y[i + offset] += 1);
  })();
  const reaching = (cell) => offsets.filter((offset) => cell >= offset && cell < offset + 20);
  await assertHolds(y, upTo(90, (cell) => reaching(cell).length), backend);
});

test("a count in f16 along a third axis goes on past 2048", async (backend) => {
  const counts = ti.field(ti.f16, [64, 64]);
  ti.kernel(() => {
    for (const [i, j, _] of ti.ndrange(64, 64, 2100)) counts[i][j] += 1;
  })();
  await assertHolds(counts, upTo(64 * 64, () => 2100), backend);
}, { only: ["cpu", "export"] });

test("a product of fields keeps the order of each sum", async (backend) => {
  // The rows fill no whole band, and the sum takes more than one slice.
  const [rows, length, columns] = [29, 261, 19];
  const [[a, aAt], [b, bAt]] = [filled("f32", [rows, length]), filled("f32", [length, columns], 2)];
  const [c, cAt] = filled("f32", [rows, columns], 3);
  const visits = ti.field(ti.i32, []);
  ti.kernel(() => {
    for (const [i, j] of c) {
      for (let k = 0; k < length; k++) c[i][j] += a[i][k] * b[k][j];
      visits.value += 1;
    }
  })();
  const cell = (i, j) => sumInOrder(0, length, (k) => aAt(i, k) * bAt(k, j), cAt(i, j));
  await assertHolds(c, tabulate([rows, columns], cell), backend);
  await assertHolds(visits, [rows * columns], backend);
}, { threads: 3 });

test("a product of arrays has any size, an empty sum included", async (backend) => {
  const multiply = ti.kernel([Matrix, Matrix, Matrix], (a, b, c) => {
    for (const [i, j] of c) {
      let sum = 0.25;
      for (let k = 0; k < a.shape[1]; k++) sum += a[i][k] * b[k][j];
      c[i][j] = sum;
    }
  });
  for (const [m, length, n] of [[1, 1, 1], [9, 0, 5], [7, 256, 17], [259, 5, 3], [10, 513, 33]]) {
    const [a, b, c] = [[m, length], [length, n], [m, n]].map((shape, k) => (
      { data: noise("f32", shape[0] * shape[1], k + 1), shape }
    ));
    await multiply(a, b, c);
    const [aAt, bAt] = [a, b].map(({ data, shape }) => cellsOf(data, shape));
    const cell = (i, j) => sumInOrder(0, length, (k) => aAt(i, k) * bAt(k, j), 0.25);
    await assertHolds(c.data, tabulate([m, n], cell), backend);
  }
});

test("loops in any order and nesting reach each cell once", async (backend) => {
  const shape = [67, 65];
  const [[a, aAt], [b, bAt]] = [filled("i32", shape), filled("i32", shape, 2)];
  const c = ti.field(ti.i32, shape);
  ti.kernel(() => {
    for (const [j, i] of ti.ndrange(65, 67)) c[i][j] += a[i][j] * b[i][j];
    for (const i of ti.range(67)) for (let j = 1; j < 70; j++) c[i][j] += a[i][j - 1];
    for (const [k, i, j] of ti.ndrange(5, 67, 65)) c[i][j] += a[i][k] * b[k][j];
  })();
  const cell = (i, j) =>
    aAt(i, j) * bAt(i, j) + aAt(i, j - 1) + sumInOrder(0, 5, (k) => aAt(i, k) * bAt(k, j)) | 0;
  await assertHolds(c, tabulate(shape, cell), backend);
}, { threads: 3 });

test("a transpose has rows left over, in fields and in arrays", async (backend) => {
  const [[a, at], turned] = [filled("f32", [37, 21]), ti.field(ti.f32, [21, 37])];
  const back = new Float32Array(37 * 21);
  await ti.kernel([Matrix], (out) => {
    for (const [i, j] of turned) turned[i][j] = a[j][i];
    for (const [i, j] of turned) out[j][i] = turned[i][j + 1];
  })({ data: back, shape: [37, 21] });
  await assertHolds(turned, tabulate([21, 37], (i, j) => at(j, i)), backend);
  await assertHolds(back, tabulate([37, 21], (j, i) => at(j + 1, i)), backend);
});

test("a scatter to neighbours stops at the ends of its loop and of its field", async (backend) => {
  const [u, at] = filled("i32", [3, 9, 21]);
  const [weights, weight] = filled("i32", [12, 24], 2);
  const line = noise("i32", 30, 3);
  const wanted = { u: tabulate([3, 9, 21], at), line: [...line] };
  function spread(add, weight, t, i, j) {
    const w = weight(i, j);
    add(t, i, j, w);
    add(t, i, j - 1, 2 * w);
    if (w > 0) add(t, i + 1, j, 3);
    add(t - 1, i - 2, j + 3, w);
    add(t - 1, i, j, -w);
  }
  const step = ti.kernel([ti.i32, ti.i32, ti.i32, ti.types.ndarray(ti.i32, 1)], (t, m, n, out) => {
    for (const [i, j] of ti.ndrange(m, n)) {
      spread((t, i, j, x) => u[t][i][j] += x, (i, j) => weights[i][j], t, i, j);
    }
    for (const j of ti.range(n)) out[j - 1] += weights[0][j], out[j + 8] -= weights[0][j];
  });
  const add = (t, i, j, x) => {
    const isInside = [t, i, j].every((index, axis) => index >= 0 && index < u.shape[axis]);
    if (isInside) wanted.u[(t * 9 + i) * 21 + j] += x;
  };
  for (const [t, m, n] of [[1, 9, 21], [2, 12, 24], [0, 4, 7], [3, 1, 1], [1, 0, 5], [1, 5, -2]]) {
    await step(t, m, n, line);
    tabulate([m, Math.max(n, 0)], (i, j) => spread(add, weight, t, i, j));
    for (let j = 0; j < n; j++) {
      if (j > 0) wanted.line[j - 1] += weight(0, j);
      if (j < 22) wanted.line[j + 8] -= weight(0, j);
    }
  }
  await assertHolds(u, wanted.u, backend);
  await assertHolds(line, wanted.line, backend);
}, { threads: 3 });

test("the iterations of a row update its cell, if that is in range", async (backend) => {
  const [a, at] = filled("i32", [9, 75]);
  const [sums, least] = [ti.field(ti.f32, 7), ti.field(ti.i32, 9)];
  ti.kernel(() => {
    for (const [i, j] of a) {
      sums[i - 1] += a[i][j];
      if (j > 11 * i) ti.atomicMin(least[i], a[i][j]);
    }
  })();
  await assertHolds(sums, upTo(7, (i) => sumInOrder(0, 75, (j) => at(i + 1, j))), backend);
  const lowest = (i) => Math.min(0, ...upTo(75, (j) => j > 11 * i ? at(i, j) : 0));
  await assertHolds(least, upTo(9, lowest), backend);
}, { threads: 3 });
