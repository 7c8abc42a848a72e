/**
 * A function of a number, applied to the values of a matrix. The result is smooth where values
 * meet, although the frame is not. So the frame stays frozen, and the matrix between its two halves
 * carries the whole slope: off the diagonal, that of A times a divided difference of the function.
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
import { carrying, frozen, gaugeAngle, isClosed, mirrored, tangentOf } from "./derivatives.ts";
import { svd3, symEig3 } from "./three_by_three.ts";
import { svd2, symEig2 } from "./two_by_two.ts";

export type Mapping = (value: number) => number;

/** `(f(b) - f(a)) / (b - a)`, frozen, and taken from the slopes of `f` where that would be noise. */
export function dividedDifference(f: Mapping, a: number, b: number, precision: Precision): number {
  const [low, high, gap] = [f(a), f(b), b - a];
  const middle = a + 0.5 * gap;
  const [first, central, last] = [a, middle, b].map((x) => tangentOf(f, x));
  const simpson = (first + 4 * central + last) / 6;
  // A function may lose digits inside, as log(1 + x) does, so its argument counts as 1 at least.
  const size = Math.abs(low) + Math.abs(high) + Math.abs(simpson) * greater(Math.abs(middle), 1);
  const isStraight = isClosed(first - 2 * central + last, central, precision);
  const agrees = Math.abs(high - low - simpson * gap) < 8 * precision.epsilon * size;
  const isNoise = isClosed(gap, middle, precision) || isStraight && agrees;
  return carrying(pick(isNoise, simpson, (high - low) / gap), 0);
}

/** `f` of a matrix W that is diagonal, with the slope that the symmetric part of W's gives it. */
export function mappedDiagonal(W: Rows, values: Row, f: Mapping, precision: Precision): Rows {
  const shear = mirrored(
    W,
    1,
    (i, j) => 0.5 * (W[i][j] + W[j][i]) * dividedDifference(f, values[i], values[j], precision),
  );
  return shear.map((row, i) =>
    row.map((x, j) => i === j ? f(carrying(values[i], W[i][i])) : carrying(0, x))
  );
}

export function mappedEigenvalues(precision: Precision, A: Rows, f: Mapping): Rows {
  const [B, scale] = nearOne(frozen(A), precision);
  const [values, Q] = (A.length === 2 ? symEig2 : symEig3)(symmetricPart(B), precision);
  const W = inBasis(Q, A, Q);
  return product(product(Q, mappedDiagonal(W, times(values, scale), f, precision)), transposed(Q));
}

export function mappedSingularValues(precision: Precision, A: Rows, f: Mapping): Rows {
  const [B, scale] = nearOne(frozen(A), precision);
  const [U, found, V] = (A.length === 2 ? svd2 : svd3)(B, precision);
  const [W, values] = [inBasis(U, A, V), times(found, scale)];
  const M = mappedDiagonal(W, values, f, precision);
  const spin = mirrored(W, -1, (i, j) => {
    const part = 0.5 * (W[i][j] - W[j][i]);
    const cancels = isClosed(found[i] + found[j], 1, precision);
    const plain = carrying((M[i][i] + M[j][j]) / (values[i] + values[j]), 0);
    // Where two values cancel, the result is smooth only if `f` is odd there.
    const ofOdd = dividedDifference(f, -values[j], values[i], precision);
    const isFree = cancels && f(-values[j]) !== -M[j][j];
    return part * pick(cancels, ofOdd, plain) + gaugeAngle(isFree, part);
  });
  const whole = M.map((row, i) => row.map((x, j) => carrying(x, x + spin[i][j])));
  return product(product(U, whole), transposed(V));
}
