import assert from "node:assert/strict";
import { parseOptions } from "../../bench/harness/options.ts";
import { temporaryFolder } from "../runtime/support.ts";

Deno.test("results replace only an ordinary file, in a folder that exists", async () => {
  using folder = temporaryFolder();
  const [old, pipe] = [folder.write("old.json", "{}"), folder.file("pipe")];
  await new Deno.Command("mkfifo", { args: [pipe] }).output();
  assert.equal(parseOptions(["--json", old]).json, old);
  assert.throws(() => parseOptions(["--json", pipe]), /--json .*not an ordinary file/);
  assert.throws(() => parseOptions(["--chart", folder.path]), /--chart .*not an ordinary file/);
  assert.throws(() => parseOptions(["--json", folder.file("no/a.json")]), /there is no folder/);
});
