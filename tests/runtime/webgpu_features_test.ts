// GPUs that lack some 64-bit types. The adapter is made to refuse features and to pass for hardware.

import assert from "node:assert/strict";
import { test } from "../support/backends.ts";
import { outputOf } from "./support.ts";

const WEBGPU = { only: ["webgpu"] };

const hardwareWithout = (features) => `
  const { readDirSync } = Deno;
  Deno.readDirSync = (path) => path === "/dev" ? [{ name: "dri" }].values() : readDirSync(path);
  Object.defineProperty(GPUAdapter.prototype, "info", { get: () => ({ description: "A GPU" }) });
  const { requestDevice } = GPUAdapter.prototype;
  GPUAdapter.prototype.requestDevice = function (options) {
    return options.requiredFeatures.some((name) => ${features}.test(name))
      ? Promise.reject(new TypeError("no such feature"))
      : requestDevice.call(this, options);
  };`;

const CHOICES = `
  const archFor = async (options) => (await ti.init(options)).arch;
  report([
    await archFor({}),
    await archFor({ defaultFloat: ti.f64 }),
    await archFor({ defaultFloat: ti.f64, arch: "webgpu" }),
  ].map((arch) => arch === "webgpu"));`;

test("auto passes over a GPU without f64 only if the program asks for f64", async () => {
  assert.deepEqual(await outputOf(null, hardwareWithout(/f64/) + CHOICES), [true, false, true]);
  assert.deepEqual(await outputOf(null, hardwareWithout(/^$/) + CHOICES), [true, true, true]);
}, WEBGPU);

test("64-bit integers work without f64, whose refusal says how to choose", async () => {
  const [sum, narrowed, refusal] = await outputOf(
    null,
    `${hardwareWithout(/f64/)}
    await ti.init({ arch: "webgpu" });
    const x = ti.field(ti.i64, 100);
    const sum = await ti.kernel([ti.i64], ti.i64, (k) => {
      for (const i of x) x[i] = k * ti.i64(i) - 1n;
      let sum = 0n;
      for (const i of x) sum += x[i] % (k + k);
      return sum;
    })(2n ** 40n);
    const narrowed = await ti.kernel([], ti.f32, () => ti.f32(x[1] + 1n) + ti.f32(ti.i64(ti.f32(x[0]))))();
    const refusal = await ti.kernel([ti.f64], ti.f64, (a) => a + a)(1).catch((e) => e.message);
    report([String(sum), narrowed, refusal]);`,
  );
  let expected = 0n;
  for (let i = 0n; i < 100n; i++) expected += (2n ** 40n * i - 1n) % 2n ** 41n;
  assert.deepEqual([sum, narrowed], [String(expected), Math.fround(2 ** 40 - 1)]);
  assert.match(refusal, /no working f64.*arch: "cpu".*TI_ARCH=cpu.*defaultFloat: ti\.f64/);
}, WEBGPU);
