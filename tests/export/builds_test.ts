// The fluid, and a program with one of most things, through every compiler that the docs name.

import assert from "node:assert/strict";
import * as ti from "../../mod.ts";
import { canRun, outputOf, temporaryFolder } from "../runtime/support.ts";
import {
  exported,
  hasTool,
  linesOfMain,
  numbersOfMain,
  STRICT,
  succeed,
  testUnless,
  testWith,
  WARNINGS,
} from "../support/c_programs.ts";
import { assertClose } from "../support/close.ts";
import { CLI, exportedScript, ROOT, sampler, shared } from "./support.ts";

const STEPS = 100;
/** Sums in another order differ in their last bits, and the fluid makes that grow. */
const TOLERANCE = 1e-5;

const fluid = shared(async () => {
  const script = `
    const { start, step, position } = await import("${ROOT}examples/mpm88.ts");
    start();
    for (let s = 0; s < ${STEPS}; s++) step();
    report([...(await position.read()).data]);`;
  const result = await outputOf(null, script, { env: { TI_ARCH: "js" } });
  return { ...await exportedScript("mpm88", "--arch", "js"), result };
});

const FLUID_MAIN = `
  static float position[Ti_length_position];
  Tk_start(ctx);
  for (int s = 0; s < ${STEPS}; s++) Tk_step(ctx);
  Ti_read_position(ctx, position);
  SHOW_ALL(position);`;

const samples = shared(() => exported(sampler));

const SAMPLER_MAIN = `
  double out[Ti_length_out];
  struct Ti_Context *own = Ti_create_context();
  Tg_all(own);
  Ti_read_out(own, out);
  Ti_destroy_context(own);
  SHOW_ALL(out);`;

const SANITIZED = "-O1 -fsanitize=address,undefined,float-cast-overflow -fno-sanitize-recover=all";

const BUILDS = [
  ...["gcc", "clang"].flatMap((compiler) =>
    ["-O0", "-O2", "-O3 -march=native", "-O2 -fopenmp", SANITIZED].map((flags) =>
      [compiler, ...STRICT, flags].join(" ")
    )
  ),
  ["gcc", ...STRICT, "-O1 -DTI_NO_VECTORS"].join(" "),
  ["g++ -x c++ -std=c++11 -O1", ...WARNINGS].join(" "),
  ["g++ -x c++ -std=c++11 -O1 -fopenmp", ...WARNINGS].join(" "),
  ["clang++ -x c++ -std=c++17", ...WARNINGS].join(" "),
  "tcc -Wall -Werror",
];

/** Why a command cannot build any program here: OpenMP and the sanitizers are separate packages. */
function lackOf([compiler, ...flags]) {
  if (!hasTool(compiler)) return `needs ${compiler}`;
  const feature = flags.find((flag) => /^-f(openmp|sanitize)/.test(flag));
  if (!feature) return;
  using folder = temporaryFolder();
  const main = folder.write("main.c", "int main(void) { return 0; }\n");
  return !canRun(compiler, feature, main, "-o", folder.file("main")) &&
    `needs the library of ${compiler} ${feature}`;
}

for (const command of BUILDS) {
  const build = command.split(" ");
  testUnless(lackOf(build), `exports match the Deno run: ${command}`, async () => {
    const options = { build, env: { OMP_NUM_THREADS: "3", OMP_WAIT_POLICY: "passive" } };
    for (const [folder, main] of [[await fluid(), FLUID_MAIN], [await samples(), SAMPLER_MAIN]]) {
      assertClose(await numbersOfMain(folder, main, options), folder.result, TOLERANCE);
    }
  });
}

testWith(["gcc", "readelf", "nm"], "an export needs libc and libm, and shows its API", async () => {
  const { path: cwd, header } = await samples();
  const link = ["-shared", "-fPIC", "-Wl,--no-undefined", "-o", "library.so", "-lm"];
  await succeed(["gcc", ...STRICT, "program.c", ...link], { cwd });
  const needed = (await succeed(["readelf", "-d", "library.so"], { cwd })).match(/\[lib\w+/g);
  assert.deepEqual(needed.sort(), ["[libc", "[libm"]);
  const symbols = await succeed(["nm", "-D", "--defined-only", "library.so"], { cwd });
  for (const symbol of symbols.match(/\w+$/gm)) assert.ok(header.includes(symbol), symbol);
});

testWith(["g++", "gcc"], "C++ links to an export that was built as C", async () => {
  const folder = await samples();
  folder.write("user.cc", '#include "program.h"\nint main() { Tg_all(&Ti_ctx); }\n');
  await succeed(["gcc", "-c", "program.c"], { cwd: folder.path });
  await succeed(["g++", ...WARNINGS, "user.cc", "program.o", "-o", "user"], { cwd: folder.path });
  assert.equal(await succeed([folder.file("user")]), "");
});

testWith(["aarch64-linux-gnu-gcc"], "exports cross-compile for arm64", async () => {
  for (const { name, path: cwd, file } of [await fluid(), await samples()]) {
    const link = ["-shared", "-fPIC", "-Wl,--no-undefined", "-o", "arm.so", "-lm"];
    await succeed(["aarch64-linux-gnu-gcc", ...STRICT, "-O2", `${name}.c`, ...link], { cwd });
    const [ELF_MACHINE, AARCH64] = [18, 183];
    assert.equal(Deno.readFileSync(file("arm.so"))[ELF_MACHINE], AARCH64);
  }
});

testWith(["emcc", "node"], "the fluid runs under Node as WebAssembly", async () => {
  const { path: cwd, write, result } = await fluid();
  await succeed([...CLI, "compose", "mpm88.yml", "web.c", "web.h", "--emscripten"], { cwd });
  const settings = ["-sMODULARIZE", "-sSINGLE_FILE", "-sEXPORTED_FUNCTIONS=_malloc"];
  await succeed(["emcc", ...STRICT, "-O1", "web.c", "-o", "web.js", ...settings], { cwd });
  write(
    "run.cjs",
    `require("./web.js")().then((fluid) => {
      const [context, array] = [fluid._Ti_create_context(), fluid._malloc(4 * ${result.length})];
      fluid._Tk_start(context);
      for (let s = 0; s < ${STEPS}; s++) fluid._Tk_step(context);
      fluid._Ti_read_position(context, array);
      console.log(JSON.stringify([...fluid.HEAPF32.subarray(array / 4, array / 4 + ${result.length})]));
    });`,
  );
  assertClose(JSON.parse(await succeed(["node", "run.cjs"], { cwd })), result, TOLERANCE);
});

testWith(["emcc", "node"], "with -msimd128, roots and rounding use whole vectors", async () => {
  using folder = await exported(() => {
    const [singles, doubles] = [ti.field(ti.f32, 1000), ti.field(ti.f64, 2000)];
    return ti.kernel([], ti.f64, () => {
      for (const i of singles) singles[i] = Math.floor(Math.sqrt(i));
      for (const i of doubles) doubles[i] = Math.ceil(Math.sqrt(ti.f64(i)));
      return singles[99] * 100 + doubles[101];
    }, { name: "roots" })();
  });
  const [cwd, emcc] = [folder.path, ["emcc", "-O1", "-msimd128"]];
  await succeed([...emcc, "-S", "program.c"], { cwd });
  const code = Deno.readTextFileSync(folder.file("program.s"));
  for (const name of ["f32x4.sqrt", "f32x4.floor", "f64x2.sqrt", "f64x2.ceil"]) {
    assert.ok(code.includes(name), name);
  }
  folder.write(
    "main.c",
    `#include <stdio.h>
    #include "program.h"
    int main(void) { printf("%g\\n", Ti_call_roots(Ti_create_context())); }`,
  );
  await succeed([...emcc, "main.c", "program.c", "-o", "main.js", "-sSINGLE_FILE"], { cwd });
  assert.equal(await succeed(["node", "main.js"], { cwd }), "911\n");
});

testWith(["gcc"], "with OpenMP, a loop runs on every core", async () => {
  using folder = await exported(() =>
    ti.kernel([ti.i32], (n) => {
      for (const i of ti.range(n)) if (i % 100 === 0) console.log("here");
    }, { name: "visit" })(0)
  );
  // Each thread waits for the others, so that none takes over the work of one that starts late.
  const meeting = folder.write(
    "meeting.h",
    `#include <omp.h>
    extern int present[256];
    static inline int count_present(void) {
      int count = 0;
      for (int k = 0; k < 256; k++) count += __atomic_load_n(&present[k], __ATOMIC_SEQ_CST);
      return count;
    }
    static inline void meet(void) {
      if (__atomic_exchange_n(&present[omp_get_thread_num()], 1, __ATOMIC_SEQ_CST)) return;
      while (count_present() < omp_get_num_threads()) {}
    }
    #define TI_PRINT(line) meet()\n`,
  );
  const build = ["gcc", "-fopenmp", "-include", meeting, folder.write("p.c", "int present[256];")];
  const main = "Ti_call_visit(ctx, 5000000); SHOW(count_present()); SHOW(omp_get_max_threads());";
  const [present, cores] = await linesOfMain(folder, main, { build });
  assert.equal(Number(present), Math.min(Number(cores), 256));
  assert.ok(present > 1 || navigator.hardwareConcurrency === 1);
});
