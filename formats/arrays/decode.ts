/** Turns the bytes of a stored array into a row-major tensor with the same values. */

import { ARRAY_OF, type TypedArray } from "../../ir/scalar.ts";
import { allocate } from "./bytes.ts";
import { elementBytes, type StoredArray, type Tensor } from "./tensor.ts";

export function decode(stored: StoredArray): Tensor {
  let bytes = stored.readBytes();
  if (stored.bigEndian) reverseEachElement(bytes, elementBytes(stored.type));
  if (stored.type === "bf16") bytes = widenBfloat16(bytes);
  // NumPy takes any byte but 0 for True, and saves it as it is.
  if (stored.type === "bool") bytes = bytes.map((byte) => byte ? 1 : 0);

  const { shape } = stored;
  const type = stored.type === "bf16" ? "f32" : stored.type;
  const data = new ARRAY_OF[type](bytes.buffer);
  if (!stored.columnMajor || shape.length < 2) return { type, shape, data };
  const rowMajor = new ARRAY_OF[type](allocate(bytes.length).buffer);
  copyToRowMajor(data, rowMajor, shape);
  return { type, shape, data: rowMajor };
}

function reverseEachElement(bytes: Uint8Array, width: number): void {
  for (let start = 0; start < bytes.length; start += width) {
    for (let low = start, high = start + width - 1; low < high; low++, high--) {
      const byte = bytes[low];
      bytes[low] = bytes[high];
      bytes[high] = byte;
    }
  }
}

/** A bfloat16 is the upper half of a float32. */
function widenBfloat16(bytes: Uint8Array<ArrayBuffer>): Uint8Array<ArrayBuffer> {
  const halves = new Uint16Array(bytes.buffer);
  const widened = allocate(2 * bytes.length);
  const words = new Uint32Array(widened.buffer);
  for (let k = 0; k < halves.length; k++) words[k] = halves[k] << 16;
  return widened;
}

function copyToRowMajor(columnMajor: TypedArray, rowMajor: TypedArray, shape: number[]): void {
  const strides = [1];
  for (const extent of shape) strides.push(strides[strides.length - 1] * extent);
  const index = shape.map(() => 0);
  for (let to = 0, from = 0; to < rowMajor.length; to++) {
    rowMajor[to] = columnMajor[from];
    // Counts like an odometer, the last axis fastest.
    for (let axis = shape.length - 1; axis >= 0; axis--) {
      from += strides[axis];
      if (++index[axis] < shape[axis]) break;
      index[axis] = 0;
      from -= strides[axis + 1];
    }
  }
}
