// `cpu` on machines that are not here: run on arm64 under an emulator, and linked for macOS.

import assert from "node:assert/strict";
import { hasTool, testUnless, testWith } from "../support/c_programs.ts";
import { denoRun, finished, outputOf, scriptFor, spawn, temporaryFolder } from "./support.ts";

const N = 100_003;

/** Has a gather, masks, a square root, fused products, and a scatter and a sum across threads. */
const SURVEY = `
  const [x, y, bins] = [ti.field(ti.i32, ${N}), ti.field(ti.f32, ${N}), ti.field(ti.i32, 7)];
  const survey = ti.kernel([], ti.i32, () => {
    for (const i of x) x[i] = i * 31 % ${N};
    for (const i of y) if (x[i] % 3 > 0) y[i] = Math.sqrt(x[x[i]]) + Math.sin(x[i] % 5);
    for (const i of x) bins[x[i] % 7] += 1;
    let sum = 0;
    for (const i of x) sum += x[i] % 100;
    return sum;
  });
  for (let round = 1; round < 20; round++) survey();
  report([Deno.build.arch, await survey(), await bins.toArray(), Array.from((await y.read()).data.subarray(-1000))]);`;

function checkSurvey([, sum, bins, y]) {
  const x = Array.from({ length: N }, (_, i) => i * 31 % N);
  assert.equal(sum, x.reduce((total, k) => total + k % 100, 0));
  assert.deepEqual(bins, [0, 1, 2, 3, 4, 5, 6].map((k) => 20 * Math.ceil((N - k) / 7)));
  const expected = x.slice(-1000).map((k) => k % 3 > 0 ? Math.sqrt(x[k]) + Math.sin(k % 5) : 0);
  assert.equal(expected.findIndex((value, i) => !(Math.abs(y[i] - value) < 1e-4)), -1);
}

const ARM_DENO = Deno.env.get("TI_ARM64_DENO");
const ARM_CC = "aarch64-linux-gnu-gcc";

testUnless(
  !(ARM_DENO && ["qemu-aarch64", ARM_CC].every(hasTool)) &&
    `needs qemu-aarch64, ${ARM_CC} and TI_ARM64_DENO`,
  "vectors and threads agree with arithmetic on arm64",
  async () => {
    using folder = temporaryFolder();
    const script = scriptFor(null, `await ti.init({ arch: "cpu", threads: 3 }); ${SURVEY}`);
    // Emulating pointer authentication and V8's optimising compilers would take most of the time.
    const emulator = ["qemu-aarch64", "-cpu", "neoverse-n1"];
    const flags = ["-A", "--v8-flags=--no-turbofan,--no-maglev,--no-sparkplug"];
    const [, ...args] = denoRun(folder.write("script.ts", script), flags);
    const env = { CC: ARM_CC, QEMU_LD_PREFIX: "/usr/aarch64-linux-gnu", TI_CACHE_DIR: "none" };
    const { code, stdout, stderr } = await finished(
      spawn([...emulator, ARM_DENO, ...args], { env }),
    );
    assert.equal(code, 0, stderr);
    const results = JSON.parse(stdout);
    assert.equal(results[0], "aarch64");
    checkSurvey(results);
  },
);

testWith(["cc", "zig"], "the thread pool and a kernel link for macOS", async () => {
  using folder = temporaryFolder();
  // A compiler that also links each library for macOS, where no symbol may be left undefined.
  const CC = folder.write(
    "cc",
    `#!/bin/sh
    source=${folder.path}/$$.c
    cat > $source
    case "$*" in *-shared*)
      zig cc -target aarch64-macos -O1 -w -shared $source -o $source.dylib -lm -ldl -pthread || exit
    esac
    exec cc "$@" < $source`,
  );
  checkSurvey(await outputOf("cpu", SURVEY, { env: { CC, TI_CACHE_DIR: "none" } }));
  const libraries = folder.names().filter((name) => name.endsWith(".dylib"));
  const magicOf = (name) => new Uint32Array(Deno.readFileSync(folder.file(name)).buffer, 0, 1)[0];
  const MACH_O = 0xfeedfacf;
  assert.deepEqual(libraries.map(magicOf), [MACH_O, MACH_O]);
});
