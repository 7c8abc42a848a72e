// Compilers that build plain C, and fail on vector code or get it wrong.

import assert from "node:assert/strict";
import { test } from "../support/backends.ts";
import { denoRun, finished, outputOf, spawn, SUM_OF_SQUARES, temporaryFolder } from "./support.ts";

const CPU = { only: ["cpu"] };
const CLI = new URL("../../cli.ts", import.meta.url).href;

/** A compiler that edits each source with `sed` first. */
const editing = (folder, edit) => folder.write("cc", `#!/bin/sh\nsed '${edit}' | cc "$@"`);

const LACKS_SQUARE_ROOTS = "/^TI_INLINE.*_sqrt_f32(/a #error unknown builtin";

async function doctorOn(CC) {
  const env = { CC, TI_CACHE_DIR: "none" };
  const { stdout } = await finished(spawn([...denoRun(CLI), "doctor"], { env }));
  return stdout;
}

test("auto passes over a compiler that cannot build vector code, at every start", async () => {
  using folder = temporaryFolder();
  const env = { CC: editing(folder, LACKS_SQUARE_ROOTS), TI_CACHE_DIR: folder.file("cache") };
  const script = `
    const refusal = await ti.init({ arch: "cpu" }).catch((error) => error.message);
    const { arch } = await ti.init();
    ${SUM_OF_SQUARES}
    report([refusal, arch, await squares()]);`;
  for (const start of ["cold", "warm"]) {
    const [refusal, arch, sum] = await outputOf(null, script, { env });
    assert.match(
      refusal,
      /cannot build vector code.*unknown builtin.*Install gcc or clang/s,
      start,
    );
    assert.notEqual(arch, "cpu");
    assert.equal(sum, 285);
  }
}, CPU);

test("doctor runs vector code, and notices a wrong result", async () => {
  using folder = temporaryFolder();
  assert.match(await doctorOn("cc"), /^ +cpu +works/m);
  const wrong = editing(folder, "/^TI_INLINE.*_sqrt_f32(/a return a;");
  assert.match(await doctorOn(wrong), /^ +cpu +is faulty: .* gave [\d.]+ for [\d.]+/m);
}, CPU);
