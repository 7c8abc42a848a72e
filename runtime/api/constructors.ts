/** `ti.Vector`, `ti.Matrix` and `ti.Struct`: values whose type is inferred, and fields of them. */

import { defineBuiltin, pure, scalarTypeArgument } from "../../lang/builtins/define.ts";
import { MAX_ITEMS } from "../../lang/data_type.ts";
import { opened } from "../../lang/from_host.ts";
import { callOnHost, withTensorMembers } from "../../lang/semantics/host_values.ts";
import { type Context, refuse, sizeArgument } from "../../lang/semantics/numbers.ts";
import { asTensor, construct } from "../../lang/semantics/shapes.ts";
import { describe, literal, tensor, type Term } from "../../lang/terms.ts";
import type * as values from "../../lang/value_types.ts";
import {
  type MemberTypes,
  type ScalarType,
  type StructData,
  type StructOf,
  types,
  type VectorOf,
} from "./data_types.ts";
import type { Field, FieldOptions, HostData, RankOf, Shape } from "../fields/field_types.ts";
import { warnOfExtraArguments } from "../ignored_arguments.ts";

/** A vector of `N` items. It is a value: assigning it in a kernel copies it. */
export type Vector<N extends number = number, S = number> = values.Vector<N, S>;

/** A matrix of `N` rows and `M` columns. It is a value: assigning it in a kernel copies it. */
export type Matrix<N extends number = number, M extends number = N, S = number> = values.Matrix<
  N,
  M,
  S
>;

/** The rank of a field with this shape, or of one that has none yet. */
export type RankOrAny<S> = [S] extends [Shape] ? RankOf<S> : number;

/** The type of `ti.Vector`. */
export interface VectorConstructor {
  /** A vector of these items, cast to `dtype` if it is given. */
  <const Items extends readonly number[]>(
    items: Items,
    dtype?: ScalarType,
  ): Vector<Items["length"]>;
  /** A field of vectors of `n` items. */
  field<
    const N extends number,
    S,
    A,
    Whole extends boolean,
    const Sh extends Shape | undefined = undefined,
  >(
    n: N,
    dtype: ScalarType<S, A, Whole>,
    shape?: Sh,
    options?: FieldOptions,
  ): Field<VectorOf<N, S, Whole>, RankOrAny<Sh>, HostData<A>>;
}

/** The type of `ti.Matrix`. */
export interface MatrixConstructor {
  /** A matrix of these rows, cast to `dtype` if it is given. */
  <const Rows extends readonly values.VectorLike[]>(
    rows: Rows,
    dtype?: ScalarType,
  ): Matrix<Rows["length"], Rows[number]["length"]>;
  /** The identity of `n` rows, in floats unless `dtype` is given. */
  identity<const N extends number>(n: N, dtype?: ScalarType): Matrix<N, N>;
  /** Zeros in `n` rows and `m` columns, in floats unless `dtype` is given. */
  zero<const N extends number, const M extends number = N>(
    n: N,
    m?: M,
    dtype?: ScalarType,
  ): Matrix<N, M>;
  /** A field of matrices of `n` rows and `m` columns. */
  field<
    const N extends number,
    const M extends number,
    S,
    A,
    const Sh extends Shape | undefined = undefined,
  >(
    n: N,
    m: M,
    dtype: ScalarType<S, A>,
    shape?: Sh,
    options?: FieldOptions,
  ): Field<Matrix<N, M, S>, RankOrAny<Sh>, HostData<A>>;
}

/** The type of `ti.Struct`. */
export interface StructConstructor {
  /** A struct of these members. */
  <T extends object>(members: T): T;
  /** A field of structs whose members have these types. */
  field<const Members extends MemberTypes, const Sh extends Shape | undefined = undefined>(
    members: Members,
    shape?: Sh,
    options?: FieldOptions,
  ): Field<StructOf<Members>, RankOrAny<Sh>, StructData<Members>>;
}

function castIfAsked(cx: Context, value: Term, dtype: Term | undefined): Term {
  return dtype ? construct(cx, scalarTypeArgument(cx, dtype), [value]) : value;
}

function structOf(cx: Context, [members]: Term[]): Term {
  const struct = opened(members);
  if (struct.kind === "struct") return struct;
  refuse(cx, `ti.Struct takes an object, but got ${describe(members)}.`);
}

function filled(cx: Context, sizes: Term[], dtype: Term | undefined, diagonal: number): Term {
  const [n, m] = sizes.map((size) => sizeArgument(cx, size));
  if (n * m > MAX_ITEMS) {
    refuse(cx, `A matrix has at most ${MAX_ITEMS} items, but this is ${n}×${m}. Use a field.`);
  }
  const items = Array.from(
    { length: n * m },
    (_, k) => literal(k % (m + 1) === 0 ? diagonal : 0, true),
  );
  return castIfAsked(cx, tensor([n, m], items), dtype);
}

/**
 * Makes a vector, whose type is inferred from its items.
 *
 * @example
 * ```ts
 * import * as ti from "titano";
 *
 * console.log(ti.Vector([3, 4]).norm());
 * ```
 */
export const Vector: VectorConstructor = Object.assign(
  pure<VectorConstructor>(
    "ti.Vector",
    [1, 2],
    (cx, [items, dtype]) =>
      castIfAsked(cx, asTensor(cx, items, "The argument of ti.Vector", 1), dtype),
  ),
  {
    field(n: number, dtype: ScalarType, shape: Shape, options?: FieldOptions): unknown {
      warnOfExtraArguments(Vector.field, arguments, 4);
      return types.vector(n, dtype).field(shape, options);
    },
  },
);

/**
 * Makes a matrix from its rows, whose type is inferred from their items.
 *
 * @example
 * ```ts
 * import * as ti from "titano";
 *
 * console.log(ti.Matrix([[1, 2], [3, 4]]).matmul(ti.Matrix.identity(2)).determinant());
 * ```
 */
export const Matrix: MatrixConstructor = Object.assign(
  pure<MatrixConstructor>(
    "ti.Matrix",
    [1, 2],
    (cx, [rows, dtype]) =>
      castIfAsked(cx, asTensor(cx, rows, "The argument of ti.Matrix", 2), dtype),
  ),
  {
    identity: pure("ti.Matrix.identity", [1, 2], (cx, [n, dtype]) => filled(cx, [n, n], dtype, 1)),
    zero: pure("ti.Matrix.zero", [1, 3], (cx, [n, m = n, dtype]) => filled(cx, [n, m], dtype, 0)),
    field(
      n: number,
      m: number,
      dtype: ScalarType,
      shape: Shape,
      options?: FieldOptions,
    ): unknown {
      warnOfExtraArguments(Matrix.field, arguments, 5);
      return types.matrix(n, m, dtype).field(shape, options);
    },
  },
);

/**
 * Makes a struct, whose members' types are inferred from their values.
 *
 * @example
 * ```ts
 * import * as ti from "titano";
 *
 * console.log(ti.Struct({ mass: 2, velocity: ti.vec2(1, 0) }).velocity.x);
 * ```
 */
export const Struct: StructConstructor = Object.assign(
  defineBuiltin<StructConstructor>(
    { name: "ti.Struct", arity: [1, 1], call: structOf },
    (...args: unknown[]) => withTensorMembers(callOnHost("ti.Struct", [1, 1], args, structOf)),
  ),
  {
    field(members: MemberTypes, shape: Shape, options?: FieldOptions): unknown {
      warnOfExtraArguments(Struct.field, arguments, 3);
      return types.struct(members).field(shape, options);
    },
  },
);
