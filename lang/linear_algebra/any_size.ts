/** The decompositions for either size and any scale, and linear systems. */

import {
  dot,
  nearOne,
  pick,
  type Precision,
  type Row,
  type Rows,
  scaled,
  symmetricPart,
  times,
} from "./arrays.ts";
import {
  detached,
  eigenWithDerivatives,
  svdWithDerivatives,
  withDerivativeOf,
} from "./derivatives.ts";
import { polar3, svd3, symEig3 } from "./three_by_three.ts";
import { polar2, svd2, symEig2 } from "./two_by_two.ts";

/** As `nearOne`, but the scale has no derivative. It would cancel out, and could overflow. */
export function withoutScale(A: Rows, precision: Precision): [Rows, number] {
  const [, scale] = nearOne(detached(A), precision);
  return [scaled(A, 1 / scale), scale];
}

export function svdOf(precision: Precision, A: Rows): Rows[] {
  const [B, scale] = withoutScale(A, precision);
  const [U, Sigma, V] = svdWithDerivatives(
    B,
    (A.length === 2 ? svd2 : svd3)(B, precision),
    precision,
  );
  // An item off the diagonal only carries a derivative. Its value stays 0 even if the scale is NaN.
  const rescaled = (x: number, isZero: boolean): number =>
    isZero ? withDerivativeOf(0, x * scale) : x * scale;
  return [U, Sigma.map((row, r) => row.map((x, c) => rescaled(x, r !== c))), V];
}

export function polarOf(precision: Precision, A: Rows): Rows[] {
  const [B, scale] = withoutScale(A, precision);
  const [R, S] = (A.length === 2 ? polar2 : polar3)(B, precision);
  return [R, scaled(S, scale)];
}

export function symEigOf(precision: Precision, A: Rows): [Row, Rows] {
  const [B, scale] = withoutScale(A, precision);
  const S = symmetricPart(B);
  const found = (A.length === 2 ? symEig2 : symEig3)(S, precision);
  const [values, vectors] = eigenWithDerivatives(S, found, precision);
  return [times(values, scale), vectors];
}

export function solutionOf(_: Precision, A: Rows, b: Row): Row {
  return eliminate(A.map((row, r) => [...row, b[r]]));
}

/** Partial pivoting: the row whose first item has the greatest magnitude moves to the front. */
export function pivoted([first, ...others]: Rows): Rows {
  if (others.length === 0) return [first];
  const [candidate, ...rest] = pivoted(others);
  return [
    ...pick(Math.abs(candidate[0]) > Math.abs(first[0]), [candidate, first], [first, candidate]),
    ...rest,
  ];
}

/** Gaussian elimination. Each equation is its coefficients and then its right-hand side. */
export function eliminate(equations: Rows): Row {
  const [[pivot, ...items], ...others] = pivoted(equations);
  // Dividing by the pivot first keeps the products below from overflowing for a huge matrix.
  const top = items.map((x) => x / pivot);
  if (others.length === 0) return top;
  const rest = eliminate(others.map(([lead, ...row]) => row.map((x, k) => x - lead * top[k])));
  return [top[rest.length] - dot(rest, top), ...rest];
}
