// Cells that lie apart from lane to lane, which vectors move as quads.

import * as ti from "../../mod.ts";
import { test } from "../support/backends.ts";
import { assertHolds, upTo } from "./support.ts";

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
