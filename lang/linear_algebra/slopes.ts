/**
 * The derivatives of the decompositions. They come from first-order perturbation theory, in the
 * frame that was found, and not from the steps that found it, which jump where values meet.
 *
 * @module
 */

import {
  diagonal,
  pick,
  type Precision,
  product,
  type Row,
  type Rows,
  transposed,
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

/** `x / gap`, or 0 where the gap is only rounding error and any turn would do. */
export function across(x: number, gap: number, { epsilon }: Precision): number {
  const isClosed = Math.abs(gap) < 64 * epsilon;
  return x * pick(isClosed, 0, 1 / pick(isClosed, 1, gap));
}

/** A's items must be near 1. What no turn of U and V can account for goes to Σ, off its diagonal. */
export function svdWithSlopes(
  A: Rows,
  [left, found, right]: [Rows, Row, Rows],
  precision: Precision,
): Rows[] {
  const [U, [values], V] = [frozen(left), frozen([found]), frozen(right)];
  const W = product(transposed(U), product(A, V));
  const turns = (sign: number): Rows =>
    W.map((row, i) =>
      row.map((x, j) => {
        if (i === j) return 0;
        const together = across(0.5 * (x + W[j][i]), values[j] - values[i], precision);
        return together + sign * across(0.5 * (x - W[j][i]), values[j] + values[i], precision);
      })
    );
  const [ofU, ofV] = [turns(1), turns(-1)];
  const rest = W.map((row, i) =>
    row.map((x, j) => {
      if (i === j) return x;
      const unless = (gap: number, part: number): number =>
        pick(Math.abs(gap) < 64 * precision.epsilon, 0.5 * part, 0);
      return unless(values[j] - values[i], x + W[j][i]) +
        unless(values[j] + values[i], x - W[j][i]);
    })
  );
  return [
    carryingAll(U, product(U, ofU)),
    carryingAll(diagonal(values), rest),
    carryingAll(V, product(V, ofV)),
  ];
}

/** The same for a symmetric matrix. */
export function eigenWithSlopes(
  S: Rows,
  [found, axes]: [Row, Rows],
  precision: Precision,
): [Row, Rows] {
  const [[values], Q] = [frozen([found]), frozen(axes)];
  const W = product(transposed(Q), product(S, Q));
  const turns = W.map((row, i) =>
    row.map((x, j) => i === j ? 0 : across(x, values[j] - values[i], precision))
  );
  return [values.map((value, k) => carrying(value, W[k][k])), carryingAll(Q, product(Q, turns))];
}
