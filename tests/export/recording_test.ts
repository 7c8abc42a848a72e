// How a recording starts and ends.

import assert from "node:assert/strict";
import * as ti from "../../mod.ts";
import { readRecording } from "../../export/recording/read.ts";
import { denoRun, finished, scriptFor, spawn, temporaryFolder } from "../runtime/support.ts";
import { missing } from "../support/backends.ts";
import { exported, numbersOfMain, testUnless, testWith } from "../support/c_programs.ts";
import { actionsOf, CLI, kernelNames, titano } from "./support.ts";

const WORK = `
  const x = ti.field(ti.i32, 4);
  const early = ti.kernel(() => void (x[0] += 1));
  const late = ti.kernel([], ti.i32, () => x[0]);
  early();
  ti.recordActionConfig("stage", 1);
  ti.recordActionConfig("stage", 2);
  await ti.recordKernelGroup("both", () => (early(), late()));
`;

function assertComplete(path) {
  const entries = readRecording(path);
  assert.deepEqual(kernelNames(entries), ["early", "late"]);
  assert.deepEqual(actionsOf(entries, "config"), [{ action: "config", key: "stage", value: 2n }]);
  assert.deepEqual(
    entries.slice(6).map(({ action }) => action).join(" "),
    "launch_kernel config group_begin launch_kernel launch_kernel group_end end_recording",
  );
}

function start(folder, script, env) {
  return spawn(denoRun(folder.write("script.ts", script)), { cwd: folder.path, env });
}

/** Sends `signal` once the child has printed something. */
async function interrupted(child, signal) {
  const reader = child.stdout.getReader();
  await reader.read();
  child.kill(signal);
  while (!(await reader.read()).done);
  await child.stderr.cancel();
  return await child.status;
}

const INIT = 'await ti.init({ arch: "js" });';
const START = 'ti.startRecording("new/out.yml");';

const STARTS = {
  "before init": [START + INIT],
  "after init": [INIT + START],
  "by TI_ACTION_RECORD": [INIT, { TI_ACTION_RECORD: "new/out.yml" }],
  "by TI_ACTION_RECORD, which wins": [
    `ti.startRecording("lost.yml"); ${INIT} await ti.stopRecording();`,
    { TI_ACTION_RECORD: "new/out.yml" },
  ],
};

for (const [how, [opening, env]] of Object.entries(STARTS)) {
  Deno.test(`a recording starts ${how}`, async () => {
    using folder = temporaryFolder();
    const { code, stderr } = await finished(start(folder, scriptFor(null, opening + WORK), env));
    assert.equal(code, 0, stderr);
    assertComplete(folder.file("new/out.yml"));
    assert.deepEqual([folder.names(), folder.names("new")], [["new", "script.ts"], ["out.yml"]]);
  });
}

for (const ending of ["throw new Error()", "Promise.reject()", "Deno.exit(1)"]) {
  Deno.test(`a recording is complete after ${ending}`, async () => {
    using folder = temporaryFolder();
    const { code } = await finished(start(folder, scriptFor("js", START + WORK + ending)));
    assert.equal(code, 1);
    assertComplete(folder.file("new/out.yml"));
  });
}

const STUCK = `${WORK} console.log("ready"); for (;;);`;

for (const signal of ["SIGINT", "SIGKILL"]) {
  Deno.test(`a recording is complete after ${signal}`, async () => {
    using folder = temporaryFolder();
    const status = await interrupted(start(folder, scriptFor("js", START + STUCK)), signal);
    assert.equal(status.signal, signal);
    assertComplete(folder.file("new/out.yml"));
  });
}

Deno.test("export finishes its files after Ctrl-C", async () => {
  using folder = temporaryFolder();
  folder.write("a.ts", scriptFor("js", STUCK));
  const child = spawn([...CLI, "export", "a.ts", "out"], { cwd: folder.path });
  assert.equal((await interrupted(child, "SIGINT")).code, 130);
  assertComplete(folder.file("out/a.yml"));
  assert.deepEqual(folder.names("out"), ["a.c", "a.h", "a.yml"]);
});

Deno.test("after an error, record keeps what was done, and export the old files", async () => {
  using folder = temporaryFolder();
  const cwd = folder.path;
  folder.write("a.ts", scriptFor("js", `${WORK} throw new Error("oops");`));
  folder.write("a.c", "old");
  assert.equal((await titano(["export", "a.ts", "."], { cwd })).code, 1);
  assert.deepEqual([folder.names(), Deno.readTextFileSync(`${cwd}/a.c`)], [["a.c", "a.ts"], "old"]);
  assert.equal((await titano(["record", "a.ts", "a.yml"], { cwd })).code, 1);
  assertComplete(folder.file("a.yml"));
});

/** Code after which each write to a file gets ten bytes far, and then meets `disaster`. */
const writesEndIn = (disaster) => `
  const { writeSync } = Deno.FsFile.prototype;
  Deno.FsFile.prototype.writeSync = function (bytes) {
    writeSync.call(this, bytes.subarray(0, 10));
    ${disaster};
  };`;

const DISASTERS = {
  "a full disk": writesEndIn('throw new Error("No space left on device")'),
  "a kill": writesEndIn('Deno.kill(Deno.pid, "SIGKILL")'),
};

for (const [name, disaster] of Object.entries(DISASTERS)) {
  Deno.test(`${name} during record or compose leaves the old files`, async () => {
    using folder = await exported(() => {});
    const cwd = folder.path;
    const contents = () =>
      ["yml", "c", "h"].map((kind) => Deno.readTextFileSync(folder.file(`program.${kind}`)));
    const old = contents();
    const more = `await ti.kernel(() => {})().catch((error) => console.error(error.message));`;
    folder.write("a.ts", scriptFor("js", WORK + disaster + more));
    const composing = CLI.toSpliced(2, 0, "--preload", folder.write("disaster.ts", disaster));
    const outcomes = [
      await titano(["record", "a.ts", "program.yml"], { cwd }),
      await finished(
        spawn([...composing, "compose", "program.yml", "program.c", "program.h", "-e"], { cwd }),
      ),
    ];
    assert.deepEqual(contents(), old);
    for (const { code, stderr } of outcomes) {
      assert.equal(code, name === "a kill" ? 137 : 1);
      if (name !== "a kill") assert.match(stderr, /Cannot write .*program.*No space left/);
    }
    if (name !== "a kill") assert.doesNotMatch(String(folder.names()), /partial/);
  });
}

testUnless(missing.get("webgpu"), "every arch exports the same C, with no compiler", async () => {
  using folder = temporaryFolder();
  folder.write("a.ts", scriptFor(null, `await ti.init(); ${WORK}`));
  const withoutCompiler = { CC: folder.file("absent"), PATH: folder.path };
  const sources = new Set();
  for (const arch of ["js", "webgpu", "auto", ...missing.has("cpu") ? [] : ["cpu"]]) {
    const options = { cwd: folder.path, env: arch === "cpu" ? {} : withoutCompiler };
    const { code, stderr } = await titano(["export", "a.ts", arch, "--arch", arch], options);
    assert.equal(code, 0, stderr);
    assertComplete(folder.file(`${arch}/a.yml`));
    sources.add(Deno.readTextFileSync(folder.file(`${arch}/a.c`)));
  }
  assert.equal(sources.size, 1);
});

testWith(["cc"], "kernels that were compiled before the recording are recorded", async () => {
  using folder = temporaryFolder();
  await ti.init({ arch: "js" });
  const [x, loss] = [0, 1].map(() => ti.field(ti.f32, [], { needsGrad: true }));
  const square = ti.kernel(() => void (loss.value += x.value * x.value));
  const run = () => (x.set(3), ti.tape(loss, () => (square(), square())));
  await run();
  await square();
  ti.startRecording(folder.file("late.yml"));
  await ti.recordKernelGroup("descend", run);
  await square();
  await ti.stopRecording();
  assert.deepEqual(kernelNames(readRecording(folder.file("late.yml"))), ["square"]);
  await titano(["compose", "late.yml", "late.c", "late.h"], { cwd: folder.path });
  const main = `float g; Tg_descend(&Ti_ctx); Ti_read_field(&Ti_ctx, "x.grad", &g); SHOW(g);`;
  assert.deepEqual(await numbersOfMain({ ...folder, name: "late", header: "" }, main), [12]);
});

Deno.test("mistakes in recording calls are named", async () => {
  using folder = await exported(async () => {
    assert.throws(() => ti.startRecording("other.yml"), /recording to .*stopRecording/);
    assert.throws(() => ti.recordActionConfig("k", [1]), /config value k must be/);
    assert.throws(() => ti.recordActionConfig("k", 2n ** 40n), /fits in 32 bits/);
    assert.throws(() => ti.recordActionConfig("", 1), /config key must be/);
    await assert.rejects(ti.recordKernelGroup("name"), /body must be a function/);
  });
  assert.throws(() => ti.startRecording(), /path must be a file name/);
  assert.throws(() => ti.startRecording(folder.path), /Cannot write .*folder/);
  assert.throws(() => ti.startRecording(folder.file("program.c/a.yml")), /Cannot write/);
});
