// Nests of loops, which the compiler may reorder, tile or turn from scatters into gathers.

import * as ti from "../../mod.ts";
import { test } from "../support/backends.ts";
import { assertHolds, upTo } from "./support.ts";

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
