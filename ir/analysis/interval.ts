/** Bounds on integers of up to 32 bits, which prove indices in range and decide comparisons. */

import type { Operation, Value } from "../nodes.ts";
import type { Interval } from "../operator_rules.ts";
import { OPERATORS } from "../operators.ts";
import { bitsOf, isInteger, limitsOf, type ScalarType } from "../scalar.ts";

export const hasInterval = (type: ScalarType): boolean => isInteger(type) && bitsOf(type) <= 32;

const FULL = new Map<ScalarType, Interval>();

function fullInterval(type: ScalarType): Interval {
  if (!FULL.has(type)) {
    const [lowest, highest] = type === "bool" ? [0, 1] : limitsOf(type);
    FULL.set(type, [Number(lowest), Number(highest)]);
  }
  return FULL.get(type)!;
}

/** What is known of a value from its kind and type alone. */
export function ownInterval(value: Value): Interval {
  if (value.op === "constant") return [Number(value.value), Number(value.value)];
  const full = fullInterval(value.type);
  return value.op === "argument" && value.source.kind === "extent" ? [0, full[1]] : full;
}

export function intersection(a: Interval, b: Interval): Interval {
  return [Math.max(a[0], b[0]), Math.min(a[1], b[1])];
}

/** Bounds on an integer operation, given bounds on its operands. */
export function intervalOf(
  { operator, operands, type }: Operation,
  of: (value: Value) => Interval,
): Interval {
  const full = fullInterval(type);
  const areBounded = operands[0].type === "bool" || hasInterval(operands[0].type);
  const exact = areBounded ? OPERATORS[operator].bounds?.(...operands.map(of)) : undefined;
  return exact && exact[0] >= full[0] && exact[1] <= full[1] ? exact : full;
}

/** The outcome of a comparison, if the bounds settle it. */
export function decided(operator: string, a: Interval, b: Interval): boolean | undefined {
  const [isBelow, isAbove] = [a[1] < b[0], b[1] < a[0]];
  if (operator === "lt") return isBelow || a[0] >= b[1] ? isBelow : undefined;
  if (operator === "le") return isAbove || a[1] <= b[0] ? !isAbove : undefined;
  return isBelow || isAbove ? operator === "ne" : undefined;
}
