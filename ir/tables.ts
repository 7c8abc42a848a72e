/** Constant tables: planes whose contents are part of the kernel, and which nothing writes. */

import { type Plane, rowPlane } from "./layout.ts";
import { bitsOf, bytesOf, type Datum, isFloat, type ScalarType } from "./scalar.ts";

/** A table holds `values` of `type` in 32 or 64 bits, so cast what is loaded from it. */
export function tablePlane(type: ScalarType, values: readonly Datum[]): Plane {
  const held = bitsOf(type) >= 32 ? type : isFloat(type) ? "f32" : "i32";
  const byteLength = values.length * bytesOf(held);
  const buffer = { name: "table", role: "table", byteLength, contents: values } as const;
  return { ...rowPlane(buffer, "table", held, 0, values.length), isUnchecked: true };
}

export const isTable = ({ buffer }: Plane): boolean => buffer.role === "table";
