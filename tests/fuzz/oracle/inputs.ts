// The values that memories and parameters start with, from their seeds.

import {
  ARRAYS,
  columnsOf,
  isFloat,
  isStruct,
  limitsOf,
  membersOf,
  product,
  scalarOf,
  shapeOf,
  tensor,
} from "../types.ts";
import * as widths from "./widths.ts";

const AWKWARD_FLOATS = [
  0,
  -0,
  NaN,
  Infinity,
  -Infinity,
  2 ** 31,
  -(2 ** 31),
  1e-40,
  1e30,
  0.5,
  -2.5,
];

/** The seed also decides how varied the values are, so that lanes both agree and disagree. */
function scalars(type, seed, isOnGrid) {
  let state = Math.imul(seed + 1, 0x9e3779b1);
  const next = () => {
    state = Math.imul(state, 1664525) + 1013904223 | 0;
    return Math.imul(state ^ state >>> 15, 0x2c1b3c6d) >>> 8;
  };
  const [width, isAwkward] = [widths[type], () => seed % 3 === 2 && next() % 6 === 0];
  if (type === "bool") return () => next() % (seed % 2 ? 2 : 16) === 0;
  if (isFloat(type)) {
    if (isOnGrid) return () => (next() % 89 - 44) / 4;
    const scale = () => seed % 4 === 3 ? 2 ** (next() % 40 - 20) : 8;
    return () =>
      width(isAwkward() ? AWKWARD_FLOATS[next() % 11] : (next() / 2 ** 23 - 1) * scale() / 0.9);
  }
  const limits = limitsOf(type);
  const anyBits = () => BigInt(next()) << 44n ^ BigInt(next()) << 22n ^ BigInt(next());
  return () =>
    width(isAwkward() ? limits[next() % 2] : seed % 4 === 3 ? anyBits() : next() % 24 - 6);
}

/** A function that gives one value after another. */
export function valuesOf({ type, seed, isSum }, isTame) {
  if (isStruct(type)) {
    const members = membersOf(type).map((
      [name, type],
      k,
    ) => [name, valuesOf({ type, seed: seed + k }, isTame)]);
    return () => Object.fromEntries(members.map(([name, next]) => [name, next()]));
  }
  const [length, ...rest] = shapeOf(type);
  if (!length) return scalars(type, seed, isTame || isSum);
  const next = valuesOf({ type: tensor(scalarOf(type), ...rest), seed, isSum }, isTame);
  return () => widths.range(0, length).map(next);
}

/** Cells as row-major typed arrays, by the name of their column. */
export function flattened({ name, type }, cells) {
  return columnsOf(type).map(([member, part]) => {
    const data = new ARRAYS[scalarOf(part)](cells.length * product(shapeOf(part)));
    let length = 0;
    const add = (value) => Array.isArray(value) ? value.forEach(add) : data[length++] = value;
    for (const cell of cells) add(member ? cell[member] : cell);
    return [member ? `${name}.${member}` : name, data];
  });
}
