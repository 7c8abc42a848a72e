/**
 * Integers wrap at their width, and that is often meant. It is a hazard once the wrapped result is
 * widened, compared or divided, since JavaScript would have given another answer there.
 *
 * @module
 */

import type { Origin, Value } from "../../ir/nodes.ts";
import { bitsOf, isInteger, isUnsigned, type ScalarType } from "../../ir/scalar.ts";
import type { Numeric } from "../terms.ts";
import { combined, type Estimate, isWithin, limitsAsNumbers } from "./estimates.ts";
import type { Hazards } from "./hazards.ts";

export interface Wraparound {
  readonly at: Origin;
  readonly type: ScalarType;
  /** What the result would be if it did not wrap. */
  readonly estimate: Estimate;
}

/** A product of numbers that are not known is suspect once a constant this large is among them. */
const SUSPECT_SCALE = 256;
/** Past this many statements a kernel is mostly repeats, and their estimates only take memory. */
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
  if (isWithin(estimate.range, limitsAsNumbers(type))) return undefined;
  const inherited = earlier.find(Boolean);
  if (inherited) return { ...inherited, estimate };

  const isSuspect = bitsOf(type) < 32
    ? operator !== "neg" || isUnsigned(type)
    // An unsigned word that overflows upwards is a hash.
    : isUnsigned(type)
    ? estimate.range[0] < 0
    : operator === "mul" && (!estimate.isGuess || estimate.scale >= SUSPECT_SCALE);
  if (!isSuspect || isGuarded(hazards, operator, values)) return undefined;
  return { at: builder.at, type, estimate };
}

const exactly = (n: number): Estimate => ({ range: [n, n], isGuess: false, scale: Math.abs(n) });

function isGuarded({ estimates }: Hazards, operator: string, values: readonly Value[]): boolean {
  const varying = values.filter(({ op }) => op !== "constant");
  const isDownward = operator === "sub" || operator === "neg";
  if (
    isDownward ? varying.some((v) => estimates.isTested(v)) : varying.length > 0 &&
      varying.every((v) => estimates.isTested(v))
  ) return true;
  // As in `a - a % 4`, and `a + Math.min(b, 255 - a)`.
  const [a, b] = values;
  const mentionsFirst = (v: Value, depth: number): boolean =>
    v.op === "operation" && depth > 0 &&
    v.operands.some((w) =>
      estimates.numberOf(w) === estimates.numberOf(a) || mentionsFirst(w, depth - 1)
    );
  const limits = isDownward || b?.op === "operation" && b.operator === "min";
  return limits && b !== undefined && a.op !== "constant" && mentionsFirst(b, 3);
}

/** To be called where a number is used in a way that shows whether it has wrapped. */
export function noteExposure(hazards: Hazards | undefined, number: Numeric, use: string): void {
  if (!hazards || number.kind !== "scalar" || !number.wraps) return;
  const { at, type, estimate: { range } } = number.wraps;
  const [lowest, highest] = limitsAsNumbers(type);
  const limit = range[1] > highest ? `past ${highest}` : `below ${lowest}`;
  const cure = bitsOf(type) < 32 || isUnsigned(type)
    ? `Convert an operand first, as in ti.${bitsOf(type) === 64 ? "i64" : "i32"}(a).`
    : "Convert an operand first, as in ti.f32(a), or write (…) | 0 if wrapping is meant. A " +
      "captured whole number is an integer.";
  hazards.warn(
    "wraparound",
    `This is computed in ${type}, which wraps round ${limit}, and is then ${use}. ${cure}`,
    at,
  );
}
