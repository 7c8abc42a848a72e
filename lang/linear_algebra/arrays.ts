/**
 * Vectors and matrices as plain arrays. Every function in this folder is exported, and uses only
 * `Math` and the others, so that it runs on the host as it is and inlines with nothing to capture.
 *
 * @module
 */

export type Row = number[];
export type Rows = number[][];

/** What the algorithms need to know of a float type. */
export interface Precision {
  /** The gap from 1 to the next float. */
  readonly epsilon: number;
  /** The least normal float. */
  readonly tiny: number;
  /** The Jacobi sweeps that bring any 3×3 matrix down to rounding error. */
  readonly sweeps: number;
}

/** Both sides are computed by the time of the call, so this is a select and never a branch. */
export function pick<T>(test: boolean, yes: T, no: T): T {
  return test ? yes : no;
}

export function dot(a: Row, b: Row): number {
  return a.map((x, k) => x * b[k]).reduce((sum, x) => sum + x);
}

export function times(a: Row, factor: number): Row {
  return a.map((x) => x * factor);
}

/** `s a + t b`. */
export function blend(s: number, a: Row, t: number, b: Row): Row {
  return a.map((x, k) => s * x + t * b[k]);
}

export function transposed(A: Rows): Rows {
  return A[0].map((_, c) => A.map((row) => row[c]));
}

export function product(A: Rows, B: Rows): Rows {
  return A.map((row) => transposed(B).map((column) => dot(row, column)));
}

/** `Uᵀ A V`. */
export function inBasis(U: Rows, A: Rows, V: Rows): Rows {
  return product(transposed(U), product(A, V));
}

export function scaled(A: Rows, factor: number): Rows {
  return A.map((row) => times(row, factor));
}

export function diagonal(values: Row): Rows {
  return values.map((value, r) => values.map((_, c) => r === c ? value : 0));
}

export function symmetricPart(A: Rows): Rows {
  return A.map((row, r) =>
    row.map((x, c) => r === c ? x : 0.5 * (r < c ? x + A[c][r] : A[c][r] + x))
  );
}

/** `[B, scale]` with `A = scale B` and the greatest item of B near 1, so that powers stay in range. */
export function nearOne(A: Rows, { tiny }: Precision): [Rows, number] {
  const size = A.map((row) => row.map((x) => Math.abs(x)).reduce(greater)).reduce(greater);
  const scale = pick(size === 0, 1, pick(size > 1 / tiny, 1 / tiny, greater(size, tiny)));
  return [scaled(A, 1 / scale), scale];
}

/** Cheaper than `Math.max`, which must look for NaN. */
export function greater(a: number, b: number): number {
  return pick(a > b, a, b);
}

/** The square root, which is 0 with a finite derivative where `x` has underflowed. */
export function root(x: number, { tiny }: Precision): number {
  return pick(x < tiny, 0, Math.sqrt(pick(x < tiny, 1, x)));
}

/** The direction and length of `v`. One too short to have a direction lies along the first axis. */
export function directionOf(v: Row, { tiny, epsilon }: Precision): [Row, number] {
  const square = dot(v, v);
  const isShort = square < tiny / epsilon;
  const length = Math.sqrt(pick(isShort, 1, square));
  const firstAxis = v.map((_, k) => k === 0 ? 1 : 0);
  return [pick(isShort, firstAxis, times(v, 1 / length)), pick(isShort, 0, length)];
}
