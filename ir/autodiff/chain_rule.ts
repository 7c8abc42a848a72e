/** The steps that forward and reverse mode share. */

import type { Builder } from "../builder.ts";
import type { Operation, Value } from "../nodes.ts";
import { type Operator, OPERATORS, type Point } from "../operators.ts";
import { type ScalarType, unsignedOf } from "../scalar.ts";
import { constant, FALSE } from "../values.ts";
import { type Activity, isSingular } from "./activity.ts";

/** The operands of `s` that a derivative passes through. */
export function variedOperands(s: Operation, activity: Activity): number[] {
  const slopes = OPERATORS[s.operator].derivatives ?? [];
  return s.operands.flatMap((operand, k) => slopes[k] && activity.isVaried(operand) ? [k] : []);
}

/** `d` times the derivative of `s` by operand `k`. `primal` gives the values of the plain run. */
export function timesPartial(
  builder: Builder,
  activity: Activity,
  primal: (value: Value) => Value,
  [s, k]: [Operation, number],
  d: Value,
): Value {
  let mayBlowUp = isSingular(s);
  function factor(value: Value): Value {
    mayBlowUp ||= activity.isRisky(value);
    return primal(value);
  }
  const point: Point = {
    get a() {
      return factor(s.operands[0]);
    },
    get b() {
      return factor(s.operands[1]);
    },
    get y() {
      return factor(s);
    },
    op: (operator, ...operands) => builder.op(operator as Operator, ...operands),
    select: (test, yes, no) => builder.select(test, yes, no),
  };
  const slope = OPERATORS[s.operator].derivatives![k]!;
  const product = slope(d, point);
  const isChoice = product.op === "operation" && product.operator === "select";
  if (isChoice) return product;
  // What has no influence must not turn the sum into NaN, as 0 × ∞ would.
  const hasNoInfluence = [mayBlowUp ? builder.op("eq", d, 0) : FALSE];
  if (activity.mode === "forward" && mayMeetInfiniteTangent(s, k, activity)) {
    // Bits are compared, as a shader compiler may assume that 1 / x is never 0.
    const steepness = builder.op("abs", slope(constant(d.type, 1), point));
    const isFlat = builder.op("eq", builder.bitcast(steepness, unsignedOf(d.type)), 0);
    const isFinite = builder.op("le", builder.op("abs", d), LARGEST[d.type]!);
    hasNoInfluence.push(builder.and(isFlat, builder.not(isFinite)));
  }
  return builder.select(builder.or(...hasNoInfluence), 0, product);
}

const LARGEST: Partial<Record<ScalarType, number>> = {
  f16: 65504,
  f32: (2 - 2 ** -23) * 2 ** 127,
  f64: Number.MAX_VALUE,
};

/**
 * Forward mode meets the infinite slope of `1 / (1 + exp(-x))` before the slope of 0 that cancels
 * it, and the infinity may come through a field. Products are too many to test them all for that.
 */
function mayMeetInfiniteTangent(s: Operation, k: number, activity: Activity): boolean {
  return s.operator !== "mul" || activity.isRisky(s.operands[k]);
}
