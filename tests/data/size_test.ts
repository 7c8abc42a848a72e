import assert from "node:assert/strict";
import * as ti from "../../mod.ts";
import { start, test } from "../support/backends.ts";
import { DEVICES, withEnv } from "../runtime/support.ts";

test("a field of 324 MB, above a binding's limit, is written and read whole", async () => {
  using x = ti.field(ti.vec3, [300, 300, 300]);
  ti.kernel(() => {
    for (const [i, j, k] of x) x[i][j][k] = [i, j, k];
  })();
  x.set(299, 299, 298, [-1, -2, -3]);
  assert.deepEqual([...await x.get(299, 299, 298)], [-1, -2, -3]);
  x.set(299, 299, 298, [299, 299, 298]);
  const { data, shape } = await x.read();
  assert.deepEqual(shape, [300, 300, 300, 3]);
  let wrong = 0;
  for (let i = 0, at = 0; i < 300; i++) {
    for (let j = 0; j < 300; j++) {
      for (let k = 0; k < 300; k++, at += 3) {
        if (data[at] !== i || data[at + 1] !== j || data[at + 2] !== k) wrong++;
      }
    }
  }
  assert.equal(wrong, 0);
  data[data.length - 1] = 0.5;
  x.write(data);
  assert.deepEqual([...await x.get(299, 299, 299)], [299, 299, 0.5]);
}, DEVICES);

test("a field of 60 million 3×2 matrices works", async () => {
  using x = ti.Matrix.field(3, 2, ti.f32, [300, 400, 500]);
  const wrong = ti.kernel([], ti.i32, () => {
    for (const [i, j, k] of x) x[i][j][k] = [[i, j], [k, 1], [2, i + k]];
    let count = 0;
    for (const [i, j, k] of x) if (x[i][j][k].sum() !== 2 * i + j + 2 * k + 3) count++;
    return count;
  });
  assert.equal(await wrong(), 0);
  assert.deepEqual([...await x.get(299, 399, 499)].map((row) => [...row]), [[299, 399], [499, 1], [
    2,
    798,
  ]]);
}, { only: ["cpu"] });

test("a loop over 40 fields fits in 8 storage buffers", async (backend) => {
  await withEnv({ TI_WEBGPU_BASELINE: "1" }, () => start(backend));
  if (backend === "webgpu") assert.equal(ti.gpuDevice().limits.maxStorageBuffersPerShaderStage, 8);
  const types = [ti.f32, ti.i32, ti.u8, ti.i16];
  const fields = Array.from({ length: 40 }, (_, k) => ti.field(types[k % 4], 3));
  fields.forEach((x, k) => x.write([k, k + 1, k + 2]));
  const total = ti.kernel([], ti.f32, () => {
    let sum = 0;
    for (const i of ti.range(3)) {
      for (const x of ti.static(fields)) sum += x[i]++;
    }
    return sum;
  });
  assert.equal(await total(), 3 * (39 * 40 / 2) + 40 * 3);
  const contents = await Promise.all(fields.map((x) => x.toArray()));
  assert.deepEqual(contents, fields.map((_, k) => [k + 1, k + 2, k + 3]));
});

test("a kernel takes a host array above a binding's limit after a small one", async () => {
  const bump = ti.kernel([ti.types.ndarray(ti.i32, 1)], (a) => {
    for (const k of ti.range(2)) a[k * (a.shape[0] - 1)] += 1 + k;
  });
  for (const length of [2, 2 ** 25 + 5, 3]) {
    const data = new Int32Array(length).fill(10);
    await bump(data);
    assert.deepEqual([data[0], data.at(-1)], [11, 12]);
  }
}, DEVICES);
