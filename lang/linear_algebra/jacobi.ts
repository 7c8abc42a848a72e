/** Jacobi's method for 3×3 matrices: rotate two axes at a time until the matrix is diagonal. */

import {
  blend,
  diagonal,
  dot,
  pick,
  type Precision,
  type Row,
  type Rows,
  times,
} from "./arrays.ts";

/**
 * The cosine, sine and tangent of the smallest rotation that makes `[[a, b], [b, d]]` diagonal. If
 * the eigenvalues are within `noise` of each other, any rotation will do, and the angle is 0.
 */
export function jacobiRotation(a: number, b: number, d: number, noise: number): Row {
  const half = 0.5 * (a - d);
  const square = half * half + b * b;
  const isDegenerate = square < noise * noise;
  const radius = Math.sqrt(pick(isDegenerate, 1, square));
  const x = pick(half < 0, -half, half) + radius;
  const y = pick(isDegenerate, 0, pick(half < 0, -b, b));
  const inverse = 1 / Math.sqrt(x * x + y * y);
  return [x * inverse, y * inverse, y / x];
}

/** Rotates the first two vectors, and cycles the three so that the next pair comes first. */
export function rotateAndCycle([p, q, r]: Rows, cos: number, sin: number): Rows {
  return [blend(cos, q, -sin, p), r, blend(cos, p, sin, q)];
}

/**
 * A symmetric matrix in the basis `axes`. `coupling[k]` is the item that joins the other two axes.
 */
export interface RotatedMatrix {
  readonly values: Row;
  readonly coupling: Row;
  readonly axes: Rows;
}

export function diagonalised(
  matrix: RotatedMatrix,
  rotations: number,
  precision: Precision,
): RotatedMatrix {
  if (rotations === 0) return matrix;
  const { values: [a, d, other], coupling: [x, y, b], axes } = matrix;
  const [cos, sin, tan] = jacobiRotation(a, b, d, precision.epsilon);
  const next = {
    values: [d - tan * b, other, a + tan * b],
    coupling: [cos * y + sin * x, 0, cos * x - sin * y],
    axes: rotateAndCycle(axes, cos, sin),
  };
  return diagonalised(next, rotations - 1, precision);
}

/** The columns of `A V` and of `V`. */
export interface Images {
  readonly images: Rows;
  readonly axes: Rows;
}

/**
 * One-sided Jacobi, which makes the images orthogonal. It never forms AᵀA, so small singular values
 * stay accurate.
 */
export function orthogonalised(state: Images, rotations: number, precision: Precision): Images {
  if (rotations === 0) return state;
  const { images, axes } = state;
  const [p, q] = images;
  const [a, d] = [dot(p, p), dot(q, q)];
  const noise = precision.epsilon * (a + d) + Math.sqrt(precision.tiny);
  const [cos, sin] = jacobiRotation(a, dot(p, q), d, noise);
  const next = { images: rotateAndCycle(images, cos, sin), axes: rotateAndCycle(axes, cos, sin) };
  return orthogonalised(next, rotations - 1, precision);
}

export function standardAxes(): Rows {
  return diagonal([1, 1, 1]);
}

/** Vectors that are sorted common. */
export interface Keyed {
  readonly key: number;
  readonly vectors: Rows;
}

/** Sorts two items. A swap negates the vectors of one, so that the determinant keeps its sign. */
export function inOrder(a: Keyed, b: Keyed): Keyed[] {
  const negated = { key: a.key, vectors: a.vectors.map((v) => times(v, -1)) };
  return pick(a.key > b.key, [b, negated], [a, b]);
}

export function ascending([a, b, c]: Keyed[]): Keyed[] {
  const [low, high] = inOrder(a, b);
  const [rest, last] = inOrder(high, c);
  return [...inOrder(low, rest), last];
}
