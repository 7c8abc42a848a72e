/** How fields and arrays look to TypeScript. */

import type { TypedArray } from "../../ir/scalar.ts";
import type { Indices } from "../../lang/builtins/ranges.ts";
import type { IndexVector, Like } from "../../lang/value_types.ts";
import type { LayoutNode } from "./layout_nodes.ts";

export type { Like };

/** A field's size along each axis. A number stands for one axis, and `[]` for none. */
export type Shape = number | readonly number[];

/** The number of axes in a shape. */
export type RankOf<S extends Shape> = S extends readonly number[] ? S["length"] : 1;

/** Like {@link Like}, but one number can also fill a vector, matrix or struct. */
export type Fill<T> = T extends number | bigint | boolean | Iterable<unknown> ? Like<T> | number
  : { readonly [K in keyof T]: Fill<T[K]> } | number;

/** A row-major array on the host. */
export interface HostData<A = TypedArray> {
  /** The items, with the last axis fastest. */
  data: A;
  /** The size along each axis. */
  shape: number[];
}

/** The typed arrays that hold numbers. */
export type NumberArray = Exclude<TypedArray, BigInt64Array | BigUint64Array>;

/** What `read()` gives for elements of `T`, when only `T` is known. */
export type DataOf<T> = T extends bigint ? HostData<BigInt64Array | BigUint64Array>
  : T extends number | boolean ? HostData<NumberArray>
  : T extends Iterable<infer Item> ? DataOf<Item>
  : { [K in keyof T]: DataOf<T[K]> };

/** An array in any form that `write` and kernels take, as from `ndarray` or ONNX Runtime. */
export type ArrayInput =
  | TypedArray
  | Uint8ClampedArray
  | readonly unknown[]
  | {
    readonly data: unknown;
    readonly shape: readonly number[];
    readonly stride?: readonly number[];
    readonly offset?: number;
  }
  | { readonly data: unknown; readonly dims: readonly number[] };

/** What `write` takes: an array, or for a struct an object of those. */
export type Writable = ArrayInput | number | bigint | boolean | {
  readonly [member: string]: Writable;
};

/** An element as `toArray` gives it. */
export type Plain<T> = T extends number | bigint | boolean ? T
  : T extends Iterable<infer Item> ? Plain<Item>[]
  : { [K in keyof T]: Plain<T[K]> };

/** `N - 1`, for the ranks that fields have. */
export type Lower<N extends number> = [0, 0, 1, 2, 3, 4, 5, 6, 7][N];

/** `T` in `N` levels of arrays. */
export type Nested<T, N extends number> = number extends N ? unknown
  : N extends 0 ? T
  : Nested<T, Lower<N>>[];

/** `x[i][j]` in a kernel. Where the rank is not known, neither is the result. */
export type Rows<T, N extends number> = number extends N
  // deno-lint-ignore no-explicit-any
  ? { [index: number]: any; value?: any }
  : N extends 0 ? { value: T; readonly [index: number]: unknown }
  : N extends 1 ? {
      [index: number]: T;
      /** No loop uses this. It lets a field of one dimension be passed as one of any rank. */
      [Symbol.iterator](unused: never): Iterator<IndexVector<number>>;
    }
  : { [index: number]: Rows<T, Lower<N>> };

/** `x[I]` in a kernel, for a vector of indices. */
export interface Elements<T> {
  /** One element. */
  [index: symbol]: T;
}

/** What a kernel can do with any field or array. */
export interface GridMembers<T, N extends number> extends Indices<N> {
  /** The size along each axis. */
  readonly shape: readonly number[];
  /** Sets every element, or every active one of a sparse field. At a kernel's top level it is a parallel loop. */
  fill(value: Fill<T>): void;
  /** Copies a field or array of the same shape, with each number cast. */
  copyFrom(source: { readonly shape: readonly number[] }): void;
}

/** An external array of `N` dimensions, as a kernel sees it. */
export type ArrayView<T = number, N extends number = number> =
  & GridMembers<T, N>
  & Rows<T, N>
  & Elements<T>
  & Derivatives<T, N>;

/** What a kernel can see of a device array that was made with `needsGrad`. */
export interface Derivatives<T, N extends number> {
  /** Its gradient. A kernel that uses this is compiled for each array that it is given. */
  readonly grad: ArrayView<T, N>;
  /** The derivative that `ti.forwardMode` carries along. */
  readonly dual: ArrayView<T, N>;
}

/** What the host can do with a field. All of it takes effect in program order. */
export interface FieldMembers<T, N extends number, D> extends GridMembers<T, N>, Disposable {
  /** The type of an element, as it was given to `ti.field`. */
  readonly dtype: ElementType<T, D>;
  /** With `needsGrad`: the gradient that `ti.tape` and `kernel.grad` find, as a field like this one. */
  readonly grad: Field<T, N, D>;
  /** With `needsGrad`: the derivative that `ti.forwardMode` carries along. */
  readonly dual: Field<T, N, D>;
  /** The layout node that holds it, or the one `n - 1` levels above that. */
  parent(n?: number): LayoutNode;
  /** One element, by its indices or a vector of them. */
  get(...indices: number[] | [Iterable<number>]): Promise<T>;
  /** Sets one element: its indices, and then its value. */
  set(...indicesAndValue: [...number[], Like<T>] | [Iterable<number>, Like<T>]): void;
  /** Copies and casts all elements from a field of the same shape. */
  copyFrom(source: { readonly shape: readonly number[]; readonly dtype: unknown }): void;
  /** Sets all elements from a host array. */
  write(data: Writable): void;
  /** All elements, row-major whatever the layout. `into` is reused if given. */
  read(into?: TypedArray): Promise<D>;
  /** For a sparse field: its active cells in row-major order, with a row of `indices` for each. */
  readActive(): Promise<{ indices: HostData<Int32Array>; values: D }>;
  /** All elements as nested plain arrays. */
  toArray(): Promise<Nested<Plain<T>, N>>;
  /** A member of a struct field, as a field. */
  member<K extends keyof T & keyof D>(name: K): Field<T[K], N, D[K]>;
  /** Frees the memory, once the work before has run. */
  destroy(): void;
}

/** The members of a struct field, each as a field. */
export type MemberFields<T, N extends number, D> = [T] extends
  [number | bigint | boolean | Iterable<unknown>] ? unknown
  : {
    readonly [K in Exclude<keyof T & keyof D, keyof FieldMembers<T, N, D>>]: Field<T[K], N, D[K]>;
  };

/** A field of `N` dimensions whose elements are `T`. `D` is what `read()` gives. */
export type Field<T = number, N extends number = number, D = DataOf<T>> =
  & FieldMembers<T, N, D>
  & Rows<T, N>
  & Elements<T>
  & MemberFields<T, N, D>;

/** An array that stays on the device. It can be a kernel's array argument, and is a field too. */
export type DeviceArray<T = number, N extends number = number, D = DataOf<T>> = Field<T, N, D> & {
  /** On `"webgpu"`, the buffer that holds it, with all work so far submitted. Nothing is copied. */
  gpuBuffer(): Promise<GPUBuffer>;
  /** With `needsGrad`: its gradient, which is a device array too. */
  readonly grad: DeviceArray<T, N, D>;
};

/** The options of a field. */
export interface FieldOptions {
  /** The lowest index along each axis. The default is 0. */
  offset?: number | readonly number[];
  /** Gives it a `grad` and a `dual`, which take memory once they are used. */
  needsGrad?: boolean;
  /** What errors and exported code call it. The default is the name that a kernel knows it by. */
  name?: string;
}

/** Any type that elements, arguments and results can have. */
export interface ElementType<T = unknown, D = unknown> {
  /** Its values. Only TypeScript sees this. */
  readonly "~value"?: T;
  /** What a field of it reads as. Only TypeScript sees this. */
  readonly "~data"?: D;
  /** A field of this type. */
  field<const S extends Shape>(shape: S, options?: FieldOptions): Field<T, RankOf<S>, D>;
  /** A field of this type, to be placed in a layout. */
  field<N extends number = number>(shape?: undefined, options?: FieldOptions): Field<T, N, D>;
}

/** A field or device array of any type. */
export interface AnyField {
  /** The size along each axis. */
  readonly shape: readonly number[];
  /** The type of an element. */
  readonly dtype: unknown;
}
