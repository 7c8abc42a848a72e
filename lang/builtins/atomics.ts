/** Updates that are safe when iterations share their target. Each gives the old value. */

import { type Update, updateAtomically } from "../lower/assignments.ts";
import type { Matrix, MatrixLike, Vector, VectorLike } from "../value_types.ts";
import { kernelOnly } from "./define.ts";

/** Updates an element or a local. A vector or matrix is updated one item at a time. */
export interface AtomicUpdate {
  (target: number, value: number): number;
  (target: bigint, value: bigint | number): bigint;
  (target: boolean, value: boolean): boolean;
  <N extends number>(target: Vector<N>, value: VectorLike<N> | number): Vector<N>;
  <N extends number, M extends number>(
    target: Matrix<N, M>,
    value: MatrixLike<N, M> | number,
  ): Matrix<N, M>;
}

function atomic(update: Update): AtomicUpdate {
  return kernelOnly({
    name: `ti.atomic${update[0].toUpperCase()}${update.slice(1)}`,
    arity: [2, 2],
    passing: (position) => position === 0 ? "places" : undefined,
    call: (cx, [target, value]) => updateAtomically(cx, update, target, value),
  });
}

/** Adds to `target`, and gives its old value. */
export const atomicAdd: AtomicUpdate = atomic("add");
/** Subtracts from `target`, and gives its old value. */
export const atomicSub: AtomicUpdate = atomic("sub");
/** Lowers `target` to `value`, and gives its old value. */
export const atomicMin: AtomicUpdate = atomic("min");
/** Raises `target` to `value`, and gives its old value. */
export const atomicMax: AtomicUpdate = atomic("max");
/** Does `target &= value`, and gives the old value. */
export const atomicAnd: AtomicUpdate = atomic("and");
/** Does `target |= value`, and gives the old value. */
export const atomicOr: AtomicUpdate = atomic("or");
/** Does `target ^= value`, and gives the old value. */
export const atomicXor: AtomicUpdate = atomic("xor");
