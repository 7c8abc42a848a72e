/** The steps that forward and reverse mode share. */

import type { Builder } from "../builder.ts";
import type { Operation, Value } from "../nodes.ts";
import { type Operator, OPERATORS, type Point } from "../operators.ts";
import { type Activity, isSingular } from "./activity.ts";

/** The operands of `s` that a derivative passes through. */
export function variedOperands(s: Operation, activity: Activity): number[] {
  const { slopes = [] } = OPERATORS[s.operator];
  return s.operands.flatMap((operand, k) => slopes[k] && activity.isVaried(operand) ? [k] : []);
}

/** `d` times the derivative of `s` by operand `k`. `primal` gives the values of the plain run. */
export function alongSlope(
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
  const product = OPERATORS[s.operator].slopes![k]!(d, point);
  const isChoice = product.op === "operation" && product.operator === "select";
  // What has no influence must not turn the sum into NaN, as 0 × ∞ would.
  return mayBlowUp && !isChoice ? builder.select(builder.op("eq", d, 0), 0, product) : product;
}
