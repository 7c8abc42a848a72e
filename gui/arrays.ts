/** Turns whatever a script hands to a drawing method into one flat array with a shape. */

import type { TypedArray } from "../ir/scalar.ts";

/** Numbers in row-major order, as `field.read()` gives them. */
export interface ShapedData {
  /** The numbers. */
  readonly data: TypedArray;
  /** The length of each axis. */
  readonly shape: readonly number[];
}

/** Numbers in nested arrays or vectors, such as `[[0.1, 0.2], [0.3, 0.4]]`. */
export interface NestedNumbers extends Iterable<number | NestedNumbers> {}

/**
 * Numbers to draw: a field, a `{ data, shape }` or nested arrays.
 *
 * @example
 * ```ts
 * const points: Drawable = [[0.25, 0.5], [0.75, 0.5]];
 * ```
 */
export type Drawable = { read(): Promise<ShapedData> } | ShapedData | NestedNumbers;

/** Like {@link ShapedData}, without `bigint`. */
export interface Numbers {
  readonly data: Exclude<TypedArray, BigInt64Array | BigUint64Array>;
  readonly shape: readonly number[];
}

/** A value as an error message shows it. */
export function describe(value: unknown): string {
  if (typeof value === "string") return JSON.stringify(value);
  if (typeof value === "function") return "a function";
  if (typeof value !== "object" || value === null) return String(value);
  if (Array.isArray(value)) {
    const isShort = value.length <= 8 && !value.some((item) => typeof item === "object");
    return isShort ? `[${value.map(describe).join(", ")}]` : `an array of ${value.length}`;
  }
  return `an object with keys { ${Object.keys(value).slice(0, 8).join(", ")} }`;
}

/** The error for bad input: what it is about, the value wanted and the one found. */
export function mismatch(subject: string, wanted: string, found: unknown): TypeError {
  return new TypeError(`${subject} must be ${wanted}, but found ${describe(found)}`);
}

export const product = (shape: readonly number[]): number => shape.reduce((a, b) => a * b, 1);

/** The numbers that `source` holds now: a field's read starts, or a copy is made, at once. */
export async function snapshot(source: Drawable, subject: string): Promise<Numbers> {
  if (typeof source === "object" && source !== null) {
    if ("read" in source && typeof source.read === "function") {
      return fromShaped(await source.read(), subject);
    }
    if ("data" in source) {
      const { data, shape } = fromShaped(source, subject);
      return { data: data.slice(), shape: [...shape] };
    }
    if (Symbol.iterator in source) return fromNested(source, subject);
  }
  throw mismatch(subject, "a field, a { data, shape } or an array", source);
}

function fromShaped(source: ShapedData, subject: string): Numbers {
  const { shape } = source;
  if (!ArrayBuffer.isView(source.data) || !Array.isArray(shape)) {
    const wanted = "a typed array with a shape (of a struct field, pass one member)";
    throw mismatch(subject, wanted, source);
  }
  if (!shape.every((length) => Number.isInteger(length) && length >= 0)) {
    throw mismatch(`${subject}: the shape`, "whole numbers", shape);
  }
  const data = source.data instanceof BigInt64Array || source.data instanceof BigUint64Array
    ? Float64Array.from(source.data, Number)
    : source.data;
  if ("stride" in source && Array.isArray(source.stride)) {
    const offset = "offset" in source ? Number(source.offset) : 0;
    return gather({ data, shape }, source.stride, offset, subject);
  }
  if (data.length !== product(shape)) {
    const wanted = `${product(shape)} for shape ${describe(shape)}`;
    throw mismatch(`${subject}: the length of data`, wanted, data.length);
  }
  return { data, shape };
}

/** Copies a strided view, such as one of the `ndarray` package, into row-major order. */
function gather(view: Numbers, stride: number[], offset: number, subject: string): Numbers {
  const { shape } = view;
  const SameType = view.data.constructor as new (length: number) => Numbers["data"];
  const data = new SameType(product(shape));
  let next = 0;
  const visit = (axis: number, at: number): void => {
    if (axis < shape.length) {
      for (let i = 0; i < shape[axis]; i++) visit(axis + 1, at + i * stride[axis]);
    } else if (view.data[at] === undefined) {
      throw mismatch(`${subject}: each strided index`, `from 0 to ${view.data.length - 1}`, at);
    } else data[next++] = view.data[at];
  };
  visit(0, offset);
  return { data, shape };
}

function fromNested(source: NestedNumbers, subject: string): Numbers {
  const shape: number[] = [];
  const values: number[] = [];
  let numberDepth: number | undefined;
  const visit = (item: number | NestedNumbers, depth: number): void => {
    if (typeof item === "number" && depth === shape.length) {
      numberDepth = depth;
      values.push(item);
    } else if (typeof item === "object" && item?.[Symbol.iterator] && depth !== numberDepth) {
      const row = Array.isArray(item) ? item : [...item];
      if (row.length !== (shape[depth] ??= row.length)) {
        throw mismatch(`${subject}: the length of every row`, String(shape[depth]), row.length);
      }
      for (const inner of row) visit(inner, depth + 1);
    } else {
      const wanted = depth < shape.length ? `a row of ${shape[depth]}` : "a number";
      throw mismatch(`${subject}: each item`, wanted, item);
    }
  };
  visit(source, 0);
  return { data: Float64Array.from(values), shape };
}
