// What `inspect` prints, and what is left of a compiler that was stopped.

import assert from "node:assert/strict";
import { test } from "../support/backends.ts";
import { outputOf, run, temporaryFolder } from "./support.ts";

const inspected = async (body) => (await run("js", body, { env: { TI_INSPECT: "report" } })).stdout;

Deno.test("inspect reports a kernel that runs only on a tape, and its adjoint", async () => {
  const report = await inspected(`
    const [x, loss] = [ti.field(ti.f32, 64, { needsGrad: true }), ti.field(ti.f32, [], { needsGrad: true })];
    const energy = ti.kernel(() => {
      for (const i of x) loss.value += x[i] ** 2;
    });
    await ti.tape(loss, () => energy());
    await energy();`);
  const names = [...report.matchAll(/^\/\/ kernel (\w+)/gm)].map(([, name]) => name);
  assert.deepEqual(names.sort(), ["energy", "energy_adjoint", "energy_taped"]);
  assert.match(report, /kernel energy\n.*loop at script.ts:\d+.*\n.*atomics on loss: a sum/);
});

Deno.test("inspect names a field in an array as the source does", async () => {
  const report = await inspected(`
    const r = [ti.field(ti.f32, 64), ti.field(ti.f32, 32)];
    await ti.kernel([ti.template()], (l) => {
      for (const i of r[l]) r[l + 1][i >> 1] += r[l][i];
    })(0);`);
  assert.match(report, /atomics on r\[l \+ 1\] \(item 1\):/);
});

test("a compiler that times out takes its own children with it", async () => {
  using folder = temporaryFolder();
  // The grandchild holds a pipe open while it lives, and gives up once the folder is gone.
  const CC = folder.write(
    "cc",
    `#!/bin/sh
    [ -z "$HANG" ] && exec cc "$@"
    (sh -c 'while [ -d ${folder.path} ]; do sleep 0.1; done' > ${
      folder.file("pipe")
    }; exit 1); exit 1`,
  );
  await new Deno.Command("mkfifo", { args: [folder.file("pipe")] }).output();
  const reader = new Deno.Command("timeout", { args: ["60", "cat", folder.file("pipe")] }).spawn();
  const message = await outputOf(
    "cpu",
    `await ti.kernel([], ti.i32, () => 1)();
    Deno.env.set("HANG", "1");
    Deno.env.set("TI_CC_TIMEOUT", "2");
    report(await ti.kernel([], ti.i32, () => 7)().catch((error) => error.message));`,
    { env: { CC, TI_CACHE_DIR: "none" } },
  );
  assert.match(message, /did not finish/);
  assert.equal((await reader.status).code, 0);
}, { only: ["cpu"] });
