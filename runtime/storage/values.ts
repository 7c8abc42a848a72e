/** One element, between its host form and its scalars. */

import { convert, type Datum, fits, isInteger, type ScalarType } from "../../ir/scalar.ts";
import { constant } from "../../ir/values.ts";
import { componentsOf, type DataType } from "../../lang/data_type.ts";
import { fromHost } from "../../lang/from_host.ts";
import { hostScalar, onHost, toHost } from "../../lang/semantics/host_values.ts";
import { componentsFor } from "../../lang/semantics/shapes.ts";
import { CallSite } from "../../lang/source/call_site.ts";
import type { AnyFunction } from "../../lang/source/syntax.ts";
import { assemble, knownValue, scalar } from "../../lang/terms.ts";
import { shown } from "../options.ts";
import type { Warnings } from "../warnings.ts";

/** Casts a host number as a kernel casts a literal: whole ones wrap, and others truncate. */
export function toDatum(value: unknown, type: ScalarType, role: string): Datum {
  if (typeof value === "number") {
    return convert(value, Number.isSafeInteger(value) ? "i64" : "f64", type);
  }
  if (typeof value === "bigint") return convert(value, "i64", type);
  if (typeof value === "boolean") return convert(Number(value), "i32", type);
  throw new TypeError(`${role} must be a number, but is ${shown(value)}.`);
}

/** A `toDatum` for one call of `entry`, which tells `warnings` of the first integer that wraps. */
export function toDatumFor(entry: AnyFunction, warnings: Warnings): typeof toDatum {
  let hasWarned = false;
  return (value, type, role) => {
    const datum = toDatum(value, type, role);
    if (datum === value || hasWarned || !isInteger(type)) return datum;
    const isWhole = typeof value === "bigint" || Number.isInteger(value);
    // -1 is the usual way to set every bit of an unsigned number.
    if (!isWhole || Number(value) === -1 || fits(value as Datum, type)) return datum;
    hasWarned = true;
    const message = `${shown(value)} does not fit in ${type}, and is stored as ${datum}. Use a ` +
      `wider type, or write ti.${type}(…) if that is meant.`;
    warnings.atCall("wraparound", message, new CallSite(entry));
    return datum;
  };
}

/** Like `toDatum`, but an integer type takes only what it holds exactly. */
export function toExactDatum(value: unknown, type: ScalarType, role: string): Datum {
  const datum = toDatum(value, type, role);
  if (!isInteger(type) || datum === value || typeof value === "boolean") return datum;
  if (fits(value as Datum, type)) return datum;
  throw new RangeError(`${role} must be an integer that fits in ${type}, but is ${shown(value)}.`);
}

/** The numbers in a host value, not yet cast. With `broadcast`, one number can stand for many. */
export function numbersIn(
  value: unknown,
  type: DataType,
  role: string,
  broadcast: boolean = false,
): unknown[] {
  if (type.kind === "scalar") return [value];
  return onHost((cx) => componentsFor(cx, type, fromHost(value), role, broadcast)).map(knownValue);
}

export function fromData(type: DataType, data: readonly Datum[]): unknown {
  if (type.kind === "scalar") return hostScalar(data[0], type.scalar);
  return toHost(
    assemble(
      type,
      componentsOf(type).map((component, k) => scalar(constant(component.scalar, data[k]))),
    ),
  );
}
