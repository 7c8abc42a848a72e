// Registers tests for the fuzzer's configurations that this machine has.

import assert from "node:assert/strict";
import { missing } from "../support/backends.ts";
import { hasTool, testUnless } from "../support/c_programs.ts";
import { Checker } from "./run/checker.ts";
import { CONFIGURATIONS } from "./run/configurations.ts";

/** Like `Deno.test`, for a test that needs the configuration `name`. */
export function testOn(name, title, body) {
  const { init, env } = CONFIGURATIONS[name];
  const [backend, compiler] = [init?.arch ?? "export", env.CC?.split(" ")[0]];
  if (Deno.env.get("TI_TEST_BACKENDS")?.split(",").includes(backend) === false) return;
  const lack = missing.get(backend) ?? (compiler && !hasTool(compiler) && `needs ${compiler}`);
  testUnless(lack, `${title} [${name}]`, body);
}

/** The verdict on one program. */
export async function verdictOn(program, name) {
  const checker = new Checker();
  const [verdict] = await checker.check([program], [name]).finally(() => checker.close());
  return verdict;
}

export function regression(title, name, program) {
  testOn(name, title, async () => assert.equal((await verdictOn(program, name)).fault, undefined));
}
