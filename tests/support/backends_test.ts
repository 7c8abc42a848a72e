import assert from "node:assert/strict";
import { finished, spawn } from "../runtime/support.ts";

Deno.test("a misspelt back end in TI_TEST_BACKENDS fails the run", async () => {
  const command = [Deno.execPath(), "run", "-A", `${import.meta.dirname}/backends.ts`];
  const { code, stderr } = await finished(spawn(command, { env: { TI_TEST_BACKENDS: "js,gpu" } }));
  assert.equal(code, 1);
  assert.match(stderr, /TI_TEST_BACKENDS names "gpu"/);
});
