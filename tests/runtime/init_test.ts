import assert from "node:assert/strict";
import * as ti from "../../mod.ts";
import { missing, start, test } from "../support/backends.ts";
import { DEVICES, run, testIf, withEnv } from "./support.ts";

test("init says what it chose, and takes the other spellings", async (backend) => {
  const { arch, device } = await ti.init({ arch: backend === "cpu" ? "cc" : backend, threads: 3 });
  assert.equal(arch, backend);
  const threads = /3 threads of \d+ lanes/;
  assert.match(device, { js: /JavaScript/, cpu: threads, wasm: threads, webgpu: /\w/ }[backend]);
}, DEVICES);

testIf(!missing.has("cpu"), "auto takes a hardware GPU, and else the cpu", async () => {
  const gpu = await ti.init({ arch: "webgpu" }).catch(() => undefined);
  const expected = gpu && !gpu.device.includes("in software") ? "webgpu" : "cpu";
  for (const options of [undefined, { arch: "auto" }, { arch: "gpu" }]) {
    assert.equal((await ti.init(options)).arch, expected);
  }
});

Deno.test("a wrong option is refused, and leaves the runtime as it was", async () => {
  await start("js");
  const x = ti.field(ti.i32, 1);
  x.set(0, 4);
  const mistakes = [
    [{ arch: "cuda" }, /arch must be one of webgpu, cpu, .* but is "cuda"/],
    [{ thread: 2 }, /no option thread\. It has .*threads/],
    [{ threads: 0 }, /threads must be an integer from 1/],
    [{ debug: "yes" }, /debug must be true or false/],
    [{ fastMath: 1 }, /fastMath must be true or false/],
    [{ defaultFloat: ti.i32 }, /ti\.f32 or ti\.f64/],
    [{ seed: 0.5 }, /seed must be an integer/],
    ["cpu", /must be an object/],
  ];
  for (const [options, message] of mistakes) await assert.rejects(ti.init(options), message);
  await assert.rejects(withEnv({ TI_ARCH: "metal" }, ti.init), /TI_ARCH must be one of/);
  await assert.rejects(withEnv({ TI_DEBUG: "maybe" }, ti.init), /TI_DEBUG must be 1 or 0/);
  assert.equal(await x.get(0), 4);
});

Deno.test("TI_ARCH and TI_DEBUG override the options", async () => {
  const read = ti.kernel([ti.template(), ti.i32], ti.i32, (x, i) => x[i]);
  const { arch } = await withEnv({ TI_ARCH: "js", TI_DEBUG: "1" }, () => ti.init({ arch: "cpu" }));
  assert.equal(arch, "js");
  await assert.rejects(read(ti.field(ti.i32, 2), 5), /out of range/);
  await withEnv({ TI_DEBUG: "0" }, () => ti.init({ arch: "js", debug: true }));
  assert.equal(await read(ti.field(ti.i32, 2), 5), 0);
});

test("defaultFloat sets the width of fractions", async (backend) => {
  const third = ti.kernel([ti.i32], ti.f64, (n) => 1 / n);
  assert.equal(await third(3), Math.fround(1 / 3));
  await start(backend, { defaultFloat: ti.f64, fastMath: true });
  assert.equal(await third(3), 1 / 3);
}, { only: ["js", "cpu", "wasm"] });

test("a seed picks one stream of numbers", async (backend) => {
  const draw = ti.kernel([], ti.f32, () => Math.random());
  const streams = [];
  for (const seed of [1, 2n ** 40n + 1n, 1]) {
    await start(backend, { seed });
    streams.push(await Promise.all([draw(), draw()]));
  }
  assert.deepEqual(streams[2], streams[0]);
  assert.equal(new Set(streams.flat()).size, 4);
});

test("calls to init that overlap take turns", async (backend) => {
  const results = await Promise.all([ti.init({ arch: "js" }), start(backend)]);
  assert.deepEqual(results.map(({ arch }) => arch), ["js", backend]);
  assert.equal(await ti.kernel([], ti.i32, () => 7)(), 7);
}, DEVICES);

Deno.test("fields and kernels can be made before init, but not used", async () => {
  const { stdout } = await run(
    null,
    `
    const x = ti.field(ti.i32, []);
    const bump = ti.kernel(() => void x.value++);
    await bump().catch((error) => console.log(error.message));
    await ti.init({ arch: "js" });
    bump();
    console.log(await x.get());
  `,
  );
  assert.match(stdout, /has not started\. Write `await ti\.init\(\)`[^]*\n1\n$/);
});

test("work that races with init ends well or is refused", async (backend) => {
  const x = ti.field(ti.i32, 1 << 20);
  x.set(0, 3);
  const busy = ti.kernel([], ti.i32, () => x[0])();
  const restart = start(backend);
  await new Promise((resolve) => setTimeout(resolve, 0));
  const count = ti.kernel([ti.i32], ti.i32, (n) => {
    let sum = 0;
    for (const i of ti.range(n)) sum += i & 1;
    return sum;
  });
  const outcomes = await Promise.allSettled([count(1 << 22), x.get(0)]);
  outcomes.forEach(({ value, reason }, k) => {
    if (reason) assert.match(reason.message, /ti\.init\(\)/);
    else assert.equal(value, [1 << 21, 3][k]);
  });
  await restart;
  assert.deepEqual([await busy, await count(10)], [3, 5]);
}, DEVICES);
