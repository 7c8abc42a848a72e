// Cells that lie apart from lane to lane, which vectors move as quads.

import * as ti from "../../mod.ts";
import { test } from "../support/backends.ts";
import { assertHolds, filled, noise, tabulate, upTo } from "./support.ts";

test("a load sees a store to its member that was joined with others", async (backend) => {
  const [points, found] = [ti.field(ti.vec4), ti.field(ti.f32, 64)];
  ti.root.dense(ti.i, 64).place(points);
  ti.kernel(() => {
    for (const i of found) {
      const last = points[i].w;
      if (found[i] >= 0) {
        points[i].y = 1;
        points[i].z = 2;
      }
      found[i] = points[i].z + last;
    }
  })();
  await assertHolds(found, upTo(64, () => 2), backend);
});

test(
  "a red-black sweep stores every cell of its colour, to the end of each row",
  async (backend) => {
    const shape = [7, 53];
    const [u, at] = filled("i32", shape);
    ti.kernel([ti.i32], (colour) => {
      for (const [i, j] of u) {
        if ((i + j) % 2 === colour) u[i][j] = u[i][j - 1] + 2 * u[i][j + 1] + 3 * u[i - 1][j];
      }
      for (const [i, half] of ti.ndrange(7, 27)) u[i][2 * half + 1] += u[i][2 * half];
    })(1);
    const swept = (i, j) =>
      (i + j) % 2 === 1 ? at(i, j - 1) + 2 * at(i, j + 1) + 3 * at(i - 1, j) : at(i, j);
    const cell = (i, j) => swept(i, j) + (j % 2 ? swept(i, j - 1) : 0);
    await assertHolds(u, tabulate(shape, cell), backend);
  },
  { threads: 3 },
);

test("an array of vectors is updated in place, and nothing past its end", async (backend) => {
  const rotate = ti.kernel([ti.types.ndarray(ti.vec3, 1)], (points) => {
    for (const i of ti.range(-2, points.shape[0] + 2)) {
      const p = points[i];
      if (p.x > -1) points[i] = ti.vec3(p.y, p.z, p.x);
    }
  });
  for (const count of [0, 1, 15, 16, 17, 67]) {
    const data = noise("f32", 3 * count + 6);
    const isMoved = (i) => i >= 1 && i <= count && data[3 * i] > -1;
    const wanted = tabulate([count + 2, 3], (i, k) => data[3 * i + (isMoved(i) ? (k + 1) % 3 : k)]);
    await rotate({ data: data.subarray(3, 3 + 3 * count), shape: [count, 3] });
    await assertHolds(data, wanted, backend);
  }
});

test("indices from data are clamped and wrapped, at the edges and away from them", async (backend) => {
  const [rows, columns] = [9, 50];
  const [grid, at] = filled("i32", [rows, columns]);
  // Whole vectors of the first 100 lie in the interior, and the rest cross both edges.
  const place = (i) => i < 100 ? 1 + i * 7 % 47 : i * 7 % 61 - 5;
  const [places, clamped, wrapped] = upTo(3, () => ti.field(ti.i32, 203));
  places.write(upTo(203, place));
  const edge = (j) => Math.min(Math.max(j, 0), columns - 1);
  ti.kernel(() => {
    for (const i of places) {
      clamped[i] = grid[i % rows][edge(places[i])] + 3 * grid[i % rows][edge(places[i] + 1)];
    }
    for (const i of ti.range(202)) {
      const j = places[i];
      wrapped[i] = grid[2][(j - 1 + columns) % columns] + 3 * grid[2][j % columns] +
        5 * grid[2][(j + 1) % columns];
    }
  })();
  const ofClamps = (i, j = place(i)) => at(i % rows, edge(j)) + 3 * at(i % rows, edge(j + 1));
  const ofWraps = (i, j = place(i)) =>
    at(2, (j - 1 + columns) % columns) + 3 * at(2, j % columns) + 5 * at(2, (j + 1) % columns);
  await assertHolds(clamped, upTo(203, (i) => ofClamps(i) | 0), backend);
  await assertHolds(wrapped, upTo(203, (i) => i < 202 ? ofWraps(i) | 0 : 0), backend);
});

test("rows are read and written backwards, and narrow cells are gathered", async (backend) => {
  for (const type of ["u8", "i8", "u16", "i16", "f64"]) {
    const [source, at] = filled(type, [77]);
    const [backwards, mirrored, picked] = upTo(3, () => ti.field(ti[type], 77));
    ti.kernel(() => {
      for (const i of source) {
        backwards[i] = source[76 - i];
        mirrored[76 - i] = source[i];
        picked[i] = source[i * i % 83 - 2];
      }
    })();
    await assertHolds(backwards, upTo(77, (i) => at(76 - i)), backend, type);
    await assertHolds(mirrored, upTo(77, (i) => at(76 - i)), backend, type);
    await assertHolds(picked, upTo(77, (i) => at(i * i % 83 - 2)), backend, type);
  }
}, { only: ["js", "cpu", "wasm", "export"] });

test("a fill that bypasses the cache is whole when the next loop reads it", async (backend) => {
  const n = 13_000_003;
  const [large, wrong] = [ti.field(ti.i32, n), ti.field(ti.i32, 2)];
  ti.kernel(() => {
    for (const i of ti.range(1, n)) large[i] = i;
    for (const i of ti.range(n)) wrong[large[n - 1 - i] === n - 1 - i ? 0 : 1] += 1;
  })();
  await assertHolds(wrong, [n, 0], backend);
}, { only: ["cpu"], threads: 3 });
