// Registers tests for the fuzzer's configurations that this machine has.

import assert from "node:assert/strict";
import { missing } from "../support/backends.ts";
import { lackFor, testUnless } from "../support/c_programs.ts";
import { CONFIGURATIONS } from "./careless/configurations.ts";
import { Checker } from "./run/checker.ts";

/** Like `Deno.test`, for a test that needs the configuration `name`. */
export function testOn(name, title, body) {
  const { init, env } = CONFIGURATIONS[name];
  const backend = init?.arch ?? "export";
  if (Deno.env.get("TI_TEST_BACKENDS")?.split(",").includes(backend) === false) return;
  const lack = missing.get(backend) ?? (env.CC && lackFor(env.CC));
  testUnless(lack, `${title} [${name}]`, body);
}

/** The verdict on one program. */
export async function verdictOn(program, name) {
  const checker = new Checker();
  const [verdict] = await checker.check([program], [name]).finally(() => checker.close());
  return verdict;
}

export function regression(title, name, program) {
  testOn(name, title, async (t) => {
    const { fault, isSkipped } = await verdictOn(program, name);
    assert.equal(fault, undefined);
    await reportSkipped(t, isSkipped ? 1 : 0);
  });
}

/** Shows programs that a GPU cannot run as a skipped step, which fails under TI_REQUIRE_ALL. */
export async function reportSkipped(t, count) {
  const name = `${count} did not run, as the GPU lacks their 64-bit types`;
  const ignore = !Deno.env.get("TI_REQUIRE_ALL");
  if (count > 0) await t.step({ name, ignore, fn: () => assert.fail(name) });
}
