/** Brings the operand of an atomic to the type of its target, without changing the result. */

import type { Value } from "../../ir/nodes.ts";
import type { AtomicOperator } from "../../ir/operators.ts";
import {
  bitsOf,
  isFloat,
  isInteger,
  isUnsigned,
  limitsOf,
  type ScalarType,
} from "../../ir/scalar.ts";
import { constant, FALSE } from "../../ir/values.ts";
import { absolute, greater, less, negate } from "../semantics/arithmetic.ts";
import {
  cast,
  type Context,
  isLiteral,
  isWhole,
  refuse,
  typed,
  typeOf,
  valueAs,
  wider,
} from "../semantics/numbers.ts";
import { checkOverflow, failOverflow } from "../semantics/overflow.ts";
import { lowBitsOf } from "../semantics/whole_floats.ts";
import { literal, type Numeric } from "../terms.ts";

export function atomicOperand(
  cx: Context,
  operator: AtomicOperator,
  value: Numeric,
  type: ScalarType,
): Value {
  const isLogic = operator === "and" || operator === "or" || operator === "xor";
  if (isLogic ? isFloat(type) : type === "bool") {
    refuse(cx, `There is no atomic ${operator} on ${type}. Use an integer type.`);
  }
  if (isLogic || isFloat(type)) return valueAs(cx, value, type);
  if (operator !== "add") return clamped(cx, value, type);
  if (isWhole(value)) return wrapped(cx, value, type);
  refuse(
    cx,
    `This adds a float to ${type} atomically, where the sum cannot be truncated afterwards. ` +
      `Convert what is added first: ti.${type}(…).`,
  );
}

/** A whole number modulo the width of `type`. A cast would saturate a float instead. */
function wrapped(cx: Context, value: Numeric, type: ScalarType): Value {
  const { builder: b } = cx;
  if (isLiteral(value)) return constant(type, BigInt(value.value));
  if (!isFloat(value.value.type)) return valueAs(cx, value, type);
  if (bitsOf(type) <= 32) return b.cast(lowBitsOf(b, value), type);
  const size = b.cast(valueAs(cx, absolute(cx, value), "u64"), type);
  return b.select(b.op("lt", value.value, 0), b.op("neg", size), size);
}

/**
 * Clamps to the range of `type`, so that a number beyond it cannot wrap around and become the
 * minimum or maximum.
 */
function clamped(cx: Context, value: Numeric, type: ScalarType): Value {
  const { builder: b } = cx;
  if (isFloat(typeOf(cx, value)) && (!isLiteral(value) || value.isFloat)) {
    return valueAs(cx, value, type);
  }
  const [lowest, highest] = limitsOf(type);
  const high = b.select(
    greater(cx, value, literal(highest)).value,
    highest,
    valueAs(cx, value, type),
  );
  return b.select(less(cx, value, literal(lowest)).value, lowest, high);
}

/** What to add to a place of `type` in order to subtract `operand`. */
export function opposite(cx: Context, operand: Numeric, type: ScalarType): Numeric {
  const quiet = { ...cx, checksOverflow: false, hazards: undefined };
  const own = typeOf(cx, operand);
  // An integer is negated in the place's own type, where an unsigned one wraps correctly.
  const isWidened = !isLiteral(operand) && wider(type, own) === type;
  return negate(quiet, isWidened ? cast(cx, operand, type) : operand);
}

/** Fails, under `debug`, if `old` plus or minus the whole number `operand` does not fit its type. */
export function checkSum(cx: Context, operator: "add" | "sub", old: Value, operand: Numeric): void {
  const { builder: b } = cx;
  const { type } = old;
  if (!isInteger(type)) return;
  const quiet = { ...cx, checksOverflow: false, hazards: undefined };
  const step = wrapped(quiet, operand, type);
  const [lowest, highest] = limitsOf(type);
  const isNegative = less(quiet, operand, literal(0)).value;
  const isFar = b.or(
    less(quiet, operand, literal(isUnsigned(type) ? -highest : lowest)).value,
    greater(quiet, operand, literal(highest)).value,
  );
  b.if(
    isFar,
    () => failOverflow(b, operator, old, typed(quiet, operand).value),
    () =>
      b.if(isUnsigned(type) ? isNegative : FALSE, () => {
        checkOverflow(b, operator === "add" ? "sub" : "add", old, b.op("neg", step));
      }, () => checkOverflow(b, operator, old, step)),
  );
}
