/** The types that numbers take, and the conversions between them. */

import type { Builder } from "../../ir/builder.ts";
import { Refusal, type Value } from "../../ir/nodes.ts";
import {
  bitsOf,
  fits,
  isBigInteger,
  isFloat,
  isInteger,
  isUnsigned,
  saturate,
  type ScalarType,
} from "../../ir/scalar.ts";
import { constant } from "../../ir/values.ts";
import {
  knownValue,
  type Literal,
  type Numeric,
  type Scalar,
  scalar,
  type Term,
} from "../terms.ts";

export interface Settings {
  readonly defaultFloat: "f32" | "f64";
  readonly debug: boolean;
}

/** All that arithmetic needs. With constant operands it emits nothing, so the host uses it too. */
export interface Context {
  readonly builder: Builder;
  readonly settings: Settings;
  /** Whether integer overflow is a failure here. */
  readonly checksOverflow: boolean;
}

export function refuse(cx: Context, message: string): never {
  throw new Refusal(message, cx.builder.at);
}

/** Refuses what `unusable` has made. */
export function requireUsable(cx: Context, term: Term): void {
  if (term.kind === "host" && term.fault) refuse(cx, term.fault);
}

/** A float beats an integer, then the wider beats the narrower, then unsigned beats signed. */
export function wider(a: ScalarType, b: ScalarType): ScalarType {
  if (a === "bool" || b === "bool") return a === "bool" ? b : a;
  if (isFloat(a) !== isFloat(b)) return isFloat(a) ? a : b;
  if (bitsOf(a) !== bitsOf(b)) return bitsOf(a) > bitsOf(b) ? a : b;
  return isUnsigned(a) ? a : b;
}

/** The type of a number that has nothing beside it to take one from. */
export function typeOf(cx: Context, number: Numeric): ScalarType {
  if (number.kind === "scalar") return number.value.type;
  const { value } = number;
  if (typeof value === "bigint") {
    if (fits(value, "i64")) return "i64";
    if (fits(value, "u64")) return "u64";
    refuse(cx, "This bigint does not fit in 64 bits. To keep its low bits, write ti.u64(…).");
  }
  if (number.isFloat) return cx.settings.defaultFloat;
  return fits(value, "i32") ? "i32" : fits(value, "u32") ? "u32" : cx.settings.defaultFloat;
}

/** The type that holds both `type` and a number. A literal takes `type` if it can. */
export function widenedBy(cx: Context, type: ScalarType, number: Numeric): ScalarType {
  if (number.kind === "literal" && type !== "bool") {
    if (isFloat(type) || !number.isFloat && fits(number.value, type)) return type;
    if (isBigInteger(type) && number.isFloat) return "f64";
  }
  return wider(type, typeOf(cx, number));
}

export function commonType(cx: Context, numbers: readonly Numeric[]): ScalarType {
  const first = numbers.find(({ kind }) => kind === "scalar") ?? numbers[0];
  const typedFirst = numbers.toSorted((a, b) =>
    Number(a.kind === "literal") - Number(b.kind === "literal")
  );
  return typedFirst.reduce((type, number) => widenedBy(cx, type, number), typeOf(cx, first));
}

/** Like `commonType`, but booleans count as 0 and 1. */
export function arithmeticType(cx: Context, numbers: readonly Numeric[]): ScalarType {
  const type = commonType(cx, numbers);
  return type === "bool" ? "i32" : type;
}

/** The type in which a function of real numbers is computed. */
export function realType(cx: Context, numbers: readonly Numeric[]): ScalarType {
  const type = commonType(cx, numbers);
  return isFloat(type) ? type : isBigInteger(type) ? "f64" : cx.settings.defaultFloat;
}

export function isWhole(number: Numeric): boolean {
  const known = knownValue(number);
  if (known !== undefined) return typeof known === "bigint" || Number.isInteger(known);
  return number.kind === "scalar" && (!isFloat(number.value.type) || number.isWhole === true);
}

export const isLiteral = (number: Numeric): number is Literal => number.kind === "literal";

/** A cast. Integers wrap; floats truncate, and stop at an integer type's limits. */
export function cast(cx: Context, number: Numeric, type: ScalarType): Scalar {
  if (number.kind === "literal") {
    const { value } = number;
    if (type === "bool") return scalar(constant(type, value ? 1 : 0));
    const truncates = isInteger(type) && number.isFloat;
    return scalar(constant(type, truncates ? saturate(Number(value), type) : value));
  }
  if (number.value.type === type) return number;
  if (number.rounded && isInteger(type) && bitsOf(type) >= 32) {
    return cast(cx, number.rounded("trunc"), type);
  }
  return scalar(cx.builder.cast(number.value, type), isWhole(number));
}

export function valueAs(cx: Context, number: Numeric, type: ScalarType): Value {
  return cast(cx, number, type).value;
}

/** The number with a type of its own. */
export function typed(cx: Context, number: Numeric): Scalar {
  return cast(cx, number, typeOf(cx, number));
}

/** Gives numbers one type, unless all are still literals. */
export function unified(cx: Context, numbers: readonly Numeric[]): Numeric[] {
  if (numbers.every(isLiteral)) {
    const isFloat = numbers.some((number) => number.isFloat);
    return numbers.map((number) => ({ ...number, isFloat }));
  }
  const type = commonType(cx, numbers);
  return numbers.map((number) => cast(cx, number, type));
}

/** The type for a choice among numbers, which must not turn a constant such as -1 positive. */
export function choiceType(cx: Context, numbers: readonly Numeric[]): ScalarType {
  const type = commonType(cx, numbers);
  const negative = numbers.filter(isLiteral).find(({ value }) => value < 0);
  if (!negative || !isUnsigned(type)) return type;
  refuse(
    cx,
    `This chooses between a ${type} and the negative ${negative.value}. Cast one of them, so ` +
      "that both have one type.",
  );
}

export function select(cx: Context, test: Value, yes: Numeric, no: Numeric): Numeric {
  if (test.op === "constant") return unified(cx, [yes, no])[test.value ? 0 : 1];
  const type = choiceType(cx, [yes, no]);
  const value = cx.builder.select(test, valueAs(cx, yes, type), valueAs(cx, no, type));
  return scalar(value, isWhole(yes) && isWhole(no));
}

/** An `i32` for an index or a loop's bound. What is too large for one stays too large. */
export function asIndex(cx: Context, number: Numeric, role: string): Value {
  const { builder } = cx;
  if (!isWhole(number) || typeOf(cx, number) === "bool") {
    const found = knownValue(number) ?? (typeOf(cx, number) === "bool" ? "a boolean" : "a float");
    refuse(cx, `${role} must be an integer, but this is ${found}. Use Math.floor(…) or ti.i32(…).`);
  }
  const known = knownValue(number);
  if (known !== undefined) return constant("i32", saturate(Number(known), "i32"));
  let { value } = number as Scalar;
  if (isInteger(value.type) && value.type !== "i32" && bitsOf(value.type) >= 32) {
    value = builder.op("min", value, 2 ** 31 - 1);
    if (value.type === "i64") value = builder.op("max", value, -(2 ** 31));
  }
  return builder.cast(value, "i32");
}
