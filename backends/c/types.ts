/** Scalar types and constants in C. */

import type { Constant } from "../../ir/nodes.ts";
import { bitsOf, isFloat, isSigned, limitsOf, type ScalarType } from "../../ir/scalar.ts";
import { decimal, parenthesisedIfNegative } from "../source_text.ts";

/** A `bool` is an `int` that is 0 or 1. */
export function cType(type: ScalarType): string {
  if (type === "bool") return "int";
  if (isFloat(type)) return type === "f64" ? "double" : "float";
  return `${isSigned(type) ? "int" : "uint"}${bitsOf(type)}_t`;
}

/** What a pointer into a buffer points to. */
export const cellType = (type: ScalarType): string => `ti_${type}`;

export function cLiteral({ type, value }: Pick<Constant, "type" | "value">): string {
  if (type === "bool") return String(value);
  if (isFloat(type)) {
    if (Number.isFinite(value)) {
      return parenthesisedIfNegative(decimal(Number(value), type) + (type === "f32" ? "f" : ""));
    }
    const special = String(value).toUpperCase(); // NAN, INFINITY or -INFINITY
    return `((${cType(type)})${special})`;
  }
  if (isSigned(type) && BigInt(value) === limitsOf(type)[0]) return `INT${bitsOf(type)}_MIN`;
  if (type === "u64") return `UINT64_C(${value})`;
  if (type === "i64") return value < 0 ? `(-INT64_C(${-value}))` : `INT64_C(${value})`;
  return isSigned(type) ? parenthesisedIfNegative(String(value)) : `${value}u`;
}
