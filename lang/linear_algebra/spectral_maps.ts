/**
 * A function of a number, applied to the values of a matrix. The result is smooth where values
 * meet, although the frame is not. So the frame stays frozen, and the matrix between its two halves
 * carries the whole slope: off the diagonal, that of A times a divided difference of the function.
 *
 * @module
 */

import {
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
import { carrying, freeTurn, frozen, isClosed, mirrored } from "./slopes.ts";
import { svd3, symEig3 } from "./three_by_three.ts";
import { svd2, symEig2 } from "./two_by_two.ts";

export type Mapping = (value: number) => number;

/** `f` of a matrix W that is diagonal, with the slope that the symmetric part of W's gives it. */
export function mappedDiagonal(W: Rows, values: Row, f: Mapping, precision: Precision): Rows {
  const images = values.map((value, k) => f(carrying(value, W[k][k])));
  const shear = mirrored(W, 1, (i, j) => {
    const [part, gap] = [0.5 * (W[i][j] + W[j][i]), values[j] - values[i]];
    const middle = values[i] + 0.5 * gap;
    const between = f(middle);
    const spread = Math.abs(images[j] - between) + Math.abs(between - images[i]);
    // Where either difference has cancelled, the derivative of `f` is the better quotient.
    const isNear = isClosed(gap, middle, precision);
    const isFlat = pick(isNear, isNear, isClosed(spread, images[i], precision));
    const quotient = carrying((images[j] - images[i]) / pick(isFlat, 1, gap), 0);
    return pick(isFlat, f(carrying(middle, part)) - between, part * quotient);
  });
  return shear.map((row, i) => row.map((x, j) => i === j ? images[i] : carrying(0, x)));
}

export function mappedEigenvalues(precision: Precision, A: Rows, f: Mapping): Rows {
  const [B, scale] = nearOne(frozen(A), precision);
  const [values, Q] = (A.length === 2 ? symEig2 : symEig3)(symmetricPart(B), precision);
  const W = product(transposed(Q), product(A, Q));
  return product(product(Q, mappedDiagonal(W, times(values, scale), f, precision)), transposed(Q));
}

export function mappedSingularValues(precision: Precision, A: Rows, f: Mapping): Rows {
  const [B, scale] = nearOne(frozen(A), precision);
  const [U, found, V] = (A.length === 2 ? svd2 : svd3)(B, precision);
  const [W, values] = [product(transposed(U), product(A, V)), times(found, scale)];
  const M = mappedDiagonal(W, values, f, precision);
  const spin = mirrored(W, -1, (i, j) => {
    const part = 0.5 * (W[i][j] - W[j][i]);
    const isFree = isClosed(found[i] + found[j], 1, precision);
    const quotient = carrying((M[i][i] + M[j][j]) / pick(isFree, 1, values[i] + values[j]), 0);
    return part * quotient + freeTurn(isFree, part);
  });
  const whole = M.map((row, i) => row.map((x, j) => carrying(x, x + spin[i][j])));
  return product(product(U, whole), transposed(V));
}
