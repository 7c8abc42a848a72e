import assert from "node:assert/strict";
import * as ti from "../../mod.ts";
import { test } from "../support/backends.ts";
import { assertClose } from "../support/close.ts";

function randomBytes(length, state) {
  return Uint8Array.from({ length }, () => (state = Math.imul(state, 1103515245) + 12345) >>> 23);
}

const ARRAYS = {
  i8: Int8Array,
  u16: Uint16Array,
  i32: Int32Array,
  u32: Uint32Array,
  i64: BigInt64Array,
  f16: Float16Array,
  f32: Float32Array,
  f64: Float64Array,
};

/** Where each is sorted besides js. i32 keys are sorted everywhere in the next test. */
const ALSO_ON = {
  i8: ["webgpu"],
  u16: ["export"],
  i64: ["cpu"],
  f16: ["cpu"],
  f32: ["webgpu"],
  f64: ["export"],
};

for (const [name, Typed] of Object.entries(ARRAYS)) {
  test(`sort orders ${name} keys as a typed array does`, async () => {
    const data = new Typed(randomBytes(2051 * Typed.BYTES_PER_ELEMENT, 1).buffer);
    if (name[0] === "f") data.set([0, -0, NaN, Infinity, -Infinity, 0, -0]);
    const keys = ti.field(ti[name], data.length);
    keys.write(data);
    await ti.sort(keys);
    assert.deepEqual([...(await keys.read()).data], [...data.toSorted()]);
  }, { only: ["js", ...ALSO_ON[name] ?? []] });
}

test("sort is stable, and moves values of any type", async () => {
  for (const n of [1, 70_001]) {
    const data = Int32Array.from(randomBytes(n, n), (byte) => (byte - 100) * 70_000);
    const keys = ti.field(ti.i32, n, { offset: -5 });
    const values = ti.field(ti.types.struct({ id: ti.i32, at: ti.vec2 }), n);
    keys.write(data);
    values.id.write(data.map((_, k) => k));
    values.at.write(Float32Array.from({ length: 2 * n }, (_, k) => k));
    ti.sort(keys, values);
    const order = [...data.keys()].sort((a, b) => data[a] - data[b]);
    assert.deepEqual(await values.id.toArray(), order);
    assert.deepEqual(await values.at.toArray(), order.map((k) => [2 * k, 2 * k + 1]));
    assert.deepEqual(await keys.toArray(), order.map((k) => data[k]));
  }
});

test("prefixSum is inclusive for any length, and wraps as its type does", async () => {
  for (const [name, n] of [["i32", 1], ["i32", 1025], ["u16", 3000], ["f32", 100_003]]) {
    const data = ARRAYS[name].from(randomBytes(n, n), (byte) => name === "f32" ? byte / 7 : byte);
    const x = name === "u16" ? ti.ndarray(ti[name], n) : ti.field(ti[name], n, { offset: 3 });
    x.write(data);
    ti.prefixSum(x);
    let sum = 0;
    assertClose((await x.read()).data, data.map((item) => sum += item), name === "f32" ? 1e-5 : 0);
  }
});

test("sort and prefixSum refuse what is not a row of numbers", async () => {
  const sparse = ti.field(ti.f32);
  ti.root.bitmasked(ti.i, 4).place(sparse);
  await assert.rejects(ti.sort([3, 1]), /must be a field or a ti.ndarray/);
  await assert.rejects(ti.sort(ti.field(ti.f32, [2, 2])), /has shape \[2, 2\]/);
  await assert.rejects(ti.prefixSum(sparse), /is sparse/);
  await assert.rejects(ti.prefixSum(ti.field(ti.vec2, 2)), /needs a field of numbers/);
  await assert.rejects(ti.sort(ti.field(ti.f32, 2), ti.field(ti.f32, 3)), /2 keys, but 3 values/);
}, { only: ["js"] });
