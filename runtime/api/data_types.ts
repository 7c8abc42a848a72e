/** The public types. Each is also its own constructor and cast, in kernels and on the host. */

import type { ScalarType as ScalarName, TypedArray } from "../../ir/scalar.ts";
import { dataTypeOf, defineBuiltin, pure, registerDataType } from "../../lang/builtins/define.ts";
import { type DataType, MAX_ITEMS, nameOfType, product, scalarType } from "../../lang/data_type.ts";
import { toHost } from "../../lang/semantics/host_values.ts";
import { imported } from "../../lang/lower/members.ts";
import { construct } from "../../lang/semantics/shapes.ts";
import type {
  IndexVector,
  Matrix,
  MatrixLike,
  Vector,
  VectorLike,
} from "../../lang/value_types.ts";
import { CUSTOM_INSPECT } from "../../platform/console.ts";
import { checkArrayElement, checkedType, field } from "../fields/field.ts";
import type { ElementType, FieldOptions, Fill, HostData } from "../fields/field_types.ts";
import { MAX_RANK } from "../storage/axes.ts";
import { ArrayParameter } from "../kernels/parameters.ts";
import { warnOfExtraArguments } from "../ignored_arguments.ts";
import { checkOption } from "../options.ts";
import type { ArrayType } from "./parameter_types.ts";

/** A scalar type whose values are `S` and whose fields read as `A`. `Whole` marks integers. */
export interface ScalarType<S = number, A = TypedArray, Whole extends boolean = boolean>
  extends ElementType<S, HostData<A>> {
  /** Casts a number. Integers wrap; floats truncate, and stop at an integer type's limits. */
  (value: number | bigint | boolean): S;
  /** Casts each item of a vector. */
  <N extends number>(
    value: VectorLike<N> | Vector<N, bigint> | Vector<N, boolean>,
  ): VectorOf<N, S, Whole>;
  /** Casts each item of a matrix. */
  <N extends number, M extends number>(
    value: MatrixLike<N, M> | Matrix<N, M, bigint> | Matrix<N, M, boolean>,
  ): Matrix<N, M, S>;
  /** Whether it can index a field. Only TypeScript sees this. */
  readonly "~whole"?: Whole;
}

/** A vector of integers can be an index, and others cannot. */
export type VectorOf<N extends number, S, Whole extends boolean> = [Whole] extends [true]
  ? IndexVector<N>
  : Vector<N, S>;

/** A number, or a vector or matrix whose items are taken in order. */
export type Items = number | bigint | boolean | Iterable<Items>;

/** A vector or matrix type. */
export interface TensorType<T, A = TypedArray> extends ElementType<T, HostData<A>> {
  /** Makes one from a number for every item, or from numbers, vectors and rows in order. */
  (...items: Items[]): T;
  /** The type of an item. */
  readonly dtype: ScalarType<unknown, A>;
  /** The number of items in a vector, or of rows in a matrix. */
  readonly n: number;
  /** The number of columns. */
  readonly m: number;
}

/** The values of a type. */
export type ValueOf<Type> = Type extends { readonly "~value"?: infer T } ? T : never;

/** The values of a struct type. */
export type StructOf<Members> = { -readonly [K in keyof Members]: ValueOf<Members[K]> };

/** What a field of a struct type reads as. */
export type StructData<Members> = {
  -readonly [K in keyof Members]: Members[K] extends { readonly "~data"?: infer D } ? D : never;
};

/** The types of a struct's members, by name. */
export type MemberTypes = Readonly<Record<string, { readonly field: unknown }>>;

/** A struct type. */
export interface StructType<Members> extends ElementType<StructOf<Members>, StructData<Members>> {
  /** Makes one from all its members, or from a number for every item of every member. */
  (members: Fill<StructOf<Members>>): StructOf<Members>;
  /** The types of its members. */
  readonly members: Members;
}

function publish<T>(type: DataType, properties: object = {}): T {
  const name = nameOfType(type);
  const made = pure<object>(name, [0, Infinity], (cx, args) => construct(cx, type, args));
  registerDataType(made, type);
  return Object.assign(made, properties, {
    field(shape?: number, options?: FieldOptions): unknown {
      warnOfExtraArguments((made as ElementType).field, arguments, 2);
      return field(made as ElementType, shape!, options);
    },
    toString: (): string => name,
    [CUSTOM_INSPECT]: (): string => name,
  }) as T;
}

const scalar = <T>(name: ScalarName): T => publish(scalarType(name));

/** 8-bit signed integers. */
export const i8: ScalarType<number, Int8Array, true> = scalar("i8");
/** 16-bit signed integers. */
export const i16: ScalarType<number, Int16Array, true> = scalar("i16");
/** 32-bit signed integers, the default for whole numbers. */
export const i32: ScalarType<number, Int32Array, true> = scalar("i32");
/** 64-bit signed integers, which are `bigint` to TypeScript. */
export const i64: ScalarType<bigint, BigInt64Array, false> = scalar("i64");
/** 8-bit unsigned integers. */
export const u8: ScalarType<number, Uint8Array, true> = scalar("u8");
/** 16-bit unsigned integers. */
export const u16: ScalarType<number, Uint16Array, true> = scalar("u16");
/** 32-bit unsigned integers. */
export const u32: ScalarType<number, Uint32Array, true> = scalar("u32");
/** 64-bit unsigned integers, which are `bigint` to TypeScript. */
export const u64: ScalarType<bigint, BigUint64Array, false> = scalar("u64");
/** 16-bit floats. */
export const f16: ScalarType<number, Float16Array, false> = scalar("f16");
/** 32-bit floats, the default for fractions. */
export const f32: ScalarType<number, Float32Array, false> = scalar("f32");
/** 64-bit floats. */
export const f64: ScalarType<number, Float64Array, false> = scalar("f64");
/** Booleans, which fields hold as bytes of 0 and 1. */
export const bool: ScalarType<boolean, Uint8Array, false> = scalar("bool");

/** One object for each shape and item type, so that types can be compared with `===`. */
const tensorTypes = new Map<string, unknown>();

function tensorType<T>(shape: number[], dtype: unknown): T {
  const item = dataTypeOf(dtype);
  const isValid = shape.every((size) => Number.isInteger(size) && size >= 1) &&
    product(shape) <= MAX_ITEMS;
  checkOption(
    "The size of a vector or matrix",
    shape,
    isValid,
    `positive integers, with at most ${MAX_ITEMS} items in all`,
  );
  checkOption(
    "The type of an item",
    dtype,
    item?.kind === "scalar",
    "a scalar type such as ti.f32",
  );
  const type: DataType = { kind: "tensor", scalar: (item as { scalar: ScalarName }).scalar, shape };
  const key = nameOfType(type);
  if (!tensorTypes.has(key)) {
    tensorTypes.set(key, publish(type, { dtype, n: shape[0], m: shape[1] ?? 1 }));
  }
  return tensorTypes.get(key) as T;
}

function structType<T>(given: MemberTypes): T {
  const isValid = typeof given === "object" && given !== null && !Array.isArray(given) &&
    Object.keys(given).length > 0;
  checkOption(
    "A struct's members",
    given,
    isValid,
    "an object with at least one type, such as { mass: ti.f32 }",
  );
  const entries = Object.entries(given);
  const members = new Map(
    entries.map(([name, type]) => [name, checkedType(type, `The member ${name}`)]),
  );
  return publish({ kind: "struct", members }, {
    members: Object.freeze(Object.fromEntries(entries)),
  });
}

/** A function of types and constants, which a kernel calls as it is compiled. */
function maker<F>(name: string, count: number, make: (...args: never[]) => unknown): F {
  return defineBuiltin({
    name: `ti.types.${name}`,
    arity: [count, count],
    call: (cx, args) => imported(cx, () => make(...args.map(toHost) as never[])),
  }, function onHost(...args: never[]): unknown {
    warnOfExtraArguments(onHost, args, count);
    return make(...args);
  });
}

/** The makers of compound types. */
export interface Types {
  /** The type of vectors of `n` items. */
  vector<const N extends number, S, A, Whole extends boolean>(
    n: N,
    dtype: ScalarType<S, A, Whole>,
  ): TensorType<VectorOf<N, S, Whole>, A>;
  /** The type of matrices of `n` rows and `m` columns. */
  matrix<const N extends number, const M extends number, S, A>(
    n: N,
    m: M,
    dtype: ScalarType<S, A>,
  ): TensorType<Matrix<N, M, S>, A>;
  /** The type of structs with these members, which may be structs themselves. */
  struct<const Members extends MemberTypes>(members: Members): StructType<Members>;
  /** A kernel argument that is an array of `ndim` dimensions, passed by reference. */
  ndarray<T, const N extends number>(dtype: ElementType<T>, ndim: N): ArrayType<T, N>;
}

/**
 * Makes vector, matrix, struct and array types.
 *
 * @example
 * ```ts
 * import * as ti from "titano";
 *
 * const Ray = ti.types.struct({ origin: ti.vec3, length: ti.f32 });
 * console.log(Ray({ origin: [0, 1, 0], length: 2 }).origin.y);
 * ```
 */
export const types: Types = Object.freeze<Types>({
  vector: maker("vector", 2, (n: number, dtype: unknown) => tensorType([n], dtype)),
  matrix: maker("matrix", 3, (n: number, m: number, dtype: unknown) => tensorType([n, m], dtype)),
  struct: maker("struct", 1, (members: MemberTypes) => structType(members)),
  ndarray: maker("ndarray", 2, (dtype: unknown, ndim: number) => {
    const element = checkedType(dtype, "An array's type");
    checkArrayElement(element);
    checkOption(
      "An array's ndim",
      ndim,
      Number.isInteger(ndim) && ndim >= 0 && ndim <= MAX_RANK,
      `from 0 to ${MAX_RANK}`,
    );
    return new ArrayParameter(element, ndim);
  }),
});

/** Vectors of 2 `f32`. */
export const vec2: TensorType<Vector<2>, Float32Array> = types.vector(2, f32);
/** Vectors of 3 `f32`. */
export const vec3: TensorType<Vector<3>, Float32Array> = types.vector(3, f32);
/** Vectors of 4 `f32`. */
export const vec4: TensorType<Vector<4>, Float32Array> = types.vector(4, f32);
/** Vectors of 2 `i32`. */
export const ivec2: TensorType<IndexVector<2>, Int32Array> = types.vector(2, i32);
/** Vectors of 3 `i32`. */
export const ivec3: TensorType<IndexVector<3>, Int32Array> = types.vector(3, i32);
/** Vectors of 4 `i32`. */
export const ivec4: TensorType<IndexVector<4>, Int32Array> = types.vector(4, i32);
/** Vectors of 2 `u32`. */
export const uvec2: TensorType<IndexVector<2>, Uint32Array> = types.vector(2, u32);
/** Vectors of 3 `u32`. */
export const uvec3: TensorType<IndexVector<3>, Uint32Array> = types.vector(3, u32);
/** Vectors of 4 `u32`. */
export const uvec4: TensorType<IndexVector<4>, Uint32Array> = types.vector(4, u32);
/** Matrices of 2×2 `f32`. */
export const mat2: TensorType<Matrix<2, 2>, Float32Array> = types.matrix(2, 2, f32);
/** Matrices of 3×3 `f32`. */
export const mat3: TensorType<Matrix<3, 3>, Float32Array> = types.matrix(3, 3, f32);
/** Matrices of 4×4 `f32`. */
export const mat4: TensorType<Matrix<4, 4>, Float32Array> = types.matrix(4, 4, f32);
