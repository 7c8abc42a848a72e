import assert from "node:assert/strict";
import { deno, fixture } from "./support.ts";

Deno.test("the type checker accepts the typed API, and rejects its misuses", async () => {
  assert.doesNotMatch(Deno.readTextFileSync(fixture("typed.ts")), /: any\b|<any|\w as (?!ti)|@ts-/);
  const { code, text } = await deno("check", fixture("typed.ts"), fixture("misuses.ts"));
  assert.equal(code, 0, text);
});

Deno.test("what the type checker accepts also runs", async () => {
  const { text } = await deno("run", "-A", fixture("typed.ts"));
  assert.equal(text, "js 3 3 10,6 9 12 1,1,1\n");
});
