import assert from "node:assert/strict";
import * as ti from "../../mod.ts";
import { start, test } from "../support/backends.ts";
import { callsTo, outputOf, testIf, withEnv } from "./support.ts";

const WEBGPU = { only: ["webgpu"] };

test("10,000 gets cost a few read-backs, with sets between them too", async () => {
  const x = ti.field(ti.ivec2, 10_000);
  ti.kernel(() => {
    for (const i of x) x[i] = [i, 2 * i];
  })();
  const maps = await callsTo(GPUBuffer.prototype, "mapAsync", async () => {
    for (let i = 0; i < 10_000; i++) {
      assert.deepEqual([...await x.get(i)], [i, i % 2 ? -i : 2 * i]);
      if (i % 2 === 0) x.set(i + 1, [i + 1, -i - 1]);
    }
  });
  assert.ok(maps >= 1 && maps <= 4, `${maps} read-backs`);
}, WEBGPU);

test("10,000 sets are batched", async () => {
  const x = ti.field(ti.u16, 10_000);
  let [dispatches, data] = [];
  const submits = await callsTo(GPUQueue.prototype, "submit", async () => {
    dispatches = await callsTo(GPUComputePassEncoder.prototype, "dispatchWorkgroups", async () => {
      for (let i = 0; i < 10_000; i++) x.set(i, 3 * i);
      ({ data } = await x.read());
    });
  });
  assert.deepEqual([submits, dispatches], [1, 1]);
  assert.deepEqual(data, Uint16Array.from(data, (_, i) => 3 * i));
}, WEBGPU);

function wideKernels() {
  const [real, whole] = [ti.field(ti.f64, 2), ti.field(ti.i64, 2)];
  real.write([1, 2 ** -40]);
  whole.write([-(2n ** 40n), 3n]);
  return {
    real,
    whole,
    f64: ti.kernel([ti.f64], ti.f64, (k) => real[0] + k * real[1]),
    i64: ti.kernel([ti.i64], ti.i64, (k) => whole[0] * whole[1] + k),
  };
}

test("64-bit types are exact where the device has them", async () => {
  const { f64, i64 } = wideKernels();
  if (
    !ti.gpuDevice().features.has("wgpu-shader-f64") &&
    !/llvmpipe/.test(ti.gpuDevice().adapterInfo.description)
  ) {
    return await assert.rejects(f64(3), /arch "cpu"/);
  }
  assert.equal(await f64(3), 1 + 3 * 2 ** -40);
  assert.equal(await i64(2n ** 33n + 1n), -3n * 2n ** 40n + 2n ** 33n + 1n);
}, WEBGPU);

test("without the features, kernels on 64-bit types point to cpu", async () => {
  await withEnv({ TI_WEBGPU_BASELINE: "1" }, () => start("webgpu"));
  const { real, whole, f64, i64 } = wideKernels();
  await assert.rejects(f64(3), /webgpu_test\.ts:\d+:\d+: .*no working f64.*arch "cpu"/);
  await assert.rejects(i64(3n), /no working i64.*arch "cpu"/);
  assert.deepEqual([await real.get(1), await whole.get(0)], [2 ** -40, -(2n ** 40n)]);
  const sum = ti.field(ti.f32, 2);
  ti.kernel(() => {
    for (const i of ti.range(1000)) sum[i % 2] += 0.5;
  })();
  assert.deepEqual(await sum.toArray(), [250, 250]);
}, WEBGPU);

test("a table and a local array fit beside as many arrays as every GPU can bind", async () => {
  await withEnv({ TI_WEBGPU_BASELINE: "1" }, () => start("webgpu"));
  const weights = Array.from({ length: 16 }, (_, k) => 100 - k);
  const arrays = Array.from({ length: 8 }, (_, k) => Int32Array.of(k, 2 * k));
  await ti.kernel(arrays.map(() => ti.types.ndarray(ti.i32, 1)), (out, ...others) => {
    for (const i of out) {
      const counts = Array.from({ length: 20 }, () => 0);
      for (const other of others) counts[other[i]] += weights[other[i]];
      out[i] = counts[6 + 2 * i];
    }
  })(...arrays);
  assert.deepEqual([...arrays[0]], [94, 92]);
}, WEBGPU);

async function assertRestarts() {
  await start("webgpu");
  assert.equal(await ti.kernel([ti.i32], ti.i32, (n) => n + 1)(1), 2);
}

test("after a lost device everything fails, until init", async () => {
  const x = ti.field(ti.i32, 4);
  const bump = ti.kernel(() => void x[0]++);
  bump();
  assert.equal(await x.get(0), 1);
  bump();
  const gpu = ti.gpuDevice();
  gpu.destroy();
  const LOST = /device was lost.*Call ti\.init\(\) to start again/;
  await assert.rejects(x.get(0), LOST);
  await assert.rejects(bump(), LOST);
  await assert.rejects(ti.kernel(() => void x[1]++)(), LOST);
  x.set(0, 1);
  x.write([1, 2, 3, 4]);
  await assert.rejects(x.read(), LOST);
  await assertRestarts();
}, WEBGPU);

test("when the driver refuses a buffer, no field is trusted until init", async () => {
  const x = ti.field(ti.i32, 1);
  x.set(0, 5);
  await ti.sync();
  const gpu = ti.gpuDevice();
  // A driver that is out of memory gives an invalid buffer, as it does for a usage of 0.
  gpu.createBuffer = ({ size }) => GPUDevice.prototype.createBuffer.call(gpu, { size, usage: 0 });
  ti.field(ti.i32, 1 << 20).set(0, 1);
  delete gpu.createBuffer;
  await assert.rejects(ti.sync(), /WebGPU failed: .*Call ti\.init\(\)/s);
  await assert.rejects(x.get(0), /WebGPU failed/);
  await assertRestarts();
}, WEBGPU);

test("a field above the largest buffer is refused, and the rest goes on", async () => {
  const cells = Math.ceil(ti.gpuDevice().limits.maxBufferSize / 8) + 1000;
  await assert.rejects(async () => await ti.field(ti.f64, cells).get(0), /largest buffer|at most/);
  assert.equal(await ti.field(ti.i32, 1).get(0), 0);
}, WEBGPU);

/** Runs `body` while the device's error scopes can be handed errors that no driver here makes. */
async function withRaisedErrors(body) {
  const { prototype, prototype: { pushErrorScope, popErrorScope } } = GPUDevice;
  const scopes = [];
  prototype.pushErrorScope = function (filter) {
    scopes.push({ filter });
    return pushErrorScope.call(this, filter);
  };
  prototype.popErrorScope = async function () {
    const scope = scopes.pop();
    return await popErrorScope.call(this) ?? scope?.error ?? null;
  };
  try {
    await ti.init({ arch: "webgpu" });
    await body((kind, message) => {
      scopes.findLast(({ filter }) => filter === kind).error ??= { message };
    });
  } finally {
    Object.assign(prototype, { pushErrorScope, popErrorScope });
  }
}

test(
  "lack of memory is reported, and not the invalid calls that follow from it",
  () =>
    withRaisedErrors(async (raise) => {
      raise("out-of-memory", "no memory is left");
      raise("validation", "the buffer is invalid");
      await assert.rejects(ti.sync(), /no memory is left/);
    }),
  WEBGPU,
);

test(
  "a shader that is too much for the driver is refused, and the fields live on",
  () =>
    withRaisedErrors(async (raise) => {
      const [gpu, x] = [ti.gpuDevice(), ti.field(ti.i32, [])];
      x.set(7);
      gpu.createComputePipeline = (descriptor) => {
        raise("internal", "out of registers");
        return GPUDevice.prototype.createComputePipeline.call(gpu, descriptor);
      };
      await assert.rejects(ti.kernel(() => void x.value++)(), /compile this: out of registers/);
      delete gpu.createComputePipeline;
      assert.equal(await x.get(), 7);
    }),
  WEBGPU,
);

test("a device array and its own buffer are one memory", async () => {
  const Floats = ti.types.ndarray(ti.f32, 1);
  const overwrite = ti.kernel([Floats, Floats], ti.f32, (a, b) => {
    a[0] = 1;
    b[0] += 2;
    return a[0];
  });
  const array = ti.ndarray(ti.f32, 4);
  const buffer = await array.gpuBuffer();
  assert.deepEqual([await overwrite(array, buffer), await overwrite(buffer, array)], [3, 3]);
}, WEBGPU);

testIf(Deno.build.os === "linux", "only Vulkan's drivers are loaded on Linux", async () => {
  const libraries = await outputOf(
    null,
    `Deno.env.delete("DENO_WEBGPU_BACKEND");
    await ti.init({ arch: "webgpu" }).catch(() => {});
    report(Deno.readTextFileSync("/proc/self/maps"));`,
  );
  assert.doesNotMatch(libraries, /libEGL/);
});
