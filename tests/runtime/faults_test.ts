import assert from "node:assert/strict";
import * as ti from "../../mod.ts";
import { test } from "../support/backends.ts";
import {
  denoRun,
  DEVICES,
  finished,
  outputOf,
  scriptFor,
  spawn,
  temporaryFolder,
} from "./support.ts";

test("an allocation that fails is an error, and a failed load changes nothing", async () => {
  using folder = temporaryFolder();
  const [small, large] = [ti.field(ti.i32, 1), ti.field(ti.u8, 3e6, { name: "large" })];
  await ti.save(folder.file("a.npz"), { small, large: ti.field(ti.u8, 3e6) });
  small.set(0, 5);
  const Real = ArrayBuffer;
  globalThis.ArrayBuffer = new Proxy(Real, {
    construct: (_, [size]) => new Real(size > 3e6 && size < 3e6 + 5000 ? 2 ** 52 : size),
  });
  try {
    const FAILED = /Cannot allocate \d+ bytes for large: Array buffer allocation failed/;
    await assert.rejects(large.get(0), FAILED);
    await assert.rejects(ti.kernel(() => void (large[0] = 1))(), FAILED);
    await assert.rejects(ti.load(folder.file("a.npz"), { small, large }), FAILED);
    assert.throws(() => large.fill(1), FAILED);
    assert.throws(() => large.set(0, 1), FAILED);
    assert.throws(() => large.write(new Uint8Array(3e6)), FAILED);
  } finally {
    globalThis.ArrayBuffer = Real;
  }
  large.set(7, 1);
  assert.deepEqual([await small.get(0), await large.get(7)], [5, 1]);
}, { only: ["js", "cpu"] });

test("Ctrl-C stops a script that is stuck in a kernel", async (backend) => {
  using folder = temporaryFolder();
  const path = folder.write(
    "stuck.ts",
    scriptFor(
      backend,
      `
    const x = ti.field(ti.u32, 1 << 20);
    const grind = ti.kernel([ti.i32], (n) => {
      for (const i of x) for (let k = 0; k < n; k++) x[i] = x[i] * x[i] + ti.u32(k);
    });
    await grind(1);
    await ti.sync();
    console.log("stuck");
    await grind(2 ** 31 - 1);
    await ti.sync();
  `,
    ),
  );
  const child = spawn(denoRun(path));
  const reader = child.stdout.getReader();
  assert.equal(new TextDecoder().decode((await reader.read()).value), "stuck\n");
  reader.releaseLock();
  await new Promise((resolve) => setTimeout(resolve, 100));
  child.kill("SIGINT");
  const { signal, code } = await finished(child);
  assert.ok(signal === "SIGINT" || code === 130, `ended with ${signal ?? code}`);
}, DEVICES);

test("a million calls that are never awaited fit in a small heap", async (backend) => {
  // A software adapter takes too long over a million, but would overrun the cap with these too.
  const calls = backend === "webgpu" ? 200_000 : 1_000_000;
  const totals = await outputOf(
    backend,
    `
    const total = ti.field(ti.i32, []);
    const add = ti.kernel([ti.i32], (k) => void (total.value += k));
    const take = ti.kernel(() => void total.value--);
    const totals = [];
    for (const state of ${backend === "webgpu" ? '["cold"]' : '["cold", "warm"]'}) {
      for (let k = 0; k < ${calls / 2}; k++) add(k % 5), take();
      totals.push(await total.get());
    }
    report(totals);
  `,
    { flags: ["-A", "--v8-flags=--max-old-space-size=64"] },
  );
  assert.deepEqual(totals, backend === "webgpu" ? [calls / 2] : [calls / 2, calls]);
}, DEVICES);
