import assert from "node:assert/strict";
import { fileURLToPath } from "node:url";
import { deno } from "../language/support.ts";

Deno.test("the sparse API passes strict checking, and runs", async () => {
  const program = fileURLToPath(new URL("fixtures/typed.ts", import.meta.url));
  assert.equal(
    (await deno("run", "-A", "--check", "--quiet", program)).text,
    "3,0,3,1 1,2,2,4 2\n",
  );
});
