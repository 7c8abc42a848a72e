/** Copies between arrays of any strides. */

import {
  convert,
  isBigInteger,
  isFloat,
  type ScalarType,
  type TypedArray,
} from "../../ir/scalar.ts";

export interface Strided {
  readonly data: TypedArray;
  readonly type: ScalarType;
  readonly offset: number;
  readonly strides: readonly number[];
}

export function rowMajorStrides(shape: readonly number[]): number[] {
  const strides = shape.map(() => 1);
  for (let axis = shape.length - 2; axis >= 0; axis--) {
    strides[axis] = strides[axis + 1] * shape[axis + 1];
  }
  return strides;
}

/** Whether storing to a typed array of `to` does what a cast would. */
function storesAsCast(from: ScalarType, to: ScalarType): boolean {
  if (from === to) return true;
  return to !== "bool" && isBigInteger(from) === isBigInteger(to) &&
    (isFloat(to) || !isFloat(from));
}

/** Copying by width keeps `copyItems` fast, as it then meets only four kinds of array. */
function asBits({ buffer, byteOffset, length, BYTES_PER_ELEMENT }: TypedArray): TypedArray {
  const kind = { 1: Uint8Array, 2: Uint16Array, 4: Int32Array }[BYTES_PER_ELEMENT] ?? Float64Array;
  return new kind(buffer as ArrayBuffer, byteOffset, length);
}

/** Casts every element of `from` into `to`. Both have `extents`. */
export function copyStrided(extents: readonly number[], from: Strided, to: Strided): void {
  const axes = extents.map((extent, k) => ({ extent, read: from.strides[k], write: to.strides[k] }))
    .filter(({ extent }) => extent !== 1);
  // Axes that are contiguous in both arrays merge into one long row.
  for (let k = axes.length - 1; k > 0; k--) {
    const [outer, { extent, read, write }] = [axes[k - 1], axes[k]];
    if (outer.read !== extent * read || outer.write !== extent * write) continue;
    axes.splice(k - 1, 2, { extent: outer.extent * extent, read, write });
  }
  const row = axes.pop() ?? { extent: 1, read: 1, write: 1 };
  const isCopy = from.type === to.type;
  const [source, target] = [from, to].map(({ data }) =>
    (isCopy ? asBits(data) : data) as Float64Array
  );
  const isPlain = storesAsCast(from.type, to.type);

  function copyRow(read: number, write: number): void {
    const { extent, read: readStep, write: writeStep } = row;
    if (isPlain && readStep === 1 && writeStep === 1 && extent > 32) {
      return target.set(source.subarray(read, read + extent), write);
    }
    if (isCopy) return copyItems(source, read, readStep, target, write, writeStep, extent);
    for (let k = 0; k < extent; k++, read += readStep, write += writeStep) {
      target[write] = isPlain ? source[read] : convert(source[read], from.type, to.type) as number;
    }
  }

  function copyFrom(axis: number, read: number, write: number): void {
    if (axis === axes.length) return copyRow(read, write);
    const step = axes[axis];
    for (let k = 0; k < step.extent; k++) {
      copyFrom(axis + 1, read + k * step.read, write + k * step.write);
    }
  }
  copyFrom(0, from.offset, to.offset);
}

function copyItems(
  source: Float64Array,
  read: number,
  readStep: number,
  target: Float64Array,
  write: number,
  writeStep: number,
  count: number,
): void {
  for (let k = 0; k < count; k++) target[write + k * writeStep] = source[read + k * readStep];
}
