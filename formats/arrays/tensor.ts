/** The plain data that the file formats take and give. */

import { bytesOf, type ScalarType, type TypedArray } from "../../ir/scalar.ts";

/** What an array has to be, without its values. */
export interface TensorSpec {
  type: ScalarType;
  shape: number[];
}

/** An array in row-major order. A `bool` is a byte that holds 0 or 1. */
export interface Tensor {
  type: ScalarType;
  shape: number[];
  data: TypedArray;
}

/** The element types that can be read: ours, and bfloat16. */
export type StoredType = ScalarType | "bf16";

/** An array in a file. Its values are read on demand, so that a wrong shape costs nothing. */
export interface StoredArray {
  type: StoredType;
  shape: number[];
  bigEndian: boolean;
  columnMajor: boolean;
  /** Reads the values into a buffer of their own. Call it once. */
  readBytes(): Uint8Array<ArrayBuffer>;
}

/** The arrays of a file by name. An array is not looked at until its function is called. */
export type Catalog = Map<string, () => StoredArray>;

export function elementCount(shape: number[]): number {
  // Huge extents can overflow to Infinity, which a later zero would turn into NaN.
  return shape.includes(0) ? 0 : shape.reduce((count, extent) => count * extent, 1);
}

export function elementBytes(type: StoredType): number {
  return type === "bf16" ? 2 : bytesOf(type);
}

/** The tensor's own memory, which is assumed to be little-endian. */
export function rawBytes({ data }: Tensor): Uint8Array {
  return new Uint8Array(data.buffer, data.byteOffset, data.byteLength);
}

/** Whether a value from a header is a list of exact sizes. */
export function isSizeList(value: unknown): value is number[] {
  return Array.isArray(value) && value.every((size) => Number.isSafeInteger(size) && size >= 0);
}
