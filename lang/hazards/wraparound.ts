/**
 * Integers wrap around at their width, which is often intended. It becomes a hazard once the
 * wrapped result is widened, compared or divided, since JavaScript would give another answer there.
 *
 * @module
 */

import type { Value } from "../../ir/nodes.ts";
import { bitsOf, isInteger, isSigned, isUnsigned, type ScalarType } from "../../ir/scalar.ts";
import { isConstant } from "../../ir/values.ts";
import { type Estimate, knownValue, type Numeric, type Wraparound } from "../terms.ts";
import { combined, isWithin, limitsAsNumbers } from "./estimates.ts";
import type { Hazards } from "./hazards.ts";

/** A product of unknown numbers is suspect if its constant factors come to at least this. */
const SUSPECT_SCALE = 256;
/** A kernel with more statements is mostly unrolled copies, whose estimates would waste memory. */
const MOST_ESTIMATED = 50_000;

/** `values` are the operands in the type of the result. Gives nothing if it is unlikely to wrap. */
export function wraparoundOf(
  hazards: Hazards,
  operator: "add" | "sub" | "mul" | "neg",
  operands: readonly Numeric[],
  values: readonly Value[],
): Wraparound | undefined {
  const { estimates, builder } = hazards;
  const [{ type }] = values;
  if (!isInteger(type) || builder.size > MOST_ESTIMATED) return undefined;
  const earlier = operands.map((n) =>
    n.kind === "scalar" && n.wraps?.type === type ? n.wraps : undefined
  );
  const estimate = combined(
    operator,
    operands.map((n, k) =>
      earlier[k]?.estimate ??
        (n.kind === "scalar" ? estimates.of(n.value) : exactly(Number(n.value)))
    ),
  )!;
  const inherited = earlier.find((wraps) => wraps && !wraps.isUnlikely);
  const isOpen = estimate.isGuess && bitsOf(type) === 32 &&
    (operator === "mul" || earlier.some(Boolean));
  const unlikely = isOpen ? { at: builder.at, type, estimate, isUnlikely: true } : undefined;
  if (isWithin(estimate.range, limitsAsNumbers(type))) return unlikely;
  if (inherited) return { ...inherited, estimate };

  const isSuspect = bitsOf(type) < 32
    ? operator !== "neg" || isUnsigned(type)
    // Unsigned arithmetic that overflows upwards is taken to be a hash, which wraps on purpose.
    : isUnsigned(type)
    ? estimate.range[0] < 0
    : operator === "mul" && (!estimate.isGuess || estimate.scale >= SUSPECT_SCALE);
  if (!isSuspect) return unlikely;
  return isGuarded(hazards, operator, values) ? undefined : { at: builder.at, type, estimate };
}

/** For a signed number that becomes the unsigned `type` with no cast, if it may be negative. */
export function wraparoundOfSign(
  hazards: Hazards | undefined,
  number: Numeric,
  type: ScalarType,
): Wraparound | undefined {
  if (!hazards || !isUnsigned(type)) return undefined;
  const { builder: { at }, estimates } = hazards;
  const known = Number(knownValue(number));
  if (number.kind !== "scalar" || !Number.isNaN(known)) {
    return known < 0 ? { at, type, estimate: exactly(known) } : undefined;
  }
  const { value } = number;
  if (!isSigned(value.type) || estimates.isTested(value)) return undefined;
  const estimate = estimates.of(value);
  const [low, high] = estimate.range;
  // Whoever declares a field as signed, beside an unsigned one, expects negative numbers in it.
  if (value.op === "load") return { at, type, estimate: { ...estimate, range: [-high, high] } };
  // A word that may be anything at all is a hash.
  const isHash = bitsOf(value.type) >= 32 && low === limitsAsNumbers(value.type)[0];
  return low < 0 && !isHash ? { at, type, estimate } : undefined;
}

/** Whether a number of the unsigned `type` may stand for a negative one, as `count - 1` does. */
export function wrapsBelowZero(number: Numeric, type: ScalarType): boolean {
  const wraps = number.kind === "scalar" ? number.wraps : undefined;
  return isUnsigned(type) && wraps?.type === type && !wraps.isUnlikely &&
    wraps.estimate.range[0] < 0;
}

/** For the result of a bit operator that sets the top bits, which JavaScript reads as negative. */
export function wraparoundOfBits(
  hazards: Hazards | undefined,
  type: ScalarType,
): Wraparound | undefined {
  return hazards && isUnsigned(type)
    ? { at: hazards.builder.at, type, estimate: exactly(-1) }
    : undefined;
}

/** To be called for `dividend % divisor` on integers. */
export function noteRemainder(
  hazards: Hazards | undefined,
  dividend: Numeric,
  divisor: Numeric,
): void {
  if (!hazards || dividend.kind !== "scalar" || !dividend.wraps) return;
  const { type, estimate: { range, scale }, isUnlikely } = dividend.wraps;
  const [modulus, size] = [Number(knownValue(divisor)), 2 ** bitsOf(type)];
  // A remainder by a power of two keeps only bits that wrapping has not changed.
  if (isUnsigned(type) && size % modulus === 0) return;
  // `(state + 1) % 3` wraps only for a state that the remainder never gives.
  if (range[1] === size) return;
  // In modular arithmetic, as in `seed * 48271 % m`, the factors are as large as the modulus.
  const largest = modulus * (scale > 1 ? scale : modulus);
  if (isUnlikely && !(largest > limitsAsNumbers(type)[1] && modulus > 2 ** 15)) return;
  warn(hazards, {
    ...dividend.wraps,
    estimate: isUnlikely ? exactly(largest) : dividend.wraps.estimate,
  }, "divided");
}

const exactly = (n: number): Estimate => ({ range: [n, n], isGuess: false, scale: Math.abs(n) });

function isGuarded({ estimates }: Hazards, operator: string, values: readonly Value[]): boolean {
  const varying = values.filter(({ op }) => op !== "constant");
  const isDownward = operator === "sub" || operator === "neg";
  // `1 - mask` says that the mask is 0 or 1.
  if (operator === "sub" && isConstant(values[0], 1)) return true;
  if (
    isDownward ? varying.some((v) => estimates.isTested(v)) : varying.length > 0 &&
      varying.every((v) => estimates.isTested(v))
  ) return true;
  // The second operand may be limited by the first, as in `a - a % 4` and `a + Math.min(b, 255 -
  // a)`.
  const [a, b] = values;
  const mentionsFirst = (v: Value, depth: number): boolean =>
    v.op === "operation" && depth > 0 &&
    v.operands.some((w) =>
      estimates.numberOf(w) === estimates.numberOf(a) || mentionsFirst(w, depth - 1)
    );
  const limits = isDownward || b?.op === "operation" && b.operator === "min";
  return limits && b !== undefined && a.op !== "constant" && mentionsFirst(b, 3);
}

/** A sum of narrow integers that is compared with a number up to this is taken to count flags. */
const MOST_FLAGS = 27;

/** Whether comparing `sum` with `limit` is like counting a cell's live neighbours. */
export function countsFlags(sum: Numeric, limit: Numeric): boolean {
  const wraps = sum.kind === "scalar" ? sum.wraps : undefined;
  const known = Number(knownValue(limit));
  return wraps !== undefined && bitsOf(wraps.type) < 32 && wraps.estimate.range[0] >= 0 &&
    known >= 0 && known <= MOST_FLAGS;
}

/** To be called where a number is used in a way that shows whether it has wrapped. */
export function noteExposure(hazards: Hazards | undefined, number: Numeric, use: string): void {
  const wraps = number.kind === "scalar" ? number.wraps : undefined;
  if (hazards && wraps && !wraps.isUnlikely) warn(hazards, wraps, use);
}

function warn(hazards: Hazards, { at, type, estimate: { range } }: Wraparound, use: string): void {
  const [lowest, highest] = limitsAsNumbers(type);
  const limit = range[1] > highest ? `past ${highest}` : `below ${lowest}`;
  const cure = bitsOf(type) < 32 || isUnsigned(type) && range[1] <= highest
    ? `Convert an operand first, as in ti.${bitsOf(type) === 64 ? "i64" : "i32"}(a).`
    : "Convert an operand first, with ti.f32 or ti.i64, or write (…) | 0 if wrapping is meant. A " +
      "captured whole number is an integer.";
  hazards.warn(
    "wraparound",
    `This is computed in ${type}, which wraps round ${limit}, and is then ${use}. ${cure}`,
    at,
  );
}
