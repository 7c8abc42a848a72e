// The vector helpers of the C back end have a body for each instruction set. All must agree with
// JavaScript, and an export that has them must build without warnings.

import assert from "node:assert/strict";
import * as ti from "../../mod.ts";
import { shared } from "../export/support.ts";
import { withEnv } from "../runtime/support.ts";
import { test } from "../support/backends.ts";
import { exported, lackFor, STRICT, succeed, testUnless, WARNINGS } from "../support/c_programs.ts";
import { PROGRAMS } from "./vector_programs.ts";

const COMPILERS = [
  ...["gcc -march=x86-64", "gcc -march=haswell", "gcc", "clang", "clang-22", "zig cc"],
  // This stands for a future release that has dropped every built-in that we ask about.
  "clang -D__has_builtin(name)=0",
];

async function runAll() {
  for (const program of Object.values(PROGRAMS)) await program();
}

// A GPU's driver decides what becomes of NaN and infinities.
for (const [name, program] of Object.entries(PROGRAMS)) {
  test(`${name} agree with JavaScript`, program, { only: ["js", "export"] });
}

for (const CC of COMPILERS) {
  testUnless(
    lackFor(CC),
    `vector helpers agree with JavaScript: ${CC}`,
    () =>
      withEnv({ CC }, async () => {
        await ti.init({ arch: "cpu" });
        await runAll();
      }),
  );
}

const everything = shared(() => exported(runAll));

Deno.test("these programs reach the helpers that they are for", async () => {
  const { source } = await everything();
  const helpers = "mulhi_u32 mulhi_u64 div_i32 rem_f32 rem_f64 min_f32 max_f64 cast_f32_i32 " +
    "load_every_3_u8 store_3_of_every_4_i32 store_4_of_quads_f32 store_3_of_quads_f64 " +
    "likely_dense_gather_i32 add_together_i32";
  const isMissing = (helper) => !new RegExp(`\\bti_[xvw]_${helper}\\(`).test(source);
  assert.deepEqual(helpers.split(" ").filter(isMissing), []);
});

/** Nothing is run, so any x86 machine can build for any other. */
const X86_BUILDS = ["skylake-avx512", "haswell"].flatMap((target) =>
  [["gcc", ...STRICT], ["clang", ...STRICT], ["g++", "-xc++", "-std=c++11", ...WARNINGS]]
    .map((command) => [...command, `-march=${target}`])
);
const BUILDS = [
  ...Deno.build.arch === "x86_64" ? X86_BUILDS : [],
  ["clang-22", ...STRICT, "-march=native"],
  ["clang++", "-xc++", "-std=c++17", ...WARNINGS],
  ["aarch64-linux-gnu-gcc", ...STRICT],
];

for (const build of BUILDS) {
  testUnless(lackFor(build[0]), `vector helpers build: ${build.join(" ")}`, async () => {
    await succeed([...build, "-fsyntax-only", "program.c"], { cwd: (await everything()).path });
  });
}
