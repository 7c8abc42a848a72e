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
