/** Functions that are one operator of the IR. Their meaning follows from its declaration. */

import { type Operator, OPERATORS } from "../../ir/operators.ts";
import { isBigInteger, isFloat, type ScalarType } from "../../ir/scalar.ts";
import { literal, type Numeric, scalar } from "../terms.ts";
import { asBits } from "./bitwise.ts";
import {
  arithmeticType,
  computedOnHost,
  type Context,
  isLiteral,
  realType,
  valueAs,
} from "./numbers.ts";

export interface NumberFunction {
  /** The fewest and most arguments. */
  readonly arity: readonly [number, number];
  readonly apply: (cx: Context, ...numbers: Numeric[]) => Numeric;
}

/**
 * The function that applies `operator`. If the operator takes only floats, integers are converted
 * as for `Math.sin`. If it takes only integers, floats are converted as for `&`.
 */
export function primitive(operator: Operator): NumberFunction {
  const { arity, accepts } = OPERATORS[operator];
  const apply = !accepts("f32") ? onBits : accepts("i32") ? onNumbers : onReals;
  return { arity: [arity, arity], apply: (cx, ...numbers) => apply(cx, operator, numbers) };
}

function onReals(cx: Context, operator: Operator, numbers: Numeric[]): Numeric {
  const { fold, gives } = OPERATORS[operator];
  const inDoubles = (...values: number[]): number => Number(fold(values, "f64", "f64"));
  // A literal keeps its full precision until its use gives it a type.
  const known = gives !== "same"
    ? undefined
    : numbers.every(isLiteral)
    ? literal(inDoubles(...numbers.map(({ value }) => Number(value))), true)
    : computedOnHost(numbers, inDoubles, true);
  return known ?? applied(cx, operator, numbers, realType(cx, numbers));
}

function onNumbers(cx: Context, operator: Operator, numbers: Numeric[]): Numeric {
  const type = arithmeticType(cx, numbers);
  return isFloat(type) ? onReals(cx, operator, numbers) : applied(cx, operator, numbers, type);
}

function onBits(cx: Context, operator: Operator, numbers: Numeric[]): Numeric {
  const integers = numbers.map((number) => asBits(cx, number));
  const own = arithmeticType(cx, integers);
  const candidates: ScalarType[] = [own, isBigInteger(own) ? "u64" : "i32", "u32"];
  return applied(cx, operator, integers, candidates.find(OPERATORS[operator].accepts) ?? own);
}

function applied(cx: Context, operator: Operator, numbers: Numeric[], type: ScalarType): Numeric {
  return scalar(cx.builder.op(operator, ...numbers.map((number) => valueAs(cx, number, type))));
}
