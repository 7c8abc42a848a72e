/** The steps that forward and reverse mode share. */

import type { Builder } from "../builder.ts";
import type { Operation, Value } from "../nodes.ts";
import type { Point } from "../operator_rules.ts";
import { type Operator, OPERATORS } from "../operators.ts";
import { type ScalarType, unsignedOf } from "../scalar.ts";
import { constant, FALSE } from "../values.ts";
import { type Activity, isSingular } from "./activity.ts";

/** The operands of `s` that a derivative passes through. */
export function variedOperands(s: Operation, activity: Activity): number[] {
  const rules = OPERATORS[s.operator].derivatives ?? [];
  return s.operands.flatMap((operand, k) => rules[k] && activity.isVaried(operand) ? [k] : []);
}

/** `d` times the partial derivative of `s` by operand `k`. `primal` gives the original values. */
export function timesPartial(
  builder: Builder,
  activity: Activity,
  primal: (value: Value) => Value,
  [s, k]: [Operation, number],
  d: Value,
): Value {
  let mayBeInfinite = isSingular(s);
  function factor(value: Value): Value {
    mayBeInfinite ||= activity.mayBeNonFinite(value);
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
  const rule = OPERATORS[s.operator].derivatives![k]!;
  const product = rule(d, point);
  const isChoice = product.op === "operation" && product.operator === "select";
  if (isChoice) return product;
  // A factor of 0 must give 0 even if the other is infinite, where IEEE arithmetic gives NaN.
  const hasNoInfluence = [mayBeInfinite ? builder.op("eq", d, 0) : FALSE];
  if (activity.mode === "forward" && mayMeetInfiniteTangent(s, k, activity)) {
    // Bits are compared, as a shader compiler may assume that 1 / x is never 0.
    const magnitude = builder.op("abs", rule(constant(d.type, 1), point));
    const isZero = builder.op("eq", builder.bitcast(magnitude, unsignedOf(d.type)), 0);
    const isFinite = builder.op("le", builder.op("abs", d), LARGEST[d.type]!);
    hasNoInfluence.push(builder.and(isZero, builder.not(isFinite)));
  }
  return builder.select(builder.or(...hasNoInfluence), 0, product);
}

const LARGEST: Partial<Record<ScalarType, number>> = {
  f16: 65504,
  f32: (2 - 2 ** -23) * 2 ** 127,
  f64: Number.MAX_VALUE,
};

/**
 * In `1 / (1 + exp(-x))`, forward mode computes an infinite tangent and then multiplies it by a
 * partial derivative of 0. Any tangent may be infinite, as it may come from a field. But
 * multiplications are so common that we guard only those whose operand may be non-finite.
 */
function mayMeetInfiniteTangent(s: Operation, k: number, activity: Activity): boolean {
  return s.operator !== "mul" || activity.mayBeNonFinite(s.operands[k]);
}
