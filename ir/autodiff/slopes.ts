/** The steps that forward and reverse mode share. */

import type { Builder } from "../builder.ts";
import type { Atomic, Operation, Value } from "../nodes.ts";
import { type Operator, OPERATORS, type Point } from "../operators.ts";
import { bitsOf } from "../scalar.ts";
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

/**
 * Whether `value` is what a minimum or maximum ended with. It is computed a second time for this,
 * and a GPU's compiler may round it differently, so a few units in the last place are forgiven.
 */
export function isWinner(
  b: Builder,
  { operator, type }: Atomic,
  value: Value,
  final: Value,
): Value {
  const gap = operator === "min" ? b.op("sub", value, final) : b.op("sub", final, value);
  const slack = 2 ** (bitsOf(type) === 64 ? -51 : -22);
  return b.or(b.op("eq", value, final), b.op("le", gap, b.op("mul", b.op("abs", final), slack)));
}
