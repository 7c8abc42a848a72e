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
import { MAX_ITEMS } from "../data_type.ts";
import type { Hazards } from "../hazards/hazards.ts";
import { LAST_EXACT } from "../hazards/precision.ts";
import { noteExposure, wraparoundOfSign } from "../hazards/wraparound.ts";
import {
  describe,
  isNumeric,
  knownValue,
  type Literal,
  type Numeric,
  type Scalar,
  scalar,
  type Term,
} from "../terms.ts";
import { exactCast, exactOf, withLowBits } from "./whole_floats.ts";

export interface Settings {
  readonly defaultFloat: "f32" | "f64";
  readonly debug: boolean;
}

/** What arithmetic needs. It emits no code for constant operands, so the host can use it too. */
export interface Context {
  readonly builder: Builder;
  readonly settings: Settings;
  /** Whether integer overflow is a failure here. */
  readonly checksOverflow: boolean;
  /** Absent on the host, and where the code is not the user's. */
  readonly hazards?: Hazards;
}

/** The literal that a number takes its type from, unless it has a type of its own. */
export const sampleOf = (number: Numeric): Literal | undefined =>
  number.kind === "literal" ? number : number.live?.sample;

/**
 * Has the host apply `compute` at each call, if at least one of the numbers is live and the rest
 * are literals. Otherwise it gives nothing.
 */
export function computedOnHost(
  numbers: readonly Numeric[],
  compute: (...values: number[]) => number,
  isFloat?: boolean,
): Scalar | undefined {
  const live = numbers.find((number) => number.kind === "scalar")?.live;
  if (!live || !numbers.every((number) => typeof sampleOf(number)?.value === "number")) return;
  const inputs = numbers.map((n) => n.kind === "scalar" ? n.live!.evaluate : () => n.value);
  return live.derive(
    () => compute(...inputs.map((input) => input() as number)),
    isFloat ?? numbers.some((number) => sampleOf(number)!.isFloat),
  );
}

export function refuse(cx: Context, message: string): never {
  throw new Refusal(message, cx.builder.at);
}

/** Refuses a term that was made by `unusable`. */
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

/** The type of a number on its own, with no other operand to take a type from. */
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
  const sample = sampleOf(number);
  if (sample && type !== "bool") {
    if (isFloat(type) || !sample.isFloat && fits(sample.value, type)) return type;
    if (isBigInteger(type) && sample.isFloat) return "f64";
  }
  return wider(type, typeOf(cx, number));
}

export function commonType(cx: Context, numbers: readonly Numeric[]): ScalarType {
  const typedFirst = numbers.toSorted((a, b) => Number(!!sampleOf(a)) - Number(!!sampleOf(b)));
  return typedFirst.reduce(
    (type, number) => widenedBy(cx, type, number),
    typeOf(cx, typedFirst[0]),
  );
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

/** A cast. Integers wrap around, and floats truncate and saturate at an integer type's limits. */
export function cast(cx: Context, number: Numeric, type: ScalarType): Scalar {
  if (number.kind === "literal") {
    const { value } = number;
    if (type === "bool") return scalar(constant(type, value ? 1 : 0));
    const truncates = isInteger(type) && number.isFloat;
    const result = constant(type, truncates ? saturate(Number(value), type) : value);
    cx.hazards?.precision.noteLiteral(value, result);
    return scalar(result);
  }
  if (number.live) return scalar(number.live.as(type), !number.live.sample.isFloat);
  const from = number.value.type;
  if (from === type) return number;
  if (isFloat(type) || bitsOf(type) > bitsOf(from)) {
    noteExposure(cx.hazards, number, `converted to ${type}`);
  }
  if (number.exact && bitsOf(type) >= 32 && type !== "f32") {
    return scalar(exactCast(cx.builder, number, type), true);
  }
  if (number.rounded && isInteger(type) && bitsOf(type) >= 32) {
    return cast(cx, number.rounded("trunc"), type);
  }
  cx.hazards?.precision.noteConversion(number.value, type);
  const result = scalar(cx.builder.cast(number.value, type), isWhole(number));
  const wraps = wraparoundOfSign(cx.hazards, number, type);
  return wraps ? { ...result, wraps } : result;
}

/**
 * A cast that the user wrote, which shows that the type and any rounding or wrapping are intended. An `f32`
 * item of a vector (`isItem`) does not count as chosen, since `ti.vec3` does not name its type.
 */
export function explicitCast(
  cx: Context,
  number: Numeric,
  type: ScalarType,
  isItem = false,
): Scalar {
  const result = cast(cx, number, type);
  if (!isItem || type !== "f32") cx.hazards?.precision.noteChosen(result.value);
  else if (number.kind === "scalar" && number.value.type === "f64") {
    cx.hazards?.precision.noteRounded(result.value);
  }
  const exact = isItem ? result.exact : undefined;
  return result.wraps || exact !== result.exact ? { ...result, wraps: undefined, exact } : result;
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
  if (numbers.every(sampleOf)) {
    const isFloat = numbers.some((number) => sampleOf(number)!.isFloat);
    return numbers.map((n) =>
      isLiteral(n) ? { ...n, isFloat } : n.live!.derive(n.live!.evaluate, isFloat)
    );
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
  const { builder } = cx;
  const [a, b] = [cast(cx, yes, type), cast(cx, no, type)];
  const value = builder.select(test, a.value, b.value);
  const result = { ...scalar(value, isWhole(yes) && isWhole(no)), wraps: a.wraps ?? b.wraps };
  if (!exactOf(yes) && !exactOf(no)) return result;
  return withLowBits(builder, result, [yes, no], (x, y) => builder.select(test, x, y));
}

/**
 * Converts an index or a loop's bound to `i32`. It saturates, so that an index out of range stays
 * out of range. Only indices whose magnitude is below `limit` need to be exact.
 */
export function asIndex(cx: Context, number: Numeric, role: string, limit = Infinity): Value {
  const { builder } = cx;
  if (!isWhole(number) || typeOf(cx, number) === "bool") {
    const found = knownValue(number) ?? (typeOf(cx, number) === "bool" ? "a boolean" : "a float");
    refuse(cx, `${role} must be an integer, but this is ${found}. Use Math.floor(…) or ti.i32(…).`);
  }
  const known = knownValue(number);
  if (known !== undefined) return constant("i32", saturate(Number(known), "i32"));
  let { value, exact } = number as Scalar;
  cx.hazards?.indices.add(value);
  if (bitsOf(value.type) < 32) noteExposure(cx.hazards, number, "used as an index");
  if (exact && (exact.hasProduct || value.type !== "f32" || !(limit < LAST_EXACT.f32))) {
    return valueAs(cx, number, "i32");
  }
  if (isInteger(value.type) && value.type !== "i32" && bitsOf(value.type) >= 32) {
    value = builder.op("min", value, 2 ** 31 - 1);
    if (value.type === "i64") value = builder.op("max", value, -(2 ** 31));
  }
  return builder.cast(value, "i32");
}

/** The size of a vector, matrix or array, which must be known at compile time. */
export function sizeArgument(cx: Context, term: Term): number {
  const size = Number(knownValue(term));
  if (Number.isInteger(size) && size >= 1 && size <= MAX_ITEMS) return size;
  const found = knownValue(term) ??
    (isNumeric(term) ? `${describe(term)} that is not` : describe(term));
  refuse(cx, `A size must be a constant integer from 1 to ${MAX_ITEMS}, but is ${found}.`);
}
