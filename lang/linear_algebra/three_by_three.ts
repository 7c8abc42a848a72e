/** Decompositions of 3×3 matrices. The greatest item must be near 1. */

import {
  blend,
  directionOf,
  dot,
  inBasis,
  pick,
  type Precision,
  product,
  root,
  type Row,
  type Rows,
  symmetricPart,
  transposed,
} from "./arrays.ts";
import { ascending, diagonalised, orthogonalised, standardAxes } from "./jacobi.ts";
import { detached, withDerivativeOf } from "./derivatives.ts";

export function symEig3(S: Rows, precision: Precision): [Row, Rows] {
  const start = {
    values: [S[0][0], S[1][1], S[2][2]],
    coupling: [S[1][2], S[0][2], S[0][1]],
    axes: standardAxes(),
  };
  const { values, axes } = diagonalised(start, 3 * precision.sweeps, precision);
  const sorted = ascending(values.map((key, k) => ({ key, vectors: [axes[k]] })));
  return [sorted.map(({ key }) => key), transposed(sorted.map(({ vectors }) => vectors[0]))];
}

/**
 * Two unit vectors that complete a right-handed basis. For the x axis they are the y and z axes.
 */
export function perpendiculars([x, y, z]: Row): Rows {
  const side = pick(x < 0, -1, 1);
  const k = 1 / (x + side);
  return [[-side * y, 1 - side * y * y * k, -side * y * z * k], [-z, -y * z * k, side - z * z * k]];
}

export function svd3(A: Rows, precision: Precision): [Rows, Row, Rows] {
  const start = { images: transposed(A), axes: standardAxes() };
  const { images, axes } = orthogonalised(start, 3 * precision.sweeps, precision);
  // The values do not depend on V to first order, and V's derivative may be huge and add error.
  const detachedImages = product(detached(axes), transposed(A));
  const sorted = ascending(
    detachedImages.map((b, k) => ({ key: -dot(b, b), vectors: [images[k], axes[k], b] })),
  );
  const [b1, b2] = sorted.map(({ vectors }) => vectors[0]);
  const lengths = sorted.map(({ key }) => root(-key, precision));

  // The second image may be mostly rounding error, so it only chooses an angle about the first.
  const [u1] = directionOf(b1, precision);
  const [p, q] = perpendiculars(u1);
  const [[cos, sin]] = directionOf([dot(b2, p), dot(b2, q)], precision);
  const [u2, u3] = [blend(cos, p, sin, q), blend(cos, q, -sin, p)];

  // The projection is smooth through 0, so it serves for a small last value. Otherwise the length
  // is used, which keeps the values sorted.
  const projection = dot(u3, sorted[2].vectors[2]);
  const signedLength = pick(projection < 0, -lengths[2], lengths[2]);
  const last = pick(lengths[2] < 0.5 * lengths[1], projection, signedLength);
  const V = transposed(sorted.map(({ vectors }) => vectors[1]));
  return [transposed([u1, u2, u3]), [lengths[0], lengths[1], last], V];
}

/** The rotation about `w` whose half angle has the tangent |w|. */
export function cayley(w: Row): Rows {
  const [x, y, z] = w;
  const k = 2 / (1 + dot(w, w));
  return [
    [1 - k * (y * y + z * z), k * (x * y - z), k * (x * z + y)],
    [k * (x * y + z), 1 - k * (x * x + z * z), k * (y * z - x)],
    [k * (x * z - y), k * (y * z + x), 1 - k * (x * x + y * y)],
  ];
}

/**
 * U and V are discontinuous where singular values coincide, although R is not. So they serve only
 * as a constant basis, in which one Newton step finds R. That step carries the exact derivative.
 */
export function polar3(A: Rows, precision: Precision): [Rows, Rows] {
  const [left, , right] = svd3(A, precision);
  const [U, V] = [detached(left), detached(right)];
  const W = inBasis(U, A, V);
  const correction = [[1, 2], [2, 0], [0, 1]].map(([i, j]) => {
    const curvature = W[i][i] + W[j][j];
    const step = 0.5 * (W[j][i] - W[i][j]) / curvature;
    // Where two values cancel, all rotations in their plane are equally near to A, and the
    // derivative is infinite.
    return withDerivativeOf(pick(curvature < 64 * precision.epsilon, 0, step), step);
  });
  const R = product(product(U, cayley(correction)), transposed(V));
  return [R, symmetricPart(product(transposed(R), A))];
}
