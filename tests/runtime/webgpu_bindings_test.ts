// How many storage bindings a loop takes, and which of its arrays are atomic.

import assert from "node:assert/strict";
import * as ti from "../../mod.ts";
import { start, test } from "../support/backends.ts";
import { countIn, dispatchesOf } from "../support/dispatches.ts";
import { withEnv } from "./support.ts";

const WEBGPU = { only: ["webgpu"] };

/** Scatters `pairs` fields into as many others. Those that are read and updated alternate in memory. */
async function scatterShader(pairs) {
  const n = 100;
  const fields = Array.from({ length: pairs }, (_, k) => {
    const [from, to] = ["from", "to"].map((name) => ti.field(ti.i32, n + k, { name }));
    from.write(Int32Array.from({ length: n + k }, (_, i) => i + k));
    to.write(new Int32Array(n + k));
    return { from, to };
  });
  const [{ code }] = await dispatchesOf(ti.kernel(() => {
    for (const i of ti.range(n)) {
      for (const { from, to } of ti.static(fields)) to[i % 2] += from[i];
    }
  }));
  for (const [k, { to }] of fields.entries()) {
    assert.deepEqual((await to.toArray()).slice(0, 3), [2450 + 50 * k, 2500 + 50 * k, 0]);
  }
  assert.equal(countIn(code, /\bfrom_\w+: array<u32/), pairs);
  assert.equal(countIn(code, /\bto_\w+: array<atomic/), pairs);
  assert.equal(countIn(code, /atomicLoad\(&[\w.]*from_/), 0);
  return code;
}

test("the device has the adapter's highest limit on bindings", async () => {
  const { limits } = await navigator.gpu.requestAdapter({ powerPreference: "high-performance" });
  const limit = "maxStorageBuffersPerShaderStage";
  assert.equal(ti.gpuDevice().limits[limit], limits[limit]);
}, WEBGPU);

test("with a limit of 8, fields have their own bindings until there are too many", async () => {
  await withEnv({ TI_WEBGPU_BASELINE: "1" }, () => start("webgpu"));
  assert.equal(ti.gpuDevice().limits.maxStorageBuffersPerShaderStage, 8);
  for (const [pairs, bindings] of [[4, 8], [5, 1], [20, 1]]) {
    assert.equal(countIn(await scatterShader(pairs), "var<storage"), bindings);
  }
}, WEBGPU);

test("with a limit of 32, so do up to 32 fields", async () => {
  const limit = ti.gpuDevice().limits.maxStorageBuffersPerShaderStage;
  for (const pairs of [5, 16, 17]) {
    const bindings = countIn(await scatterShader(pairs), "var<storage");
    assert.equal(bindings, 2 * pairs <= limit ? 2 * pairs : 1);
  }
}, WEBGPU);

test("fields that share a binding keep their own types, and their own ends", async () => {
  const ones = Array.from({ length: 40 }, () => ti.field(ti.u8, 5));
  const [rows, sums] = [ti.field(ti.f32, [3, 8]), ti.field(ti.f32, 3)];
  for (const x of ones) x.write([1, 1, 1, 1, 1]);
  rows.write(Float32Array.from({ length: 24 }, (_, k) => k));
  const [{ code }] = await dispatchesOf(ti.kernel(() => {
    for (const i of sums) {
      let sum = 0;
      for (let j = 0; j < 8; j++) sum += rows[i][j];
      for (const x of ti.static(ones)) sum += ti.f32(x[i + 3]);
      sums[i] = sum;
    }
  }));
  assert.deepEqual(await sums.toArray(), [28 + 40, 92 + 40, 156]);
  assert.equal(countIn(code, "array<vec4<"), 1);
}, WEBGPU);
