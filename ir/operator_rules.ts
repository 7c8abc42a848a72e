/** What the declaration of an operator says, and the common kinds of declaration. */

import type { Builder, Operand } from "./builder.ts";
import type { Value } from "./nodes.ts";
import { bitsOf, type Datum, isFloat, isInteger, round, type ScalarType, wrap } from "./scalar.ts";

export interface OperatorRule {
  readonly arity: number;
  readonly accepts: (type: ScalarType) => boolean;
  /** The result's type: that of the operands, `bool`, or whatever the statement says. */
  readonly gives: "same" | "bool" | "stated";
  /** The result for constant operands. `type` is that of the last operand. */
  readonly fold: (operands: Datum[], type: ScalarType, result: ScalarType) => Datum;
  /**
   * When a float result must be rounded: never, as for `floor`; sometimes, but not for small whole
   * operands, as for `add`; or usually, as for `sqrt`.
   */
  readonly rounds: "never" | "sometimes" | "usually";
  readonly commutes?: boolean;
  /** Set if an integer result always fits in the type of the operands. */
  readonly neverWraps?: boolean;
  /** Bounds on an integer result before it wraps, given bounds on the operands. */
  readonly bounds?: (...operands: Interval[]) => Interval | undefined;
  /** Roughly how many simple instructions it takes, if more than one. */
  readonly cost?: number;
  /** The partial derivative with respect to each operand. One that is absent is 0. */
  readonly derivatives?: readonly (DerivativeRule | undefined)[];
  /** Set if the result or a derivative can be infinite or NaN for ordinary operands. */
  readonly isSingular?: boolean;
  /** Computes it from other operators, for a back end that lacks it or cannot run it in lanes. */
  readonly expansion?: Expansion;
  /** Set for a pseudo-operator, which a pass removes before any back end sees it. */
  readonly isPseudo?: true;
}

/** The lowest and highest value, inclusive. */
export type Interval = readonly [number, number];

/** Gives `d` times a partial derivative, which is what both modes of differentiation need. */
export type DerivativeRule = (d: Value, at: Point) => Value;

/** The operands `a` and `b` and the result `y` are only computed if a derivative asks for them. */
export interface Point {
  readonly a: Value;
  readonly b: Value;
  readonly y: Value;
  op(operator: string, ...operands: Operand[]): Value;
  select(test: Value, yes: Operand, no: Operand): Value;
}

/**
 * Emits an operation as other operations, which are expanded in their turn. Narrow types have been
 * widened by then, so the operands have 32 or 64 bits, or are `bool`.
 */
export type Expansion = (b: Builder, operands: readonly Value[], fallback: Fallback) => Value;

/**
 * For an expansion that does not cover every operand. Gives `usual`, but where `isRare` holds it
 * calls the back end's own function. If there is none, the kernel fails with `fault`.
 */
export type Fallback = (isRare: Value, usual: Value, ...fault: (string | Value)[]) => Value;

type OnFloats = (...operands: number[]) => number;
type OnIntegers = (...operands: bigint[]) => bigint;

export const isNumber = (type: ScalarType): boolean => type !== "bool";
export const isAnything = (): boolean => true;

/** An operator on floats and integers. */
export function arithmetic(floats: OnFloats, integers: OnIntegers): OperatorRule {
  return {
    arity: integers.length,
    accepts: isNumber,
    gives: "same",
    rounds: "sometimes",
    fold: (operands, type) =>
      isFloat(type)
        ? round(floats(...operands.map(Number)), type)
        : wrap(integers(...operands.map(BigInt)), type),
  };
}

/** An operator on floats. */
export function real(floats: OnFloats): OperatorRule {
  return {
    arity: floats.length,
    accepts: isFloat,
    gives: "same",
    rounds: "usually",
    fold: (operands, type) => round(floats(...operands.map(Number)), type),
  };
}

/** An operator on floats that processors have no instruction for. */
export const elementary = (floats: OnFloats): OperatorRule => ({ ...real(floats), cost: 40 });

/** An operator on integers of any width, and on booleans. */
export function bitwise(integers: OnIntegers): OperatorRule {
  return {
    arity: integers.length,
    accepts: (type) => !isFloat(type),
    gives: "same",
    rounds: "never",
    fold: (operands, type) => {
      const bits = integers(...operands.map(BigInt));
      return type === "bool" ? Number(bits & 1n) : wrap(bits, type);
    },
  };
}

/** An operator on 32- and 64-bit integers whose result depends on that width. */
export function onWords(
  arity: number,
  integers: (bits: number, ...operands: bigint[]) => bigint,
): OperatorRule {
  return {
    arity,
    accepts: (type) => isInteger(type) && bitsOf(type) >= 32,
    gives: "same",
    rounds: "never",
    fold: (operands, type) => wrap(integers(bitsOf(type), ...operands.map(BigInt)), type),
  };
}

export function comparison(
  holds: (a: Datum, b: Datum) => boolean,
  accepts = isNumber,
): OperatorRule {
  const fold = ([a, b]: Datum[]): Datum => Number(holds(a, b));
  return { arity: 2, accepts, gives: "bool", rounds: "never", fold };
}

export const same: DerivativeRule = (d) => d;
export const negated: DerivativeRule = (d, { op }) => op("neg", d);
export const times = (factor: (at: Point) => Value): DerivativeRule => (d, at) =>
  at.op("mul", d, factor(at));
export const over = (divisor: (at: Point) => Value): DerivativeRule => (d, at) =>
  at.op("div", d, divisor(at));
export const onlyIf = (test: (at: Point) => Value): DerivativeRule => (d, at) =>
  at.select(test(at), d, 0);
export const unless = (test: (at: Point) => Value): DerivativeRule => (d, at) =>
  at.select(test(at), 0, d);

/** The smallest interval that holds all the points. */
export const hull = (...points: number[]): Interval => [Math.min(...points), Math.max(...points)];

/** The bounds of a function that is monotonic in each operand, and so is extreme at a corner. */
export function atCorners(f: (x: number, y: number) => number) {
  return (a: Interval, b: Interval): Interval =>
    hull(f(a[0], b[0]), f(a[0], b[1]), f(a[1], b[0]), f(a[1], b[1]));
}
