/** Estimates the range of each value, and records which values the program compares. */

import { ValueNumbers } from "../../ir/analysis/value_numbers.ts";
import type { Operation, Value } from "../../ir/nodes.ts";
import { atCorners, type Interval } from "../../ir/operator_rules.ts";
import { OPERATORS } from "../../ir/operators.ts";
import { bitsOf, isFloat, isInteger, limitsOf, type ScalarType } from "../../ir/scalar.ts";
import type { Estimate } from "../terms.ts";

/** The estimate for a number of 32 bits or more whose range is unknown. */
const TYPICAL: Estimate = { range: [0, 2048], isGuess: true, scale: 1 };

export function limitsAsNumbers(type: ScalarType): Interval {
  const [lowest, highest] = isInteger(type)
    ? limitsOf(type)
    : isFloat(type)
    ? [-Infinity, Infinity]
    : [0, 1];
  return [Number(lowest), Number(highest)];
}

export const isWithin = ([low, high]: Interval, [lowest, highest]: Interval): boolean =>
  low >= lowest && high <= highest;

export class Estimates {
  readonly #known = new Map<Value, Estimate>();
  readonly #numbers = new ValueNumbers(() => false);
  readonly #numbered = new Map<Value, number>();
  readonly #tested: Value[] = [];
  readonly #testedNumbers = new Set<number>();

  noteCounter(counter: Value, begin: Value, end: Value): void {
    const [from, to] = [this.of(begin), this.of(end)];
    const range = [from.range[0], Math.max(from.range[0], to.range[1] - 1)] as const;
    this.#known.set(counter, { range, isGuess: from.isGuess || to.isGuess, scale: 1 });
  }

  /** `read` is the value of a local that has so far been given only the constant `first`. */
  noteRead(read: Value, first: Value): void {
    const size = Math.abs(this.of(first).range[0]);
    if (size > TYPICAL.range[1]) {
      this.#known.set(read, { range: [0, size], isGuess: true, scale: size });
    }
  }

  /** Code that compares a value has probably made sure of its range. */
  noteTest(value: Value): void {
    if (value.op !== "constant") this.#tested.push(value);
  }

  isTested(value: Value): boolean {
    for (const tested of this.#tested.splice(0)) this.#testedNumbers.add(this.numberOf(tested));
    return this.#testedNumbers.has(this.numberOf(value));
  }

  /** The value number, which is equal for values that are computed the same way. */
  numberOf(value: Value): number {
    inPostorder(
      value,
      (v) => this.#numbered.has(v),
      (v) => this.#numbered.set(v, this.#numbers.of(v)),
    );
    return this.#numbered.get(value)!;
  }

  of(value: Value): Estimate {
    inPostorder(value, (v) => this.#known.has(v), (v) => this.#known.set(v, this.#estimate(v)));
    return this.#known.get(value)!;
  }

  #estimate(value: Value): Estimate {
    if (value.op === "constant") {
      const number = Number(value.value);
      return { range: [number, number], isGuess: false, scale: Math.abs(number) };
    }
    const limits = limitsAsNumbers(value.type);
    const found = value.op === "operation" &&
      combined(value.operator, value.operands.map((operand) => this.of(operand)));
    if (found) return isWithin(found.range, limits) ? found : { ...found, range: limits };
    const isNarrow = !isFloat(value.type) && bitsOf(value.type) < 32;
    return isNarrow ? { range: limits, isGuess: false, scale: 1 } : TYPICAL;
  }
}

/**
 * Visits the operations that a value is computed from, operands first. It does not recurse, since a
 * long chain would overflow the stack.
 */
export function inPostorder(
  root: Value,
  isDone: (value: Value) => boolean,
  visit: (value: Value) => void,
): void {
  for (const pending = [root]; pending.length > 0;) {
    const value = pending.at(-1)!;
    const missing = value.op === "operation" && !isDone(value)
      ? value.operands.filter((operand) => !isDone(operand))
      : [];
    if (missing.length > 0) pending.push(...missing);
    else if (!isDone(pending.pop()!)) visit(value);
  }
}

/** The estimate for the result of an operator, as if integers never wrapped around. */
export function combined(
  operator: Operation["operator"],
  operands: readonly Estimate[],
): Estimate | undefined {
  const inputs = operator === "select" ? operands.slice(1) : operands;
  const [a, b] = inputs.map(({ range }) => range);
  const scales = inputs.map(({ scale }) => scale);
  const within = (...points: number[]): Estimate => ({
    range: [Math.min(...points), Math.max(...points)],
    isGuess: inputs.some(({ isGuess }) => isGuess),
    scale: operator === "mul"
      ? scales[0] * scales[1]
      : operator === "add" || operator === "sub"
      ? Math.max(1, ...inputs.filter(({ isGuess }) => isGuess).map(({ scale }) => scale))
      : operator === "cast" || operator === "neg"
      ? scales[0]
      : 1,
  });
  // These cases differ from the declared bounds, which must be certain and are only for integers.
  switch (operator) {
    case "div":
      return b[0] > 0 ? within(...atCorners((x, y) => x / y)(a, b)) : undefined;
    case "shr":
      return within(
        ...atCorners((x, y) => Math.floor(x / 2 ** Math.min(Math.max(y, 0), 63)))(a, b),
      );
    case "rem": {
      const most = Math.max(-b[0], b[1], 1) - 1;
      return within(
        a[0] < 0 ? -most : 0,
        inputs[0].isGuess ? most : Math.min(Math.max(a[1], 0), most),
      );
    }
    case "and":
      return b[0] >= 0 ? within(0, b[1]) : undefined;
    case "or":
    case "xor":
      return within(...a, ...b, Math.min(0, a[0], b[0]));
    case "shl":
      return undefined;
    default: {
      const range = OPERATORS[operator].bounds?.(...operands.map(({ range }) => range));
      return range && within(...range);
    }
  }
}
