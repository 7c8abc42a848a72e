/** Recognises expressions that fold operands into a value, in an order that does not matter. */

import type { Builder } from "../builder.ts";
import type { Value } from "../nodes.ts";
import { type AtomicOperator, identityOf } from "../operators.ts";
import { bitsOf, isFloat, isInteger } from "../scalar.ts";
import { constant } from "../values.ts";

/** Emits one operand. `copyOf` maps a value of the matched expression to its rewritten copy. */
export type Operand = (b: Builder, copyOf: (value: Value) => Value) => Value;

/** `old operator operands[0] operator operands[1] …`, all in the type of `old`. */
export interface Reduction {
  readonly operator: AtomicOperator;
  readonly operands: readonly Operand[];
}

const OPERATORS: readonly AtomicOperator[] = ["add", "mul", "min", "max", "and", "or", "xor"];

/** Matches `value` as a reduction into `old`. `usesOld` says whether a value depends on `old`. */
export function reductionOf(
  value: Value,
  old: Value,
  usesOld: (value: Value) => boolean,
): Reduction | undefined {
  const { type } = old;
  const isFree = (v: Value): boolean => v !== old && !usesOld(v);

  function operandsOf(v: Value, operator: AtomicOperator): Operand[] | undefined {
    if (v === old) return [];
    if (v.op !== "operation" || isFree(v)) return undefined;
    const [a, b, c] = v.operands;
    if (v.operator === "cast") {
      // The low bits of these operators' results depend only on the low bits of their operands.
      const keepsLowBits = isInteger(a.type) && isInteger(v.type) && bitsOf(v.type) >= bitsOf(type);
      return keepsLowBits && !isExtreme(operator) ? operandsOf(a, operator) : undefined;
    }
    if (v.operator === "select") return isFree(a) ? either(a, b, c, operator) : undefined;
    const isDifference = v.operator === "sub" && operator === "add";
    if (v.operator !== operator && !isDifference) return undefined;
    const [inner, other] = isFree(b) || isDifference ? [a, b] : [b, a];
    const earlier = isFree(other) ? operandsOf(inner, operator) : undefined;
    return earlier && [...earlier, (builder, copyOf) => {
      const operand = builder.cast(copyOf(other), type);
      return isDifference ? builder.op("neg", operand) : operand;
    }];
  }

  function either(
    test: Value,
    a: Value,
    b: Value,
    operator: AtomicOperator,
  ): Operand[] | undefined {
    const [yes, no] = [a, b].map((side) => operandsOf(side, operator));
    if (!yes || !no) return undefined;
    const nothing: Operand = () => constant(type, identityOf(operator, type));
    return (yes.length > no.length ? yes : no).map((_, k) => (builder, copyOf) => {
      const [x, y] = [yes, no].map((side) => (side[k] ?? nothing)(builder, copyOf));
      return builder.select(copyOf(test), x, y);
    });
  }

  if (value.op === "operation" && value.operator === "select") {
    const [test, yes, no] = value.operands;
    const extreme = no === old && isFree(yes) && replacementOf(test, old, yes);
    if (extreme) return extreme;
  }
  for (const operator of OPERATORS) {
    const operands = operandsOf(value, operator);
    if (operands?.length) return { operator, operands };
  }
  return undefined;
}

export const isExtreme = (operator: AtomicOperator): boolean =>
  operator === "min" || operator === "max";

/** The minimum or maximum that results if `candidate` replaces `old` whenever `test` holds. */
export function replacementOf(test: Value, old: Value, candidate: Value): Reduction | undefined {
  if (test.op !== "operation" || test.operator !== "lt" && test.operator !== "le") return undefined;
  const [low, high] = test.operands;
  const isMaximum = low === old && high === candidate;
  if (!isMaximum && !(low === candidate && high === old)) return undefined;
  const operator = isMaximum ? "max" : "min";
  const operand: Operand = (b, copyOf) => {
    const value = copyOf(candidate);
    // A NaN candidate fails the comparison, but `min` and `max` would propagate it.
    if (!isFloat(value.type)) return value;
    return b.select(b.op("eq", value, value), value, identityOf(operator, value.type));
  };
  return { operator, operands: [operand] };
}
