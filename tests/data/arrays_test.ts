import assert from "node:assert/strict";
import * as ti from "../../mod.ts";
import { test } from "../support/backends.ts";
import { callsTo, DEVICES } from "../runtime/support.ts";

const [line, grid] = [1, 2].map((rank) => ti.types.ndarray(ti.f32, rank));

const number = ti.kernel([grid], (a) => {
  for (const [i, j] of a) a[i][j] = 10 * i + j + 100 * a.shape[1];
});
const double = ti.kernel([line], (a) => {
  for (const i of a) a[i] *= 2;
});
const total = ti.kernel([line], ti.f32, (a) => {
  let sum = 0;
  for (const i of a) sum += a[i];
  return sum;
});

test("a kernel changes every form of host array in place", async () => {
  const shared = new Float32Array(new SharedArrayBuffer(8)).fill(3);
  const [whole, plain, nested] = [Float32Array.of(1, 2, 3, 4), [1, 2], [[0, 0], [0, 0]]];
  const view = { data: [0, 0, 0], dims: [1, 3] };
  await Promise.all(
    [shared, whole.subarray(1, 3), plain, [], new Float32Array(0)].map((a) => double(a)),
  );
  await Promise.all([
    number(nested),
    number(view),
    number({ data: new Float32Array(0), shape: [3, 0] }),
  ]);
  assert.deepEqual([[...shared], [...whole], plain], [[6, 6], [1, 4, 6, 4], [2, 4]]);
  assert.deepEqual([nested, view.data], [[[200, 201], [210, 211]], [300, 301, 302]]);
  assert.equal(await total([]), 0);
});

test("strided views reach their own items and no others", async () => {
  const views = [
    [{ shape: [2, 3], stride: [1, 2] }, [300, 310, 301, 311, 302, 312]],
    [{ shape: [2, 2], stride: [3, 1], offset: 1 }, [-1, 200, 201, -1, 210, 211]],
    [{ shape: [2, 2], stride: [-3, -2], offset: 5 }, [211, -1, 210, 201, -1, 200]],
  ];
  for (const [view, expected] of views) {
    const data = new Float32Array(6).fill(-1);
    await number({ data, ...view });
    assert.deepEqual([...data], expected);
  }
  assert.equal(await total({ data: Float32Array.of(2.5), shape: [4], stride: [0] }), 10);
});

test("arrays hold narrow types, vectors, matrices and single values", async () => {
  const { ndarray } = ti.types;
  const types = [[ti.u8, 1], [ti.f16, 1], [ti.bool, 1], [ti.vec2, 1], [ti.mat2, 1], [ti.i32, 0]];
  const mix = ti.kernel(types.map((type) => ndarray(...type)), (bytes, halves, mask, v, m, n) => {
    for (const i of bytes) {
      bytes[i] += 1;
      halves[i] = bytes[i] / 2;
      n.value += ti.i32(mask[i]);
    }
    for (const i of v) v[i] = m[i].matmul(v[i]);
  });
  const pixels = Uint8ClampedArray.of(9, 1, 2, 255, 9);
  const [halves, v, n] = [new Float16Array(3), Float32Array.of(1, 10), Int32Array.of(5)];
  await mix(pixels.subarray(1, 4), halves, Uint8Array.of(1, 0, 255), v, [[[1, 2], [3, 4]]], n);
  assert.deepEqual([[...pixels], [...halves], [...v], n[0]], [[9, 2, 3, 0, 9], [1, 1.5, 0], [
    21,
    43,
  ], 7]);
});

test("one array as two arguments is one memory", async () => {
  const echo = ti.kernel([line, line], ti.f32, (a, b) => {
    const before = b[0];
    a[a.shape[0] - b.shape[0]] = before + 5;
    return b[0];
  });
  const [host, plain, device] = [Float32Array.of(1, 2, 3), [1, 2], ti.ndarray(ti.f32, 2)];
  const results = [
    echo(host, host),
    echo(host, host.subarray(2)),
    echo(plain, plain),
    echo(device, device),
  ];
  assert.deepEqual(await Promise.all(results), [6, 8, 6, 5]);
  assert.deepEqual([[...host], plain], [[6, 2, 8], [6, 2]]);
  const alsoCaptured = ti.kernel([line], ti.f32, (a) => {
    const before = device[1];
    a[1] = before + 7;
    return device[1];
  });
  assert.equal(await alsoCaptured(device), 7);
});

test("unawaited calls see arrays in program order", async () => {
  const data = Float32Array.of(1, 2, 3, 4);
  const [front, back] = [data.subarray(0, 2), data.subarray(2)];
  const [plain, x, y] = [[1, 2], ti.field(ti.f32, 2), ti.field(ti.f32, 2)];
  double(front);
  const sums = [total(back), total(front), total(data)];
  back.fill(100);
  sums.push(total(back));
  x.write(front);
  double(plain);
  double(plain);
  y.write(plain);
  assert.deepEqual(await Promise.all(sums), [7, 6, 13, 200]);
  assert.deepEqual([await x.toArray(), await y.toArray(), plain], [[2, 4], [4, 8], [4, 8]]);
});

test("device arrays of any shape share one compilation", async () => {
  let compilations = 0;
  const probe = {
    get one() {
      return compilations++, 1;
    },
  };
  const mark = ti.kernel([grid], (a) => {
    for (const [i, j] of a) a[i][j] += probe.one + i * a.shape[1] + j;
  });
  await mark(ti.ndarray(ti.f32, [1, 1]));
  const once = compilations;
  const [wide, tall] = [ti.ndarray(ti.f32, [2, 3]), ti.ndarray(ti.f32, [3, 1])];
  wide.fill(10);
  tall.set(2, 0, 0.5);
  [wide, tall, [[0, 0]]].forEach((a) => mark(a));
  assert.deepEqual(await wide.toArray(), [[11, 12, 13], [14, 15, 16]]);
  assert.deepEqual(await tall.toArray(), [[1], [2], [3.5]]);
  assert.equal(compilations, once);
});

test("host arrays are not copied", async () => {
  // A copy could not tell that two buffer objects are the same memory.
  const memory = new SharedArrayBuffer(4);
  const echo = ti.kernel([line, line], ti.f32, (a, b) => {
    for (const i of a) a[i] += 1;
    return b[0];
  });
  await echo([0], [0]);
  assert.equal(await echo(new Float32Array(memory), new Float32Array(structuredClone(memory))), 1);
}, { only: ["js", "cpu"] });

test("a wrong array is refused with what was wanted", async () => {
  const gone = new Float32Array(2);
  gone.buffer.transfer();
  const mistakes = [
    [double, new Float64Array(2), /so a Float32Array, but is a Float64Array/],
    [double, [[1]], /1 dimension, but has shape \[1, 1\]/],
    [number, new Float32Array(4), /no shape\. Pass \{ data, shape \}/],
    [number, { data: new Float32Array(4), shape: [2, 2], stride: [3, 1] }, /items 0 to 4/],
    [number, { data: new Float32Array(4), shape: [2, -2] }, /no valid view/],
    [double, ti.field(ti.f32, 2), /is a field\. Declare it ti\.template\(\)/],
    [double, ti.ndarray(ti.i32, 2), /holds i32/],
    [double, gone, /detached/],
    [double, undefined, /must be an array/],
  ];
  for (const [kernel, value, message] of mistakes) await assert.rejects(kernel(value), message);
});

test("an array that is detached with a launch pending fails that call alone", async () => {
  const [doomed, other] = [Float32Array.of(1, 2), Float32Array.of(3)];
  const calls = [double(doomed), double(other)];
  doomed.buffer.transfer();
  await assert.rejects(calls[0], /lost its memory.*detached/);
  await calls[1];
  assert.equal(other[0], 6);
}, DEVICES);

test("an array that is detached while the GPU writes to it fails that call", async () => {
  const data = Float32Array.of(1, 2);
  await double(data);
  const call = double(data);
  data.buffer.transfer();
  await assert.rejects(call, /lost its memory.*detached/);
  assert.equal(await total([1, 2]), 3);
}, { only: ["webgpu"] });

test("a GPUBuffer goes in and comes out with no copy", async () => {
  const gpu = ti.gpuDevice();
  const { STORAGE, COPY_SRC, COPY_DST } = GPUBufferUsage;
  const mine = gpu.createBuffer({ size: 16, usage: STORAGE | COPY_SRC | COPY_DST });
  const ours = ti.ndarray(ti.f32, 4);
  gpu.queue.writeBuffer(mine, 0, Float32Array.of(1, 2, 3, 4));
  const theirs = await ours.gpuBuffer();
  const copies = await callsTo(GPUCommandEncoder.prototype, "copyBufferToBuffer", async () => {
    await double(mine);
    await double(ours);
    assert.equal(await ours.gpuBuffer(), theirs);
  });
  assert.equal(copies, 0);

  const encoder = gpu.createCommandEncoder();
  encoder.copyBufferToBuffer(mine, 0, theirs, 0, 16);
  gpu.queue.submit([encoder.finish()]);
  assert.deepEqual(await ours.toArray(), [2, 4, 6, 8]);
  gpu.queue.writeBuffer(theirs, 0, Float32Array.of(-1));
  assert.equal(await ours.get(0), -1);
  await number({ data: theirs, shape: [2, 2] });
  assert.deepEqual(await ours.toArray(), [200, 201, 210, 211]);

  await assert.rejects(number({ data: mine, shape: [2, 3] }), /needs 24 bytes/);
  await assert.rejects(number({ data: mine, shape: [2, 2], stride: [1, 2] }), /must be row-major/);
  await assert.rejects(number({ data: mine, shape: [-2, -2] }), /whole numbers/);
  await assert.rejects(double(gpu.createBuffer({ size: 4, usage: COPY_DST })), /usage STORAGE/);
}, { only: ["webgpu"] });

test("other back ends have no GPUBuffer", async () => {
  assert.throws(ti.gpuDevice, /no GPUDevice on the back end/);
  await assert.rejects(ti.ndarray(ti.f32, 1).gpuBuffer(), /no GPUBuffer on the back end/);
}, { only: ["js", "cpu", "wasm"] });
