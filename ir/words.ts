/** Any value as `u32` words, for buffers that hold a mix of types. */

import type { Builder } from "./builder.ts";
import { wireType } from "./log.ts";
import type { Value } from "./nodes.ts";
import { bytesOf, type ScalarType } from "./scalar.ts";

export const wordCount = (type: ScalarType): number => bytesOf(wireType(type)) / 4;

/** The low word comes first. */
export function wordsOf(b: Builder, value: Value): Value[] {
  const wide = b.cast(value, wireType(value.type));
  if (bytesOf(wide.type) === 4) return [b.bitcast(wide, "u32")];
  const bits = b.bitcast(wide, "u64");
  return [bits, b.op("shr", bits, 32)].map((half) => b.cast(half, "u32"));
}

export function fromWords(b: Builder, [low, high]: readonly Value[], type: ScalarType): Value {
  const bits = high ? b.op("or", b.cast(low, "u64"), b.op("shl", b.cast(high, "u64"), 32)) : low;
  return b.cast(b.bitcast(bits, wireType(type)), type);
}
