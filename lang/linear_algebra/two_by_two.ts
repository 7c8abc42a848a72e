/** Decompositions of 2×2 matrices, in closed form. The greatest item must be near 1. */

import {
  directionOf,
  dot,
  pick,
  type Precision,
  product,
  type Row,
  type Rows,
  symmetricPart,
  times,
  transposed,
} from "./arrays.ts";
import { withDerivativesOf } from "./derivatives.ts";

export function rotation2([cos, sin]: Row): Rows {
  return [[cos, -sin], [sin, cos]];
}

/** The direction at half the angle of a unit vector, by whichever formula avoids cancellation. */
export function halfAngle([cos, sin]: Row, precision: Precision): Row {
  return directionOf(pick(cos < 0, [sin, 1 - cos], [1 + cos, sin]), precision)[0];
}

export function polar2(A: Rows, precision: Precision): [Rows, Rows] {
  const [[a, b], [c, d]] = A;
  const v = [a + d, c - b];
  // Where `v` is 0, all rotations are equally near to A, and the derivative is infinite.
  const unguarded = rotation2(times(v, 1 / Math.sqrt(dot(v, v))));
  const R = withDerivativesOf(rotation2(directionOf(v, precision)[0]), unguarded);
  return [R, symmetricPart(product(transposed(R), A))];
}

export function symEig2(S: Rows, precision: Precision): [Row, Rows] {
  const [[a, b], [, d]] = S;
  const [axis, gap] = directionOf([d - a, -2 * b], precision);
  return [[0.5 * (a + d - gap), 0.5 * (a + d + gap)], rotation2(halfAngle(axis, precision))];
}

/** Any matrix is a scaled rotation plus a scaled reflection; the scales' sum and difference are Σ. */
export function svd2(A: Rows, precision: Precision): [Rows, Row, Rows] {
  const [[a, b], [c, d]] = A;
  const [[cos, sin], sum] = directionOf([a + d, c - b], precision);
  const [[x, y], difference] = directionOf([a - d, c + b], precision);
  const V = rotation2(halfAngle([x * cos + y * sin, y * cos - x * sin], precision));
  const [first, second] = [0.5 * (sum + difference), 0.5 * (sum - difference)];
  // A small second value loses digits to cancellation, so it is found from the determinant.
  const isSmall = Math.abs(second) < 0.5 * first;
  const last = pick(isSmall, (a * d - b * c) / pick(isSmall, first, 1), second);
  return [product(rotation2([cos, sin]), V), [first, last], V];
}
