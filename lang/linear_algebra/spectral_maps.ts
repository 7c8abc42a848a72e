/**
 * A scalar function, applied to the eigenvalues or singular values of a matrix. The result is
 * smooth where values coincide, although the basis is not. So the basis is held constant, and the
 * diagonal factor carries the whole derivative. Off the diagonal, that is the derivative of A in
 * this basis times a divided difference of the function (the Daleckii–Krein formula).
 *
 * @module
 */

import {
  greater,
  inBasis,
  nearOne,
  pick,
  type Precision,
  product,
  type Row,
  type Rows,
  symmetricPart,
  times,
  transposed,
} from "./arrays.ts";
import {
  detached,
  gaugeAngle,
  isNegligible,
  mirrored,
  tangentOf,
  withDerivativeOf,
} from "./derivatives.ts";
import { svd3, symEig3 } from "./three_by_three.ts";
import { svd2, symEig2 } from "./two_by_two.ts";

export type Mapping = (value: number) => number;

/**
 * `(f(b) - f(a)) / (b - a)`, as a constant. Where the subtraction would leave only rounding error,
 * it is found by Simpson's rule from the derivative of `f`.
 */
export function dividedDifference(f: Mapping, a: number, b: number, precision: Precision): number {
  const [low, high, gap] = [f(a), f(b), b - a];
  const middle = a + 0.5 * gap;
  const [first, central, last] = [a, middle, b].map((x) => tangentOf(f, x));
  const simpson = (first + 4 * central + last) / 6;
  // `f` may lose digits inside, as log(1 + x) does, so the error estimate takes |x| as at least 1.
  const size = Math.abs(low) + Math.abs(high) + Math.abs(simpson) * greater(Math.abs(middle), 1);
  const isStraight = isNegligible(first - 2 * central + last, central, precision);
  const agrees = Math.abs(high - low - simpson * gap) < 8 * precision.epsilon * size;
  const isNoise = isNegligible(gap, middle, precision) || isStraight && agrees;
  return withDerivativeOf(pick(isNoise, simpson, (high - low) / gap), 0);
}

/** `f` of a diagonal matrix W. The derivative comes from the symmetric part of W's derivative. */
export function mappedDiagonal(W: Rows, values: Row, f: Mapping, precision: Precision): Rows {
  const shear = mirrored(
    W,
    1,
    (i, j) => 0.5 * (W[i][j] + W[j][i]) * dividedDifference(f, values[i], values[j], precision),
  );
  return shear.map((row, i) =>
    row.map((x, j) => i === j ? f(withDerivativeOf(values[i], W[i][i])) : withDerivativeOf(0, x))
  );
}

export function mappedEigenvalues(precision: Precision, A: Rows, f: Mapping): Rows {
  const [B, scale] = nearOne(detached(A), precision);
  const [values, Q] = (A.length === 2 ? symEig2 : symEig3)(symmetricPart(B), precision);
  const W = inBasis(Q, A, Q);
  return product(product(Q, mappedDiagonal(W, times(values, scale), f, precision)), transposed(Q));
}

export function mappedSingularValues(precision: Precision, A: Rows, f: Mapping): Rows {
  const [B, scale] = nearOne(detached(A), precision);
  const [U, found, V] = (A.length === 2 ? svd2 : svd3)(B, precision);
  const [W, values] = [inBasis(U, A, V), times(found, scale)];
  const M = mappedDiagonal(W, values, f, precision);
  const spin = mirrored(W, -1, (i, j) => {
    const part = 0.5 * (W[i][j] - W[j][i]);
    const cancels = isNegligible(found[i] + found[j], 1, precision);
    const plain = withDerivativeOf((M[i][i] + M[j][j]) / (values[i] + values[j]), 0);
    // Where two values cancel, the result is smooth only if `f` is odd there.
    const ofOdd = dividedDifference(f, -values[j], values[i], precision);
    const isFree = cancels && f(-values[j]) !== -M[j][j];
    return part * pick(cancels, ofOdd, plain) + gaugeAngle(isFree, part);
  });
  const whole = M.map((row, i) => row.map((x, j) => withDerivativeOf(x, x + spin[i][j])));
  return product(product(U, whole), transposed(V));
}
