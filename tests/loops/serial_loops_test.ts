// Serial loops, which the compiler may count, version, or run with cells in variables.

import * as ti from "../../mod.ts";
import { test } from "../support/backends.ts";
import { assertHolds, upTo } from "./support.ts";

test("a cell out of range reads 0 in the test of a loop that stores to it", async (backend) => {
  const [x, rounds] = [ti.field(ti.i32, 4), ti.field(ti.i32, 8)];
  ti.kernel(() => {
    for (const i of rounds) {
      let round = 0;
      for (; Math.max(x[i] * 4, round) < 10; round++) x[i] = x[i] + 1;
      rounds[i] = round;
    }
  })();
  await assertHolds(rounds, upTo(8, (i) => i < 4 ? 3 : 10), backend);
});
