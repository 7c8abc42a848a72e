/** One element, between its host form and its scalars. */

import { convert, type Datum, fits, isInteger, type ScalarType } from "../../ir/scalar.ts";
import { constant } from "../../ir/values.ts";
import { componentsOf, type DataType } from "../../lang/data_type.ts";
import { fromHost } from "../../lang/from_host.ts";
import { hostScalar, onHost, toHost } from "../../lang/host_values.ts";
import { componentsFor } from "../../lang/semantics/shapes.ts";
import { assemble, knownValue, scalar } from "../../lang/terms.ts";
import { shown } from "../options.ts";

/** Casts a host number as a kernel casts a literal: whole ones wrap, and others truncate. */
export function toDatum(value: unknown, type: ScalarType, role: string): Datum {
  if (typeof value === "number") {
    return convert(value, Number.isSafeInteger(value) ? "i64" : "f64", type);
  }
  if (typeof value === "bigint") return convert(value, "i64", type);
  if (typeof value === "boolean") return convert(Number(value), "i32", type);
  throw new TypeError(`${role} must be a number, but is ${shown(value)}.`);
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
