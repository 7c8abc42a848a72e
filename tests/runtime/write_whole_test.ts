// A file is replaced by a rename, which must not take the place of anything but a file.

import assert from "node:assert/strict";
import { prepareToWrite, writeAllWhole, writeWhole } from "../../platform/write_whole.ts";

function inFolder(body) {
  const folder = Deno.makeTempDirSync();
  try {
    body(folder);
  } finally {
    Deno.removeSync(folder, { recursive: true });
  }
}

Deno.test("a pipe is refused as an output, and nothing changes", {
  ignore: Deno.build.os === "windows",
}, () =>
  inFolder((folder) => {
    const [pipe, other] = [`${folder}/pipe`, `${folder}/other`];
    assert.ok(new Deno.Command("mkfifo", { args: [pipe] }).outputSync().success);
    Deno.writeTextFileSync(other, "old");
    assert.throws(() => prepareToWrite(pipe), /pipe: it is not an ordinary file/);
    assert.throws(() => writeAllWhole([[other, ["new"]], [pipe, ["new"]]]), /not an ordinary file/);
    assert.ok(Deno.statSync(pipe).isFifo);
    assert.equal(Deno.readTextFileSync(other), "old");
    assert.equal([...Deno.readDirSync(folder)].length, 2);
  }));

Deno.test("an output that is a link stays one, and its file is replaced", () =>
  inFolder((folder) => {
    Deno.writeTextFileSync(`${folder}/real`, "old");
    Deno.symlinkSync("real", `${folder}/link`);
    writeWhole(`${folder}/link`, ["new"]);
    assert.ok(Deno.lstatSync(`${folder}/link`).isSymlink);
    assert.equal(Deno.readTextFileSync(`${folder}/real`), "new");
  }));
