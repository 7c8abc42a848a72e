/** Bounds on integers of up to 32 bits, which prove indices in range and decide comparisons. */

import type { Operation, Value } from "../nodes.ts";
import { bitsOf, isInteger, limitsOf, type ScalarType } from "../scalar.ts";

/** The lowest and highest value, inclusive. */
export type Interval = readonly [number, number];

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
export function intervalOf(operation: Operation, of: (value: Value) => Interval): Interval {
  const full = fullInterval(operation.type);
  const exact = unwrappedInterval(operation, of);
  return exact && exact[0] >= full[0] && exact[1] <= full[1] ? exact : full;
}

function unwrappedInterval(
  { operator, operands }: Operation,
  of: (value: Value) => Interval,
): Interval | undefined {
  if (operator === "select") return hull(...of(operands[1]), ...of(operands[2]));
  if (operands[0].type !== "bool" && !hasInterval(operands[0].type)) return undefined;
  const [a, b] = operands.map(of);
  const corners = (f: (x: number, y: number) => number): Interval =>
    hull(f(a[0], b[0]), f(a[0], b[1]), f(a[1], b[0]), f(a[1], b[1]));
  switch (operator) {
    case "cast":
      return a;
    case "add":
      return corners((x, y) => x + y);
    case "sub":
      return corners((x, y) => x - y);
    case "mul":
      return corners((x, y) => x * y);
    case "min":
    case "max":
      return corners(Math[operator]);
    case "neg":
      return [-a[1], -a[0]];
    case "abs":
      return [Math.max(0, a[0], -a[1]), Math.max(-a[0], a[1])];
    case "div":
      return b[0] > 0 ? corners((x, y) => Math.trunc(x / y)) : undefined;
    case "rem": {
      const most = Math.max(-b[0], b[1], 1) - 1;
      return intersection(hull(0, ...a), [-most, most]);
    }
    case "and": {
      const caps = [a, b].filter(([lowest]) => lowest >= 0).map(([, highest]) => highest);
      return caps.length ? [0, Math.min(...caps)] : undefined;
    }
    case "shl":
      return b[0] >= 0 && b[1] < 32 ? corners((x, y) => x * 2 ** y) : undefined;
    case "shr":
      return b[0] >= 0 && b[1] < 32 ? corners((x, y) => Math.floor(x / 2 ** y)) : undefined;
    default:
      return undefined;
  }
}

function hull(...points: number[]): Interval {
  return [Math.min(...points), Math.max(...points)];
}

/** The outcome of a comparison, if the bounds settle it. */
export function decided(operator: string, a: Interval, b: Interval): boolean | undefined {
  const [isBelow, isAbove] = [a[1] < b[0], b[1] < a[0]];
  if (operator === "lt") return isBelow || a[0] >= b[1] ? isBelow : undefined;
  if (operator === "le") return isAbove || a[1] <= b[0] ? !isAbove : undefined;
  return isBelow || isAbove ? operator === "ne" : undefined;
}
