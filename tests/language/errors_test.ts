// To accept new wording, run with `-- --update`, and read the difference.

import assert from "node:assert/strict";
import * as ti from "../../mod.ts";
import { deno, fixture } from "./support.ts";

Deno.test("common mistakes are explained, at their line", async () => {
  const { default: mistakes } = await import("./fixtures/mistakes.ts");
  const sections = [];
  for (const [name, launch] of Object.entries(mistakes)) {
    const error = await launch().then(ti.sync).catch((error) => error);
    assert.ok(error instanceof ti.KernelError, `${name} gives ${error}`);
    sections.push(`# ${name}\n${error.message.replaceAll(fixture(""), "")}\n`);
  }
  const text = sections.join("\n");
  if (Deno.args.includes("--update")) Deno.writeTextFileSync(fixture("mistakes.txt"), text);
  assert.deepEqual(text.split("\n"), Deno.readTextFileSync(fixture("mistakes.txt")).split("\n"));

  const source = Deno.readTextFileSync(fixture("mistakes.ts")).split("\n");
  const places = [...text.matchAll(/mistakes\.ts:(\d+):(\d+).*\n *\d+ \| (.*)\n *\| ( *)\^/g)];
  assert.ok(places.length >= sections.length);
  for (const [, line, column, shown, indent] of places) {
    assert.equal(shown, source[line - 1]);
    assert.equal(indent.length + 1, Number(column));
  }
});

Deno.test("without --allow-sys, the error names the flag and scope, which works", async () => {
  const { code, text } = await deno("run", "--no-prompt", fixture("no_inspector.ts"));
  assert.equal(code, 0, text);
  assert.match(text, /no_inspector\.ts:13:\d+: Cannot read the captured variable x\./);
  assert.match(text, /Run with --allow-sys, or .* scope option: \{ scope: \{ x \} \}/);
  assert.match(text, /\[ 0, 5, 10 \]/);
});
