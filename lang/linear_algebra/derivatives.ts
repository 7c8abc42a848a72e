/**
 * The derivatives of the decompositions. They come from first-order perturbation theory, in the
 * frame that was found, and not from the steps that found it, which jump where values meet.
 *
 * @module
 */

import {
  blend,
  diagonal,
  inBasis,
  pick,
  type Precision,
  product,
  type Row,
  type Rows,
} from "./arrays.ts";

/** In a kernel this is `ti.withGradientOf`. Only the slope of `carrier` matters, never its value. */
export function carrying(value: number, _carrier: number): number {
  return value;
}

export function carryingAll(A: Rows, carriers: Rows): Rows {
  return A.map((row, r) => row.map((x, c) => carrying(x, carriers[r][c])));
}

export function frozen(A: Rows): Rows {
  return A.map((row) => row.map((x) => carrying(x, 0)));
}

/**
 * An angle of 0 whose slope, if `isFree`, could be anything. A derivative that it would change is
 * refused. `cause` is what the slope would have come from.
 */
export function gaugeAngle(_isFree: boolean, _cause: number): number {
  return 0;
}

/** In a kernel, the derivative of `f` at `x`, frozen. It serves only to make slopes. */
export function tangentOf(_f: (x: number) => number, _x: number): number {
  return 0;
}

/** Whether dividing by `gap` would leave under three digits, among numbers of this `size`. */
export function isClosed(gap: number, size: number, { epsilon }: Precision): boolean {
  return Math.abs(gap) <= 1024 * epsilon * Math.abs(size);
}

/** The matrix with `upper(i, j)` above a diagonal of zeros, and `sign` times that below it. */
export function mirrored(A: Rows, sign: number, upper: (i: number, j: number) => number): Rows {
  const half = A.map((row, i) => row.map((_, j) => i < j ? upper(i, j) : 0));
  return half.map((row, i) => row.map((x, j) => i > j ? sign * half[j][i] : x));
}

/**
 * Splits the symmetric (`sign` 1) or antisymmetric (-1) part of W, off its diagonal, into the turns
 * of the frame that account for it, and the rest, which is where values coincide or cancel.
 */
export function turnsFor(W: Rows, values: Row, sign: number, precision: Precision): [Rows, Rows] {
  const part = (i: number, j: number): number => 0.5 * (W[i][j] + sign * W[j][i]);
  const gap = (i: number, j: number): number => values[j] - sign * values[i];
  const isFree = (i: number, j: number): boolean => isClosed(gap(i, j), 1, precision);
  const free = mirrored(W, -1, (i, j) => gaugeAngle(isFree(i, j), part(i, j)));
  const forced = (i: number, j: number): number =>
    part(i, j) * pick(isFree(i, j), 0, 1 / pick(isFree(i, j), 1, gap(i, j)));
  return [
    mirrored(W, -1, (i, j) => forced(i, j) + free[i][j]),
    mirrored(W, sign, (i, j) => pick(isFree(i, j), part(i, j), 0) - gap(i, j) * free[i][j]),
  ];
}

/** A's items must be near 1. What no turn of U and V can account for goes to Σ, off its diagonal. */
export function svdWithDerivatives(
  A: Rows,
  [left, found, right]: [Rows, Row, Rows],
  precision: Precision,
): Rows[] {
  const [U, [values], V] = [frozen(left), frozen([found]), frozen(right)];
  const W = inBasis(U, A, V);
  const [together, shear] = turnsFor(W, values, 1, precision);
  const [apart, spin] = turnsFor(W, values, -1, precision);
  const rest = W.map((row, i) => row.map((x, j) => i === j ? x : shear[i][j] + spin[i][j]));
  const turns = (sign: number): Rows => together.map((row, i) => blend(1, row, sign, apart[i]));
  return [
    carryingAll(U, product(U, turns(1))),
    carryingAll(diagonal(values), rest),
    carryingAll(V, product(V, turns(-1))),
  ];
}

/** The same for a symmetric matrix, whose values have no place for the rest. */
export function eigenWithDerivatives(
  S: Rows,
  [found, axes]: [Row, Rows],
  precision: Precision,
): [Row, Rows] {
  const [[values], Q] = [frozen([found]), frozen(axes)];
  const W = inBasis(Q, S, Q);
  const [turns] = turnsFor(W, values, 1, precision);
  return [values.map((value, k) => carrying(value, W[k][k])), carryingAll(Q, product(Q, turns))];
}
