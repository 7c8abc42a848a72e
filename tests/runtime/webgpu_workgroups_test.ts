// Sums, scans and sorts fill a large GPU, read coalesced, and use workgroup memory.

import assert from "node:assert/strict";
import * as ti from "../../mod.ts";
import { test } from "../support/backends.ts";
import { assertClose } from "../support/close.ts";
import { countIn, dispatchesOf, stridesIn } from "../support/dispatches.ts";

const WEBGPU = { only: ["webgpu"] };
const SIZES = [65_536, 1_000_000];

function randomWords(length) {
  let state = length;
  return Int32Array.from({ length }, () => state = Math.imul(state, 1103515245) + 12345 | 0);
}

function fieldOf(type, data, name = "items") {
  const x = ti.field(type, data.length, { name });
  x.write(data);
  return x;
}

/** Checks each dispatch that reads the field `items`, and gives how many there are. */
async function assertFillsDevice(fewestWorkgroups, body) {
  const readers = (await dispatchesOf(body)).filter(({ code }) => stridesIn(code, "items").length);
  for (const { code, workgroups } of readers) {
    assert.ok(workgroups >= fewestWorkgroups, `${workgroups} workgroups`);
    assert.deepEqual(new Set(stridesIn(code, "items")), new Set([1]));
    assert.ok(countIn(code, "var<workgroup>") > 0);
  }
  return readers.length;
}

const assertSame = (actual, expected) =>
  assert.equal(expected.findIndex((item, k) => !Object.is(actual[k], item)), -1);

for (const n of SIZES) {
  test(`a sum of ${n}`, async () => {
    const data = randomWords(n);
    const [items, total] = [fieldOf(ti.i32, data), ti.field(ti.i32, [])];
    const addUp = ti.kernel(() => {
      for (const i of items) total.value += items[i];
    });
    assert.equal(await assertFillsDevice(256, addUp), 1);
    assert.equal(await total.get(), data.reduce((sum, item) => sum + item | 0));
  }, WEBGPU);

  test(`a scan of ${n} integers`, async () => {
    const data = randomWords(n);
    const items = fieldOf(ti.i32, data);
    assert.equal(await assertFillsDevice(256, () => ti.prefixSum(items)), 2);
    let sum = 0;
    assertSame((await items.read()).data, data.map((item) => sum = sum + item | 0));
  }, WEBGPU);

  test(`a scan of ${n} floats rounds as on other back ends`, async () => {
    const data = Float32Array.from(randomWords(n), (word) => word / 3e8);
    const items = fieldOf(ti.f32, data);
    assert.equal(await assertFillsDevice(n / 1024, () => ti.prefixSum(items)), 2);
    // Each chunk of 1,024 is added in order, after the sum of the chunks' totals before it.
    let [before, total, sum] = [0, 0, 0];
    const expected = data.map((item, k) => {
      if (k % 1024 === 0) [sum, total] = [before = Math.fround(before + total), 0];
      total = Math.fround(total + item);
      return sum = Math.fround(sum + item);
    });
    assertSame((await items.read()).data, expected);
  }, WEBGPU);

  test(`a sort of ${n}`, async () => {
    // Many keys are equal, so that the values show whether it is stable.
    const data = randomWords(n).map((word) => word & 0x8303_0f70);
    const items = fieldOf(ti.i32, data);
    const values = fieldOf(ti.i32, data.map((_, k) => k), "values");
    assert.equal(await assertFillsDevice(256, () => ti.sort(items, values)), 4);
    const order = [...data.keys()].sort((a, b) => data[a] - data[b]);
    assertSame((await values.read()).data, order);
    assertSame((await items.read()).data, data.toSorted());
  }, WEBGPU);
}

test("scans and sorts take narrow and wide types, and lengths that fill no tile", async () => {
  const hasWideTypes = /llvmpipe/.test(ti.gpuDevice().adapterInfo.description);
  const types = { u8: Uint8Array, i16: Int16Array, u32: Uint32Array, f16: Float16Array };
  const wide = hasWideTypes ? { i64: BigInt64Array, f64: Float64Array } : {};
  for (const [name, Typed] of Object.entries({ ...types, ...wide })) {
    const data = Typed.from(randomWords(1301), (word) => {
      if (name === "i64") return BigInt(word) * 0x1234567n;
      return name[0] === "f" ? word >> 29 : word >> 8;
    });
    const [keys, items] = [fieldOf(ti[name], data), fieldOf(ti[name], data)];
    ti.sort(keys);
    ti.prefixSum(items);
    const sums = data.slice();
    for (let k = 1; k < sums.length; k++) sums[k] += sums[k - 1];
    assertSame((await keys.read()).data, data.toSorted());
    assertSame((await items.read()).data, sums);
  }
}, WEBGPU);

test("a recording and a tape get the scan that suits every back end", async () => {
  const folder = await Deno.makeTempDir();
  const [x, loss] = [3, []].map((shape) => ti.field(ti.f32, shape, { needsGrad: true }));
  const weigh = ti.kernel(() => void (loss.value = x[0] + 10 * x[1] + 100 * x[2]));
  const dispatches = await dispatchesOf(async () => {
    await ti.tape(loss, () => (ti.prefixSum(x), weigh()));
    assert.deepEqual(await x.grad.toArray(), [111, 110, 100]);
    ti.startRecording(`${folder}/scan.yml`);
    ti.prefixSum(ti.field(ti.i32, 5000));
    await ti.stopRecording();
  }).finally(() => Deno.remove(folder, { recursive: true }));
  assert.ok(dispatches.every(({ code }) => !code?.includes("var<workgroup> titano")));
}, WEBGPU);

test("a sum whose length only the launch or the device knows", async () => {
  const data = randomWords(300_001);
  const [items, length] = [fieldOf(ti.i32, data), ti.field(ti.i32, [])];
  const byArgument = ti.kernel([ti.i32], ti.i32, (n) => {
    let sum = 0;
    for (const i of ti.range(n)) sum += items[i];
    return sum;
  });
  const byField = ti.kernel([], ti.i32, () => {
    let sum = 0;
    for (const i of ti.range(length.value)) sum += items[i];
    return sum;
  });
  for (const n of [0, 1, 4096, 4097, 131_073, 300_001]) {
    length.set(n);
    const expected = data.slice(0, n).reduce((sum, item) => sum + item | 0, 0);
    assert.deepEqual([await byArgument(n), await byField()], [expected, expected]);
  }
  const dispatches = await dispatchesOf(() => byArgument(65_536));
  assert.equal(Math.max(...dispatches.map(({ workgroups }) => workgroups)), 256);
}, WEBGPU);

test("many sums in one loop share their barriers", async () => {
  const [n, moments] = [5000, 20];
  const data = randomWords(n).map((word) => word >> 24);
  const items = fieldOf(ti.i32, data);
  const [sums, highest, mean] = [
    ti.field(ti.i32, moments),
    ti.field(ti.i32, 2),
    ti.field(ti.f32, []),
  ];
  const [{ code }] = await dispatchesOf(ti.kernel(() => {
    for (const i of items) {
      for (const k of ti.static(ti.range(moments))) sums[k] += items[i] ^ k;
      ti.atomicMax(highest[0], items[i]);
      ti.atomicMax(highest[1], -items[i]);
      mean.value += items[i] / n;
    }
  }));
  const sumOf = (k) => data.reduce((sum, item) => sum + (item ^ k), 0);
  assert.deepEqual(await sums.toArray(), Array.from({ length: moments }, (_, k) => sumOf(k)));
  assert.deepEqual(await highest.toArray(), [Math.max(...data), -Math.min(...data)]);
  assertClose(await mean.get(), sumOf(0) / n, 1e-3);
  assert.ok(countIn(code, "workgroupBarrier") < moments);
}, WEBGPU);
