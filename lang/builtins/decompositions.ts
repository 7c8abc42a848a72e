/** Decompositions and linear systems, for 2×2 and 3×3. They work on the host too. */

import { fromHost } from "../from_host.ts";
import * as anySize from "../linear_algebra/any_size.ts";
import * as arrays from "../linear_algebra/arrays.ts";
import * as derivatives from "../linear_algebra/derivatives.ts";
import * as jacobi from "../linear_algebra/jacobi.ts";
import * as spectralMaps from "../linear_algebra/spectral_maps.ts";
import * as threeByThree from "../linear_algebra/three_by_three.ts";
import * as twoByTwo from "../linear_algebra/two_by_two.ts";
import { invoke } from "../lower/calls.ts";
import type { Lowering } from "../lower/lowering.ts";
import { callOnHost, toHost } from "../semantics/host_values.ts";
import { cast, type Context, isLiteral, realType, refuse } from "../semantics/numbers.ts";
import { asNumber, asTensor, itemsOf, itemsShaped, type Values } from "../semantics/shapes.ts";
import { declareLibrary } from "../source/captures.ts";
import { holderFor } from "../source/scope_lists.ts";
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
import { defineBuiltin, kernelOnly } from "./define.ts";
import { gaugeAngle, tangentOf, withGradientOf } from "./gradients.ts";

declareLibrary(
  [anySize, arrays, jacobi, derivatives, spectralMaps, threeByThree, twoByTwo].flatMap(
    Object.values,
  ),
  holderFor(derivatives.standIns),
);
Object.defineProperty(derivatives.withDerivativeOf, AS_TERM, {
  value: () => fromHost(withGradientOf),
});
Object.defineProperty(derivatives.gaugeAngle, AS_TERM, { value: () => fromHost(gaugeAngle) });
Object.defineProperty(derivatives.tangentOf, AS_TERM, { value: () => fromHost(tangentOf) });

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

const untyped = (item: Numeric): Numeric => literal(Number(knownValue(item)), true);
const allItems = (operands: Values[]): Numeric[] => operands.flatMap(({ items }) => items);
const workingType = (cx: Context, operands: Values[]): keyof typeof PRECISIONS =>
  realType(cx, allItems(operands)) === "f64" ? "f64" : "f32";

/** Constants are computed at once, in double precision. */
function computed(algorithm: Algorithm, operands: Values[]): Term {
  const [A, b] = operands.map((operand) => toHost(asArrays(operand, untyped)));
  return fromHost(algorithm(PRECISIONS.f64, A as arrays.Rows, b as arrays.Row));
}

function inlined(cx: Lowering, algorithm: object, operands: Values[], ...others: Term[]): Term {
  const working = workingType(cx, operands);
  const inputs = operands.map((operand) => asArrays(operand, (item) => cast(cx, item, working)));
  return invoke(cx, fromHost(algorithm), [fromHost(PRECISIONS[working]), ...inputs, ...others]);
}

/** A vector or matrix that an algorithm gave, in the type of its operands. */
function finished(cx: Context, result: Term, operands: Values[]): Term {
  const [given, { shape, items }] = [allItems(operands), asTensor(cx, result, "A result")];
  const type = realType(cx, given);
  const staysUntyped = given.every(isLiteral) && items.every(isLiteral);
  return tensor(shape, items.map(staysUntyped ? untyped : (item) => cast(cx, item, type)));
}

/** `isTuple` says that the algorithm gives several vectors or matrices, and not one. */
function define<F>(name: string, count: number, algorithm: Algorithm, isTuple: boolean): F {
  function apply(cx: Context, args: Term[], lowering?: Lowering): Term {
    const operands = operandsOf(cx, name, args);
    const result = !lowering || allItems(operands).every((item) => knownValue(item) !== undefined)
      ? computed(algorithm, operands)
      : inlined(lowering, algorithm, operands);
    const finish = (part: Term): Term => finished(cx, part, operands);
    return isTuple ? list(itemsOf(result)!.map(finish)) : finish(result);
  }
  const arity = [count, count] as const;
  return defineBuiltin(
    { name, arity, call: (cx, args) => apply(cx, args, cx) },
    (...args: unknown[]) => callOnHost(name, arity, args, apply),
  );
}

/** For a matrix and a callback, which a kernel inlines and the host calls. */
function defineMap<F>(name: string, algorithm: typeof spectralMaps.mappedEigenvalues): F {
  const arity = [2, 2] as const;
  const imageIn = (cx: Context, term: Term): Numeric =>
    asNumber(cx, term, `The result of the function for ${name}`);

  function inKernel(cx: Lowering, [A, f]: Term[]): Term {
    const operands = operandsOf(cx, name, [A]);
    const checked = kernelOnly({
      name,
      arity: [1, 1],
      call: (cx, args) => cast(cx, imageIn(cx, invoke(cx, f, args)), workingType(cx, operands)),
    });
    return finished(cx, inlined(cx, algorithm, operands, fromHost(checked)), operands);
  }

  function onHost(cx: Context, A: Term, f: unknown): Term {
    const operands = operandsOf(cx, name, [A]);
    if (typeof f !== "function") refuse(cx, `Cannot call ${describe(fromHost(f))}.`);
    const checked = (x: number): number => Number(knownValue(imageIn(cx, fromHost(f(x)))));
    const result = computed((precision, rows) => algorithm(precision, rows, checked), operands);
    return finished(cx, result, operands);
  }

  return defineBuiltin(
    { name, arity, call: inKernel },
    (...args: unknown[]) => callOnHost(name, arity, args, (cx, [A]) => onHost(cx, A, args[1])),
  );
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

/**
 * `U f(Sigma) Vᵀ`, with `f` applied to each singular value. Unlike the same product of what
 * {@link svd} gives, it has a gradient where the values coincide. `f` must have no side effects.
 *
 * @example
 * ```ts
 * import * as ti from "titano";
 *
 * console.log(ti.mapSingularValues(ti.mat2([0, -3], [0.5, 0]), (s) => ti.clamp(s, 0.9, 1.1)));
 * ```
 */
export const mapSingularValues: <N extends number>(
  A: MatrixLike<N, N>,
  f: (value: number) => number,
) => Matrix<N, N> = defineMap("ti.mapSingularValues", spectralMaps.mappedSingularValues);

/** The same for the eigenvalues of a symmetric matrix, as in its logarithm or square root. */
export const mapEigenvalues: <N extends number>(
  A: MatrixLike<N, N>,
  f: (value: number) => number,
) => Matrix<N, N> = defineMap("ti.mapEigenvalues", spectralMaps.mappedEigenvalues);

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
