/**
 * Keeps a formula right where its products would overflow or underflow though its result would
 * not. Its operands are then scaled by powers of two, which changes no digits.
 *
 * @module
 */

import type { Builder } from "../../ir/builder.ts";
import type { Value } from "../../ir/nodes.ts";
import { knownValue, literal, type Numeric, type Scalar, scalar } from "../terms.ts";
import { cast, type Context, isLiteral, realType, valueAs } from "./numbers.ts";

/** The greatest exponent of each type. */
const BIAS = { f16: 15, f32: 127, f64: 1023 } as const;

/** A formula with more operands is always scaled, by 1 if it need not be, and has no branch. */
const MOST_BEHIND_BRANCH = 64;

type FloatType = keyof typeof BIAS;

/** Gives a power of two that brings the greatest of some numbers near 1. */
export type ScaleFor = (numbers: readonly Numeric[]) => Numeric;

export interface Formula {
  /** The product that may overflow or underflow, such as a determinant. */
  riskyProduct(operands: readonly Numeric[]): Numeric;
  /** The fraction of the type's range of exponents within which that product is safe. */
  readonly safeFraction: number;
  /** The results as they are usually computed. */
  plain(operands: readonly Numeric[]): Numeric[];
  /** The same results, by way of scaled operands. */
  scaled(operands: readonly Numeric[], scaleFor: ScaleFor): Numeric[];
}

/** `operands` are floats of one type, or all literals. An ordinary scale costs only a test. */
export function atAnyScale(cx: Context, operands: readonly Numeric[], formula: Formula): Numeric[] {
  const { builder: b } = cx;
  const areLiterals = operands.every(isLiteral);
  const type = (areLiterals ? "f64" : realType(cx, operands)) as FloatType;
  const valueOf = (number: Numeric): Value => valueAs(cx, number, type);
  const withoutDerivative = (number: Numeric): Scalar =>
    scalar(b.op("customJvp", valueOf(number), 0));

  const inputs = operands.map(withoutDerivative);
  const isExtreme = b.not(
    isModerate(b, valueOf(formula.riskyProduct(inputs)), formula.safeFraction),
  );
  const scaleFor: ScaleFor = (numbers) =>
    scalar(
      b.select(isExtreme, reciprocalScale(b, numbers.map((n) => withoutDerivative(n).value)), 1),
    );
  // No product of a few `f16` values leaves the range of an `f32`.
  const scaled = (given: readonly Numeric[]): Numeric[] =>
    type === "f16"
      ? formula.plain(given.map((n) => cast(cx, n, "f32"))).map((n) => cast(cx, n, type))
      : formula.scaled(given, scaleFor);
  if (isExtreme.op === "constant") {
    if (!isExtreme.value) return formula.plain(operands);
    return areLiterals
      ? scaled(inputs).map((n) => literal(knownValue(n)!, true))
      : scaled(operands);
  }
  // A branch would keep the work on a long vector from being rolled into loops.
  if (operands.length > MOST_BEHIND_BRANCH) return scaled(operands);

  const usual = formula.plain(inputs).map(valueOf);
  const extreme = (): Value[] => scaled(inputs).map(valueOf);
  // `f16` is emulated, and a branch after so much code can take gcc minutes to compile.
  const results = type === "f16"
    ? extreme().map((value, k) => b.select(isExtreme, value, usual[k]))
    : replacedIf(b, isExtreme, inputs, usual, extreme);
  // Derivatives come from a copy with no branch, so that none passes through an overflowed product.
  return scaled(operands).map((n, k) =>
    scalar(b.op("customJvp", results[k], b.op("equivalent", valueOf(n))))
  );
}

function replacedIf(
  b: Builder,
  isExtreme: Value,
  inputs: readonly Scalar[],
  usual: readonly Value[],
  extreme: () => Value[],
): Value[] {
  const results = usual.map((value) => b.variable(value.type, undefined, value));
  b.rarely(isExtreme, () => {
    // Zeros are common, and need no scaling.
    const isNonZero = b.or(...inputs.map(({ value }) => b.op("ne", value, 0)));
    b.rarely(isNonZero, () => extreme().forEach((value, k) => b.set(results[k], value)));
  });
  return results.map((result) => b.get(result));
}

function isModerate(b: Builder, value: Value, safeFraction: number): Value {
  const limit = 2 ** Math.floor(safeFraction * BIAS[value.type as FloatType]);
  const size = b.op("abs", value);
  return b.and(b.op("le", 1 / limit, size), b.op("le", size, limit));
}

/** 2⁻ⁿ for the greatest exponent n among `values`, kept within the normal floats. */
function reciprocalScale(b: Builder, values: readonly Value[]): Value {
  const { type } = values[0];
  const [word, fractionBits] = type === "f32" ? ["u32", 23] as const : ["u64", 52] as const;
  const bias = BIAS[type as FloatType];
  const exponent = (biased: number): number => biased * 2 ** fractionBits;
  const greatest = values
    .map((value) => b.op("and", b.bitcast(value, word), exponent(2 * bias + 1)))
    .reduce((x, y) => b.op("max", x, y));
  return b.bitcast(
    b.op("sub", exponent(2 * bias), b.op("min", greatest, exponent(2 * bias - 1))),
    type,
  );
}
