// The C compiler and the thread pool. A script named in CC stands in for a faulty compiler.

import assert from "node:assert/strict";
import * as ti from "../../mod.ts";
import { start, test } from "../support/backends.ts";
import {
  canRun,
  outputOf,
  run,
  SUM_OF_SQUARES,
  temporaryFolder,
  testIf,
  withEnv,
} from "./support.ts";

const CPU = { only: ["cpu"] };
const increment = ti.kernel([ti.i32], ti.i32, (n) => n + 1);

/** A compiler that first runs a line of shell on any source that has `word` in it. */
function compilerThat(folder, word, action) {
  return folder.write(
    "cc",
    `#!/bin/sh
    source=$(cat)
    case "$source" in *${word}*) ${action} ;; esac
    printf '%s\\n' "$source" | cc "$@"`,
  );
}

test("a missing or useless compiler is an error that says how to get one", async () => {
  using folder = temporaryFolder();
  const startWith = (CC) => withEnv({ CC, TI_CACHE_DIR: "none" }, () => start("cpu"));
  await assert.rejects(
    startWith(folder.file("absent")),
    /absent was not found.*Install gcc or clang/,
  );
  await assert.rejects(
    startWith(compilerThat(folder, "pthread", "echo 'math.h: No such file' >&2; exit 1")),
    /"cpu" is not available: .*code 1: math\.h: No such file/,
  );
  await assert.rejects(increment(1), /has not started/);
  await start("cpu");
  assert.equal(await increment(1), 2);
}, CPU);

Deno.test("with no compiler and no GPU, auto comes to wasm, and else to js with one line", async () => {
  const { stdout, stderr } = await run(
    null,
    `
    navigator.gpu.requestAdapter = () => Promise.resolve(null);
    console.log((await ti.init()).arch);
    WebAssembly.validate = () => false;
    console.log((await ti.init()).arch);
    await ti.init({ arch: "webgpu" }).catch((error) => console.log(error.message));
  `,
    { env: { CC: "/nonexistent/cc" } },
  );
  assert.match(stdout, /^wasm\njs\n.*"webgpu" is not available: .*mesa-vulkan-drivers/);
  assert.match(stderr, /^Titano: running slowly on "js", .*no working C compiler.*\n$/);
});

test("a compiler that crashes while it optimises is asked to do less", async () => {
  using folder = temporaryFolder();
  const crash = `case "$*" in *-O1*) ;; *) echo 'internal compiler error' >&2; exit 1;; esac`;
  const CC = compilerThat(folder, "kernel_fragile", crash);
  const script = `report(await ti.kernel([], ti.i32, () => 7, { name: "fragile" })());`;
  assert.equal(await outputOf("cpu", script, { env: { CC, TI_CACHE_DIR: "none" } }), 7);
}, { only: ["cpu"] });

test("a compiler that fails or hangs fails that kernel alone, and the script ends", async () => {
  using folder = temporaryFolder();
  // What it starts outlives it, and holds its pipes until the folder goes.
  const hang = `(while [ -d ${folder.path} ]; do sleep 0.2; done); exit 1`;
  const CC = compilerThat(
    folder,
    "kernel_doomed",
    `[ -n "$HANG" ] && { ${hang}; }; echo 'internal error' >&2; exit 4`,
  );
  const [failed, hung, sum, cured] = await outputOf(
    "cpu",
    `${SUM_OF_SQUARES}
    const doomed = ti.kernel([], ti.i32, () => 7, { name: "doomed" });
    const [failed, sum] = await Promise.all([doomed().catch((error) => error.message), squares()]);
    Deno.env.set("HANG", "1");
    Deno.env.set("TI_CC_TIMEOUT", "0.3");
    const hung = await doomed().catch((error) => error.message);
    Deno.env.delete("TI_CC_TIMEOUT");
    Deno.writeTextFileSync("${CC}", '#!/bin/sh\\nexec cc "$@"');
    report([failed, hung, sum, await doomed()]);
  `,
    { env: { CC, TI_CACHE_DIR: "none" } },
  );
  assert.match(failed, /could not build doomed: .*code 4: internal error/);
  assert.match(hung, /did not finish in 0\.3 s.*TI_CC_TIMEOUT/);
  assert.deepEqual([sum, cured], [285, 7]);
}, CPU);

test("cold kernels compile side by side", async () => {
  using folder = temporaryFolder();
  // Each compile waits until the other has begun.
  const meet =
    `touch ${folder.path}/here.$$; until [ $(ls ${folder.path} | grep -c here) = 2 ]; do sleep 0.05; done`;
  const env = {
    CC: compilerThat(folder, "ti_launch", meet),
    TI_CACHE_DIR: "none",
    TI_CC_TIMEOUT: "30",
  };
  await withEnv(env, async () => {
    await start("cpu");
    const decrement = ti.kernel([ti.i32], ti.i32, (n) => n - 1);
    assert.deepEqual(await Promise.all([increment(5), decrement(5)]), [6, 4]);
  });
}, CPU);

for (const CC of ["gcc", "clang"]) {
  testIf(canRun(CC, "--version"), `1, 2 and 7 threads agree with arithmetic [${CC}]`, async () => {
    const n = 1_000_003;
    const survey = ti.kernel([ti.template(), ti.template()], ti.i32, (x, bins) => {
      for (const i of x) x[i] = i % 7;
      for (const i of x) bins[x[i]] += 1;
      let sum = 0;
      for (const i of x) sum += x[i];
      return sum;
    });
    const counts = [0, 1, 2, 3, 4, 5, 6].map((k) => Math.ceil((n - k) / 7));
    const sum = counts.reduce((total, count, k) => total + k * count, 0);
    for (const threads of [1, 2, 7]) {
      const { device } = await withEnv({ CC }, () => ti.init({ arch: "cpu", threads }));
      assert.match(device, new RegExp(`^(${CC}|clang) \\d+, ${threads} thread`));
      const [x, bins] = [ti.field(ti.i32, n), ti.field(ti.i32, 7)];
      for (let round = 0; round < 20; round++) assert.equal(await survey(x, bins), sum);
      assert.deepEqual(await bins.toArray(), counts.map((count) => 20 * count));
    }
  });
}

Deno.test({
  name: "the pool's threads keep off one core, sleep when idle, and end with init",
  ignore: Deno.build.os !== "linux" || !canRun("cc", "--version"),
  async fn() {
    const { pool, left, barred } = await outputOf(
      "cpu",
      `
      const threads = () => [...Deno.readDirSync("/proc/self/task")].map(({ name }) => name);
      const fact = (id, name) =>
        Deno.readTextFileSync("/proc/self/task/" + id + "/status").match(name + ":\\\\s+(\\\\S+)")[1];
      // Ours are the threads that block every signal.
      const ours = () => threads().filter((id) => fact(id, "SigBlk").startsWith("fffffff"));
      await ti.init({ arch: "cpu", threads: 1 });
      const others = ours();
      await ti.init({ arch: "cpu", threads: 7 });
      const x = ti.field(ti.f32, 1 << 22);
      x.fill(1);
      await ti.sync();
      const ids = ours().filter((id) => !others.includes(id));
      const states = () => ids.map((id) => fact(id, "State")).join("");
      for (let k = 0; k < 500 && /[^S]/.test(states()); k++) await new Promise((go) => setTimeout(go, 10));
      const pool = states();
      const cores = (id) => BigInt("0x" + fact(id, "Cpus_allowed").replaceAll(",", ""));
      const count = (mask) => mask.toString(2).replaceAll("0", "").length;
      const barred = ids.map((id) => count(cores(Deno.pid) & ~cores(id)));
      await ti.init({ arch: "js" });
      report({ pool, barred, left: threads().filter((id) => ids.includes(id)) });
    `,
    );
    assert.deepEqual([pool, left], ["SSSSSS", []]);
    assert.deepEqual(barred, Array(6).fill(navigator.hardwareConcurrency > 1 ? 1 : 0));
  },
});
