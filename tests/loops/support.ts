// Inputs for the tests of loops, and the same arithmetic in plain JavaScript.

import assert from "node:assert/strict";
import * as ti from "../../mod.ts";
import { ARRAYS, isBig, isFloat } from "../fuzz/types.ts";

export const upTo = (count, item = (k) => k) => Array.from({ length: count }, (_, k) => item(k));

/** Numbers that are the same in every run. Floats use all their digits, so the order of a sum shows. */
export function noise(type, length, seed = 1) {
  const next = () => seed = Math.imul(seed, 1664525) + 1013904223 >>> 0;
  return ARRAYS[type].from({ length }, () => {
    const whole = (next() >>> 12) % 41 - 20;
    if (type === "bool") return whole & 1;
    return isFloat(type) ? whole / 7 + 0.01 : isBig(type) ? BigInt(whole) : whole;
  });
}

/** A field that holds `noise`, and a function that gives those cells, or 0 out of range. */
export function filled(type, shape, seed = 1, field = ti.field(ti[type], shape)) {
  const data = noise(type, shape.reduce((a, b) => a * b), seed);
  field.write(data);
  return [field, cellsOf(data, shape)];
}

/** Reads a row-major array as a kernel would. */
export function cellsOf(data, shape) {
  return (...indices) =>
    indices.every((index, axis) => index >= 0 && index < shape[axis])
      ? data[indices.reduce((cell, index, axis) => cell * shape[axis] + index, 0)]
      : 0;
}

/** `item(...indices)` for every index of a shape, in row-major order. */
export function tabulate([extent, ...rest], item) {
  return upTo(extent).flatMap((k) =>
    rest.length > 0 ? tabulate(rest, (...indices) => item(k, ...indices)) : [item(k)]
  );
}

/** The sum of the items from `begin` up to `end`, in order, rounding to `f32` at each step. */
export function sumInOrder(begin, end, item, start = 0) {
  let sum = start;
  for (let k = begin; k < end; k++) sum = Math.fround(sum + Math.fround(item(k)));
  return sum;
}

/**
 * Asserts that a field or typed array holds exactly `wanted`. A GPU's driver may fuse and reorder
 * operations on floats, so there they need only be close.
 */
export async function assertHolds(found, wanted, backend, name = "cell") {
  const data = ArrayBuffer.isView(found) ? found : (await found.read()).data;
  const isNear = (a, b) =>
    backend === "webgpu" && data instanceof Float32Array &&
    Math.abs(a - b) <= 1e-4 * (1 + Math.abs(b));
  assert.equal(data.length, wanted.length, name);
  const k = data.findIndex((cell, k) => !Object.is(cell, wanted[k]) && !isNear(cell, wanted[k]));
  assert.ok(k < 0, `${name} ${k} is ${data[k]}, and not ${wanted[k]}`);
}
