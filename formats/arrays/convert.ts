/** Gives a tensor the type of its field. Unlike a cast, this never wraps, truncates or overflows. */

import {
  ARRAY_OF,
  bytesOf,
  type Datum,
  isBigInteger,
  isFloat,
  limitsOf,
  round,
  type ScalarType,
  type TypedArray,
} from "../../ir/scalar.ts";
import { allocate } from "./bytes.ts";
import { bracket, Refusal } from "./refusal.ts";
import type { Tensor } from "./tensor.ts";

export function convertTensor(source: Tensor, type: ScalarType): Tensor {
  if (source.type === type) return source;
  const data = new ARRAY_OF[type](allocate(source.data.length * bytesOf(type)).buffer);
  if (isFloat(type)) copyRounded(source, data, type);
  else copyExactly(source, data, type);
  return { type, shape: source.shape, data };
}

function copyRounded(source: Tensor, into: TypedArray, type: ScalarType): void {
  const values = source.data;
  for (let k = 0; k < values.length; k++) {
    const value = values[k];
    into[k] = typeof value === "bigint" ? round(value, type) : value;
    if (!Number.isFinite(into[k]) && Number.isFinite(Number(value))) {
      throw misfit(source, k, `is too large for ${type}`);
    }
  }
}

function copyExactly(source: Tensor, into: TypedArray, type: ScalarType): void {
  const values = source.data;
  const isBig = isBigInteger(type);
  const limits = type === "bool" ? [0n, 1n] : limitsOf(type);
  // Comparing a number with a bigint is slow, and only 64-bit limits need it to be exact.
  const [lowest, highest]: Datum[] = isBig ? limits : limits.map(Number);
  for (let k = 0; k < values.length; k++) {
    const value = values[k];
    if (typeof value === "number" && !Number.isInteger(value)) {
      throw misfit(source, k, `is not a whole number, as ${type} requires`);
    }
    const converted = isBig ? BigInt(value) : Number(value);
    if (converted < lowest || converted > highest) {
      throw misfit(source, k, `does not fit ${type} (${lowest} to ${highest})`);
    }
    into[k] = converted;
  }
}

function misfit({ shape, data }: Tensor, position: number, why: string): Refusal {
  const index: number[] = [];
  let rest = position;
  for (const extent of shape.toReversed()) {
    index.unshift(rest % extent);
    rest = Math.floor(rest / extent);
  }
  return new Refusal(`the value ${data[position]} at index ${bracket(index)} ${why}`);
}
