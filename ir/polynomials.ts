/** Polynomial approximations, made from Taylor series. */

import type { Builder } from "./builder.ts";
import type { Value } from "./nodes.ts";
import { constant } from "./values.ts";

const TAYLOR_TERMS = 40;

export const factorial = (n: number): number => n <= 1 ? 1 : n * factorial(n - 1);

/**
 * Chebyshev economisation: the `count` coefficients, lowest first, of a nearly minimax polynomial
 * from `low` to `high`. Each higher term of the series is removed by subtracting a multiple of the
 * Chebyshev polynomial of its degree, which adds the least error on the interval.
 */
export function economised(
  term: (k: number) => number,
  count: number,
  [low, high]: readonly [number, number],
): number[] {
  const [scale, shift] = [2 / (high - low), -(high + low) / (high - low)];
  const chebyshev = [[1], [shift, scale]];
  for (let n = 2; n < TAYLOR_TERMS; n++) {
    const [last, before] = [chebyshev[n - 1], chebyshev[n - 2]];
    chebyshev[n] = [...last, 0].map((c, k) =>
      2 * (shift * c + scale * (last[k - 1] ?? 0)) - (before[k] ?? 0)
    );
  }
  const series = Array.from({ length: TAYLOR_TERMS }, (_, k) => term(k));
  for (let n = TAYLOR_TERMS - 1; n >= count; n--) {
    const share = series[n] / chebyshev[n][n];
    chebyshev[n].forEach((c, k) => series[k] -= share * c);
  }
  return series.slice(0, count);
}

export function horner(b: Builder, coefficients: readonly number[], x: Value): Value {
  const [highest, ...rest] = coefficients.toReversed();
  return rest.reduce<Value>((sum, c) => b.op("mad", sum, x, c), constant(x.type, highest));
}

/**
 * Splits a constant, given in hexadecimal, into a sum of floats for Cody–Waite reduction. All but
 * the last have `bits` bits, so that their products with a small whole number are exact.
 */
export function inParts(hex: string, count: number, bits: number): number[] {
  const [whole, fraction] = hex.split(".");
  let rest = BigInt(`0x${whole}${fraction}`);
  return Array.from({ length: count }, (_, k) => {
    const dropped = k === count - 1 ? 0n : BigInt(rest.toString(2).length - bits);
    const part = rest >> dropped << dropped;
    rest -= part;
    return Number(part) / 16 ** fraction.length;
  });
}
