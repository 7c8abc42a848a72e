/**
 * The derivatives of the decompositions, as custom JVPs. They come from first-order perturbation
 * theory in the basis that was found. Differentiating the algorithm would not do, as its steps are
 * discontinuous where two values coincide.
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

/** Hides from minifiers a function whose text is for the host alone, so that its calls stay. */
const standIn = <F extends object>(onHost: F): F => Object.assign(onHost, {});

/** The functions that a kernel replaces by built-ins. They have no names of their own. */
export const standIns = (): unknown[] => [withDerivativeOf, gaugeAngle, tangentOf];

/** `value`, with the derivative of `source`. In a kernel this is `ti.withGradientOf`. */
export const withDerivativeOf: (value: number, source: number) => number = standIn((value) =>
  value
);

export function withDerivativesOf(A: Rows, sources: Rows): Rows {
  return A.map((row, r) => row.map((x, c) => withDerivativeOf(x, sources[r][c])));
}

export function detached(A: Rows): Rows {
  return A.map((row) => row.map((x) => withDerivativeOf(x, 0)));
}

/**
 * An angle of 0 whose derivative is undetermined if `isFree`. A gradient that depends on it is then
 * refused. `cause` is the value whose derivative would otherwise have determined it.
 */
export const gaugeAngle: (isFree: boolean, cause: number) => number = standIn(() => 0);

/** In a kernel, the derivative of `f` at `x`, as a constant. Only derivative rules use it. */
export const tangentOf: (f: (x: number) => number, x: number) => number = standIn(() => 0);

/** Whether dividing by `gap` would leave under three digits, among numbers of this `size`. */
export function isNegligible(gap: number, size: number, { epsilon }: Precision): boolean {
  return Math.abs(gap) <= 1024 * epsilon * Math.abs(size);
}

/** The matrix with `upper(i, j)` above a diagonal of zeros, and `sign` times that below it. */
export function mirrored(A: Rows, sign: number, upper: (i: number, j: number) => number): Rows {
  const half = A.map((row, i) => row.map((_, j) => i < j ? upper(i, j) : 0));
  return half.map((row, i) => row.map((x, j) => i > j ? sign * half[j][i] : x));
}

/**
 * Splits the off-diagonal items of the symmetric (`sign` 1) or antisymmetric (-1) part of W in two:
 * the infinitesimal rotation of the basis that accounts for them, and a remainder. The remainder is
 * non-zero only where two values coincide or cancel.
 */
export function rotationsFor(
  W: Rows,
  values: Row,
  sign: number,
  precision: Precision,
): [Rows, Rows] {
  const part = (i: number, j: number): number => 0.5 * (W[i][j] + sign * W[j][i]);
  const gap = (i: number, j: number): number => values[j] - sign * values[i];
  const isFree = (i: number, j: number): boolean => isNegligible(gap(i, j), 1, precision);
  const free = mirrored(W, -1, (i, j) => gaugeAngle(isFree(i, j), part(i, j)));
  const forced = (i: number, j: number): number =>
    part(i, j) * pick(isFree(i, j), 0, 1 / pick(isFree(i, j), 1, gap(i, j)));
  return [
    mirrored(W, -1, (i, j) => forced(i, j) + free[i][j]),
    mirrored(W, sign, (i, j) => pick(isFree(i, j), part(i, j), 0) - gap(i, j) * free[i][j]),
  ];
}

/**
 * A's items must be near 1. What no rotation of U and V accounts for goes to Σ, off its diagonal.
 */
export function svdWithDerivatives(
  A: Rows,
  [left, found, right]: [Rows, Row, Rows],
  precision: Precision,
): Rows[] {
  const [U, [values], V] = [detached(left), detached([found]), detached(right)];
  const W = inBasis(U, A, V);
  const [common, shear] = rotationsFor(W, values, 1, precision);
  const [opposite, spin] = rotationsFor(W, values, -1, precision);
  const rest = W.map((row, i) => row.map((x, j) => i === j ? x : shear[i][j] + spin[i][j]));
  const rotations = (sign: number): Rows =>
    common.map((row, i) => blend(1, row, sign, opposite[i]));
  return [
    withDerivativesOf(U, product(U, rotations(1))),
    withDerivativesOf(diagonal(values), rest),
    withDerivativesOf(V, product(V, rotations(-1))),
  ];
}

/** The same for a symmetric matrix. Its eigenvalues are a vector, so the remainder is dropped. */
export function eigenWithDerivatives(
  S: Rows,
  [found, axes]: [Row, Rows],
  precision: Precision,
): [Row, Rows] {
  const [[values], Q] = [detached([found]), detached(axes)];
  const W = inBasis(Q, S, Q);
  const [rotations] = rotationsFor(W, values, 1, precision);
  return [
    values.map((value, k) => withDerivativeOf(value, W[k][k])),
    withDerivativesOf(Q, product(Q, rotations)),
  ];
}
