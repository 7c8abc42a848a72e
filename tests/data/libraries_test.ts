import assert from "node:assert/strict";
import ndarray from "npm:ndarray@1";
import { Tensor } from "npm:onnxruntime-common@1";
import * as tf from "npm:@tensorflow/tfjs-core@4";
import "npm:@tensorflow/tfjs-backend-cpu@4";
import * as ti from "../../mod.ts";
import { test } from "../support/backends.ts";

tf.enableProdMode();

const addIndex = ti.kernel([ti.types.ndarray(ti.f32, 2)], (a) => {
  for (const [i, j] of a) a[i][j] += 10 * i + j;
});

test("views of the ndarray package work as arguments and as data", async () => {
  const slicings = [(a) => a, (a) => a.transpose(1, 0), (a) => a.lo(1, 1).hi(2, 3).step(-1, 2)];
  for (const slice of slicings) {
    const [actual, expected] = [0, 1].map(() =>
      ndarray(Float32Array.from({ length: 12 }, (_, k) => k / 2), [3, 4])
    );
    const view = slice(expected);
    const rows = Array.from(
      { length: view.shape[0] },
      (_, i) =>
        Array.from(
          { length: view.shape[1] },
          (_, j) => view.set(i, j, view.get(i, j) + 10 * i + j),
        ),
    );
    await addIndex(slice(actual));
    assert.deepEqual(actual.data, expected.data);

    const x = ti.field(ti.f32, view.shape);
    x.write(view);
    assert.deepEqual(await x.toArray(), rows);
    const { data, shape } = await x.read();
    assert.equal(ndarray(data, shape).get(1, 1), rows[1][1]);
  }
});

test("ONNX Runtime's tensors work as arguments and as data", async () => {
  const tensor = new Tensor("float32", [1, 2, 3, 4], [2, 2]);
  await addIndex(tensor);
  assert.deepEqual([...tensor.data], [1, 3, 13, 15]);

  const cases = [
    [ti.i64, new Tensor("int64", [-1n, 2n ** 60n], [2]), [-1n, 2n ** 60n]],
    [ti.bool, new Tensor("bool", [true, false], [2]), [true, false]],
    [ti.f16, new Tensor("float16", Uint16Array.of(0x3c00, 0xc100), [2]), [1, -2.5]],
  ];
  for (const [type, given, expected] of cases) {
    const x = ti.field(type, 2);
    x.write(given);
    assert.deepEqual(await x.toArray(), expected);
    const { data, shape } = await x.read();
    assert.deepEqual(new Tensor(given.type, data, shape), given);
  }
});

test("ONNX Runtime's tensors on the GPU stay there", async () => {
  const x = ti.ndarray(ti.f32, [2, 2]);
  const buffer = await x.gpuBuffer();
  const onGpu = (dataType) => Tensor.fromGpuBuffer(buffer, { dataType, dims: [2, 2] });
  await addIndex(onGpu("float32"));
  assert.deepEqual(await x.toArray(), [[0, 1], [10, 11]]);
  await assert.rejects(addIndex(onGpu("int32")), /must hold f32, but holds int32/);
}, { only: ["webgpu"] });

test("data goes from TensorFlow.js through a kernel and back", async () => {
  const input = tf.transpose(tf.tensor([[1, 2, 3], [4, 5, 6]]));
  const x = ti.ndarray(ti.f32, input.shape);
  x.write({ data: await input.data(), shape: input.shape });
  addIndex(x);
  const { data, shape } = await x.read();
  assert.deepEqual(await tf.sub(tf.tensor(data, shape), input).array(), [[0, 1], [10, 11], [
    20,
    21,
  ]]);
});
