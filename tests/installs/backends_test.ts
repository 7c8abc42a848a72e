// Says once which back ends the other tests have to skip on this machine, and why.

import assert from "node:assert/strict";
import * as ti from "../../mod.ts";
import { missing, test } from "../support/backends.ts";

for (const [backend, reason] of missing) console.error(`NOT TESTED: ${backend}. ${reason}`);

test("this machine has the back end", async () => {
  assert.equal(await ti.kernel([ti.i32], ti.i32, (n) => n + 1)(1), 2);
});
