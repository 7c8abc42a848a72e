/** The element-wise functions of `ti`. They work on the host too. */

import type { Operator } from "../../ir/operators.ts";
import { ELEMENTWISE } from "../semantics/elementwise.ts";
import { callOnHost } from "../semantics/host_values.ts";
import { typed } from "../semantics/numbers.ts";
import { type NumberFunction, primitive } from "../semantics/primitives.ts";
import { elementwise } from "../semantics/shapes.ts";
import type { IndexVector, Matrix, MatrixLike, Vector, VectorLike } from "../value_types.ts";
import { recasting, typedOnHost } from "./bit_cast.ts";
import { defineBuiltin, pure } from "./define.ts";

/** A function of one number, or of each item of a vector or matrix. */
export interface Mapping {
  (x: number): number;
  <N extends number>(x: VectorLike<N>): Vector<N>;
  <N extends number, M extends number>(x: MatrixLike<N, M>): Matrix<N, M>;
}

/** A `Mapping` whose result is whole, and so can be an index. */
export interface Rounding {
  (x: number): number;
  <N extends number>(x: VectorLike<N>): IndexVector<N>;
  <N extends number, M extends number>(x: MatrixLike<N, M>): Matrix<N, M>;
}

/** A function of several numbers, or item by item of vectors or matrices with numbers broadcast. */
export interface Combination {
  (...operands: number[]): number;
  (...operands: bigint[]): bigint;
  <N extends number>(
    first: IndexVector<N>,
    ...rest: (IndexVector<N> | readonly number[] | number)[]
  ): IndexVector<N>;
  <N extends number>(...operands: (VectorLike<N> | number)[]): Vector<N>;
  <N extends number, M extends number>(...operands: (MatrixLike<N, M> | number)[]): Matrix<N, M>;
}

/** The type of `ti.select`. */
export interface Selection {
  (test: boolean | number, yes: number, no: number): number;
  <T>(test: boolean | number, yes: T, no: T): T;
  <N extends number>(
    test: Vector<N, boolean>,
    yes: VectorLike<N> | number,
    no: VectorLike<N> | number,
  ): Vector<N>;
  <N extends number, M extends number>(
    test: Matrix<N, M, boolean>,
    yes: MatrixLike<N, M> | number,
    no: MatrixLike<N, M> | number,
  ): Matrix<N, M>;
}

/** A test of one number, or of each item of a vector or matrix. */
export interface Predicate {
  (x: number): boolean;
  <N extends number>(x: VectorLike<N>): Vector<N, boolean>;
  <N extends number, M extends number>(x: MatrixLike<N, M>): Matrix<N, M, boolean>;
}

/** The type of `ti.bitCast`. */
export interface BitCast {
  <S>(x: number | bigint, type: { readonly "~value"?: S }): S;
  <N extends number, S>(
    x: Vector<N, number> | Vector<N, bigint>,
    type: { readonly "~value"?: S },
  ): Vector<N, S>;
}

/** Makes a function of numbers apply to each item of vectors and matrices too. */
function itemByItem<F>(name: string, { arity, apply }: NumberFunction): F {
  return pure(`ti.${name}`, arity, (cx, args) => elementwise(cx, apply, args));
}

const fromOperator = <F>(name: Operator): F => itemByItem(name, primitive(name));
const composite = <F>(name: keyof typeof ELEMENTWISE): F => itemByItem(name, ELEMENTWISE[name]);

/** The sine. */
export const sin: Mapping = fromOperator("sin");
/** The cosine. */
export const cos: Mapping = fromOperator("cos");
/** The tangent. */
export const tan: Mapping = fromOperator("tan");
/** The inverse sine. */
export const asin: Mapping = fromOperator("asin");
/** The inverse cosine. */
export const acos: Mapping = fromOperator("acos");
/** The inverse tangent. */
export const atan: Mapping = fromOperator("atan");
/** The hyperbolic sine. */
export const sinh: Mapping = fromOperator("sinh");
/** The hyperbolic cosine. */
export const cosh: Mapping = fromOperator("cosh");
/** The hyperbolic tangent. */
export const tanh: Mapping = fromOperator("tanh");
/** e to a power. */
export const exp: Mapping = fromOperator("exp");
/** The natural logarithm. */
export const log: Mapping = fromOperator("log");
/** The logarithm to base 2. */
export const log2: Mapping = fromOperator("log2");
/** The square root. */
export const sqrt: Mapping = fromOperator("sqrt");
/** One over the square root. */
export const rsqrt: Mapping = fromOperator("rsqrt");
/** `x - floor(x)`. */
export const fract: Mapping = composite("fract");
/** The absolute value. */
export const abs: (<N extends number>(x: IndexVector<N>) => IndexVector<N>) & Mapping = composite(
  "abs",
);
/** -1, 0 or 1. */
export const sign: Rounding = composite("sign");
/** Rounds down. */
export const floor: Rounding = composite("floor");
/** Rounds up. */
export const ceil: Rounding = composite("ceil");
/** Rounds towards zero. */
export const trunc: Rounding = composite("trunc");
/** Rounds to the nearest, and halves up, as `Math.round` does. */
export const round: Rounding = composite("round");
/** `pow(base, exponent)`. */
export const pow: Combination = composite("pow");
/** `atan2(y, x)`: the angle of a point. */
export const atan2: Combination = composite("atan2");
/** `mod(a, b)`: the remainder with the sign of `b`, so `mod(-1, 8)` is 7. */
export const mod: Combination = composite("mod");
/** `floorDiv(a, b)`: the quotient rounded down. It is exact for integers, and 0 if `b` is 0. */
export const floorDiv: Combination = composite("floorDiv");
/** The least operand. NaN wins, as in `Math.min`. */
export const min: Combination = composite("min");
/** The greatest operand. NaN wins, as in `Math.max`. */
export const max: Combination = composite("max");
/** `clamp(x, low, high)`. */
export const clamp: Combination = composite("clamp");
/** `mix(a, b, t)`: `a` where `t` is 0, and `b` where it is 1. */
export const mix: Combination = composite("mix");
/** `step(edge, x)`: 0 below the edge, else 1. */
export const step: Combination = composite("step");
/** `smoothstep(low, high, x)`: from 0 to 1, along a cubic with flat ends. */
export const smoothstep: Combination = composite("smoothstep");
/** `select(test, yes, no)`, item by item. Unlike `?:`, it evaluates both sides. */
export const select: Selection = composite("select");
/** Whether a number is NaN. */
export const isNan: Predicate = composite("isNan");

/**
 * `bitCast(x, type)`: the bits of `x`, read as another type of the same width. A plain number on the
 * host has no type, so it counts as a float if `type` is an integer, and else as an integer.
 */
export const bitCast: BitCast = defineBuiltin(
  { name: "ti.bitCast", arity: [2, 2], call: recasting(typed) },
  (...args: unknown[]) => callOnHost("ti.bitCast", [2, 2], args, recasting(typedOnHost)),
);
