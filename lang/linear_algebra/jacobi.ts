/** Jacobi's method for 3×3 matrices: turn two axes at a time until nothing couples them. */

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
 * The cosine, sine and tangent of the least turn that makes `[[a, b], [b, d]]` diagonal. If its
 * eigenvalues are within `noise` any turn will do, and it makes none.
 */
export function jacobiTurn(a: number, b: number, d: number, noise: number): Row {
  const half = 0.5 * (a - d);
  const square = half * half + b * b;
  const isRound = square < noise * noise;
  const radius = Math.sqrt(pick(isRound, 1, square));
  const x = pick(half < 0, -half, half) + radius;
  const y = pick(isRound, 0, pick(half < 0, -b, b));
  const inverse = 1 / Math.sqrt(x * x + y * y);
  return [x * inverse, y * inverse, y / x];
}

/** Turns the first two vectors, and cycles the three so that the next pair comes first. */
export function turnAndCycle([p, q, r]: Rows, cos: number, sin: number): Rows {
  return [blend(cos, q, -sin, p), r, blend(cos, p, sin, q)];
}

/** A symmetric matrix in the frame of `axes`. `coupling[k]` joins the two axes other than k. */
export interface RotatedMatrix {
  readonly values: Row;
  readonly coupling: Row;
  readonly axes: Rows;
}

export function diagonalised(
  frame: RotatedMatrix,
  turns: number,
  precision: Precision,
): RotatedMatrix {
  if (turns === 0) return frame;
  const { values: [a, d, other], coupling: [x, y, b], axes } = frame;
  const [cos, sin, tan] = jacobiTurn(a, b, d, precision.epsilon);
  const next = {
    values: [d - tan * b, other, a + tan * b],
    coupling: [cos * y + sin * x, 0, cos * x - sin * y],
    axes: turnAndCycle(axes, cos, sin),
  };
  return diagonalised(next, turns - 1, precision);
}

/** The columns of `A V` and of `V`. */
export interface Images {
  readonly images: Rows;
  readonly axes: Rows;
}

/** Makes the images orthogonal. Never forming AᵀA keeps small singular values accurate. */
export function orthogonalised(state: Images, turns: number, precision: Precision): Images {
  if (turns === 0) return state;
  const { images, axes } = state;
  const [p, q] = images;
  const [a, d] = [dot(p, p), dot(q, q)];
  const noise = precision.epsilon * (a + d) + Math.sqrt(precision.tiny);
  const [cos, sin] = jacobiTurn(a, dot(p, q), d, noise);
  const next = { images: turnAndCycle(images, cos, sin), axes: turnAndCycle(axes, cos, sin) };
  return orthogonalised(next, turns - 1, precision);
}

export function standardAxes(): Rows {
  return diagonal([1, 1, 1]);
}

/** Vectors that are sorted together. */
export interface Keyed {
  readonly key: number;
  readonly vectors: Rows;
}

/** An exchange negates one side's vectors, so that a rotation stays one. */
export function inOrder(a: Keyed, b: Keyed): Keyed[] {
  const negated = { key: a.key, vectors: a.vectors.map((v) => times(v, -1)) };
  return pick(a.key > b.key, [b, negated], [a, b]);
}

export function ascending([a, b, c]: Keyed[]): Keyed[] {
  const [low, high] = inOrder(a, b);
  const [rest, last] = inOrder(high, c);
  return [...inOrder(low, rest), last];
}
