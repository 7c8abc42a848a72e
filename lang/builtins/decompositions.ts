/** Decompositions and linear systems, for 2×2 and 3×3. They work on the host too. */

import { fromHost } from "../from_host.ts";
import { callOnHost, toHost } from "../host_values.ts";
import * as anySize from "../linear_algebra/any_size.ts";
import * as arrays from "../linear_algebra/arrays.ts";
import * as jacobi from "../linear_algebra/jacobi.ts";
import * as slopes from "../linear_algebra/slopes.ts";
import * as threeByThree from "../linear_algebra/three_by_three.ts";
import * as twoByTwo from "../linear_algebra/two_by_two.ts";
import { invoke } from "../lower/calls.ts";
import { cast, type Context, isLiteral, realType, refuse } from "../semantics/numbers.ts";
import { asTensor, itemsOf, itemsShaped, type Values } from "../semantics/shapes.ts";
import { declareLibrary } from "../source/captures.ts";
import {
  AS_TERM,
  describe,
  knownValue,
  list,
  literal,
  type Numeric,
  rowsOf,
  tensor,
  type Term,
} from "../terms.ts";
import type { Matrix, MatrixLike, Vector, VectorLike } from "../value_types.ts";
import { defineBuiltin } from "./define.ts";
import { withGradientOf } from "./gradients.ts";

declareLibrary([anySize, arrays, jacobi, slopes, threeByThree, twoByTwo].flatMap(Object.values));
Object.defineProperty(slopes.carrying, AS_TERM, { value: () => fromHost(withGradientOf) });

const PRECISIONS = {
  f32: { epsilon: 2 ** -23, tiny: 2 ** -126, sweeps: 4 },
  f64: { epsilon: 2 ** -52, tiny: 2 ** -1022, sweeps: 5 },
} satisfies Record<string, arrays.Precision>;

type Algorithm = (precision: arrays.Precision, A: arrays.Rows, b: arrays.Row) => unknown[];

/** The matrix, and the right-hand side if there is one. */
function operandsOf(cx: Context, name: string, [given, b]: Term[]): Values[] {
  const A = asTensor(cx, given, `The matrix for ${name}`, 2);
  const [n, m] = A.shape;
  if (n !== m || n < 2 || n > 3) {
    refuse(cx, `${name} needs a 2×2 or 3×3 matrix, but got ${describe(A)}.`);
  }
  return b ? [A, tensor([n], itemsShaped(cx, b, [n], `The right-hand side for ${name}`))] : [A];
}

function asArrays(operand: Values, convert: (item: Numeric) => Numeric): Term {
  if (operand.shape.length === 1) return list(operand.items.map(convert));
  return list(rowsOf(operand).map((row) => asArrays(row, convert)));
}

/** `isTuple` says that the algorithm gives several vectors or matrices, and not one. */
function define<F>(name: string, count: number, algorithm: Algorithm, isTuple: boolean): F {
  /** Constants are computed at once, in double precision. `inline` takes all else. */
  function apply(cx: Context, args: Term[], inline?: (args: Term[]) => Term): Term {
    const operands = operandsOf(cx, name, args);
    const items = operands.flatMap((operand) => operand.items);
    const type = realType(cx, items);
    let result: Term;
    if (!inline || items.every((item) => knownValue(item) !== undefined)) {
      const [A, b] = operands.map((operand) =>
        toHost(asArrays(operand, (item) => literal(Number(knownValue(item)), true)))
      );
      result = fromHost(algorithm(PRECISIONS.f64, A as arrays.Rows, b as arrays.Row));
    } else {
      const working = type === "f64" ? "f64" : "f32";
      const inputs = operands.map((operand) =>
        asArrays(operand, (item) => cast(cx, item, working))
      );
      result = inline([fromHost(PRECISIONS[working]), ...inputs]);
    }
    const finish = (part: Term): Term => {
      const { shape, items: found } = asTensor(cx, part, "A result");
      const untyped = (item: Numeric): Numeric => literal(Number(knownValue(item)), true);
      return tensor(shape, found.map(items.every(isLiteral) ? untyped : (x) => cast(cx, x, type)));
    };
    return isTuple ? list(itemsOf(result)!.map(finish)) : finish(result);
  }
  const arity = [count, count] as const;
  return defineBuiltin({
    name,
    arity,
    call: (cx, args) => apply(cx, args, (inputs) => invoke(cx, fromHost(algorithm), inputs)),
  }, (...args: unknown[]) => callOnHost(name, arity, args, apply));
}

/**
 * The singular value decomposition `[U, Sigma, V]`, with `A = U Sigma Vᵀ`. U and V are rotations.
 * Sigma is diagonal and falls in magnitude, and its last value has the sign of the determinant.
 *
 * @example
 * ```ts
 * import * as ti from "titano";
 *
 * const [U, Sigma, V] = ti.svd(ti.mat2([0, 2], [3, 0]));
 * console.log(Sigma, U.matmul(Sigma).matmul(V.transpose()));
 * ```
 */
export const svd: <N extends number>(
  A: MatrixLike<N, N>,
) => [U: Matrix<N, N>, Sigma: Matrix<N, N>, V: Matrix<N, N>] = define(
  "ti.svd",
  1,
  anySize.svdOf,
  true,
);

/** `[R, S]` with `A = R S`, where R is the rotation nearest to A and S is symmetric. */
export const polarDecompose: <N extends number>(
  A: MatrixLike<N, N>,
) => [R: Matrix<N, N>, S: Matrix<N, N>] = define("ti.polarDecompose", 1, anySize.polarOf, true);

/** The eigenvalues of a symmetric matrix, rising, and a rotation whose columns are their vectors. */
export const symEig: <N extends number>(
  A: MatrixLike<N, N>,
) => [values: Vector<N>, vectors: Matrix<N, N>] = define("ti.symEig", 1, anySize.symEigOf, true);

/** The `x` with `A x = b`. A singular matrix gives infinities, NaNs or huge numbers. */
export const solve: <N extends number>(
  A: MatrixLike<N, N>,
  b: VectorLike<NoInfer<N>>,
) => Vector<N> = define(
  "ti.solve",
  2,
  anySize.solutionOf,
  false,
);
