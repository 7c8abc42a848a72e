import assert from "node:assert/strict";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { assertClose } from "../support/close.ts";

const SCRIPT = fileURLToPath(new URL("./unprivileged.ts", import.meta.url));
const EXPECTED = [-1, 4, 3, 0.5];

function deno(...args) {
  const { success, stdout, stderr } = new Deno.Command(Deno.execPath(), { args }).outputSync();
  assert.ok(success, new TextDecoder().decode(stderr));
  return new TextDecoder().decode(stdout);
}

Deno.test("decompositions compile with no permissions", () => {
  assertClose(JSON.parse(deno("run", "--no-prompt", SCRIPT)), EXPECTED);
});

Deno.test("decompositions compile from a minified browser bundle", async () => {
  const folder = await Deno.makeTempDir();
  try {
    const bundle = join(folder, "bundle.js");
    deno("bundle", "--platform=browser", "--minify", "--external=node:*", "-o", bundle, SCRIPT);
    assertClose(JSON.parse(deno("run", "--no-prompt", bundle)), EXPECTED);
  } finally {
    await Deno.remove(folder, { recursive: true });
  }
});
