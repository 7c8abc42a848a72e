/** How vectors and matrices look to TypeScript, in kernels and on the host alike. */

/** A vector's items as plain numbers, which convert wherever a vector is wanted. */
export type VectorLike<N extends number = number, S = number> = Vector<N, S> | readonly S[];

/** A matrix's rows as plain arrays, which convert wherever a matrix is wanted. */
export type MatrixLike<N extends number = number, M extends number = number, S = number> =
  | Matrix<N, M, S>
  | readonly VectorLike<M, S>[];

/** What vectors and matrices share. `Self` is the result, and `Other` an operand of its shape. */
export interface Elementwise<Self, Other, Mask, S> {
  /** The sum, item by item. A number applies to every item. */
  add(other: Other | S): Self;
  /** The difference, item by item. */
  sub(other: Other | S): Self;
  /** The product, item by item. For the matrix product, see `matmul`. */
  mul(other: Other | S): Self;
  /** The true quotient, item by item. */
  div(other: Other | S): Self;
  /** The power, item by item. */
  pow(other: Other | S): Self;
  /** Each item negated. */
  neg(): Self;
  /** Where the items are less. */
  lt(other: Other | S): Mask;
  /** Where the items are less or equal. */
  le(other: Other | S): Mask;
  /** Where the items are greater. */
  gt(other: Other | S): Mask;
  /** Where the items are greater or equal. */
  ge(other: Other | S): Mask;
  /** Where the items are equal. */
  eq(other: Other | S): Mask;
  /** Where the items differ. */
  ne(other: Other | S): Mask;
  /** Whether every item is true. */
  all(): boolean;
  /** Whether some item is true. */
  any(): boolean;
  /** The sum of the items. */
  sum(): S;
  /** The least item. */
  min(): S;
  /** The lesser of each pair of items. */
  min(other: Other | S): Self;
  /** The greatest item. */
  max(): S;
  /** The greater of each pair of items. */
  max(other: Other | S): Self;
  /** The square root of `normSqr() + epsilon`. */
  norm(epsilon?: number): number;
  /** The sum of the items' squares. */
  normSqr(): S;
  /** This divided by `norm() + epsilon`. */
  normalized(epsilon?: number): Self;
}

/** The first items by number, so that `noUncheckedIndexedAccess` does not doubt `v[0]`. */
export interface FirstItems<Item> {
  /** The first item. */
  0: Item;
  /** The second item. */
  1: Item;
  /** The third item, if there are so many. */
  2: Item;
  /** The fourth item, if there are so many. */
  3: Item;
}

/**
 * The members of every vector.
 *
 * @internal
 */
export interface VectorMembers<N extends number, S>
  extends
    Elementwise<Vector<N, S>, VectorLike<N, S>, Vector<N, boolean>, S>,
    FirstItems<S>,
    Iterable<S> {
  [index: number]: S;
  /** The number of items. */
  readonly length: N;
  /** The first item. */
  x: S;
  /** The second item. */
  y: S;
  /** The inner product. */
  dot(other: VectorLike<N, S>): S;
  /** The cross product: a number for vectors of 2, and a vector for vectors of 3. */
  cross(
    other: VectorLike<N, S>,
  ): number extends N ? S | Vector<3, S> : N extends 2 ? S : Vector<3, S>;
  /** The matrix of products `this[r] * other[c]`. */
  outer<M extends number>(other: VectorLike<M, S>): Matrix<N, M, S>;
  /** This, as a row, times a matrix. */
  matmul<M extends number>(other: Matrix<N, M, S>): Vector<M, S>;
  /** This as a matrix of one row. */
  transpose(): Matrix<1, N, S>;
  /** On the host, the items as a plain array. */
  toArray(): S[];
}

/** The letters of a vector of `N`. */
export type Letters<N> = N extends 2 ? "x" | "y"
  : N extends 3 ? "x" | "y" | "z"
  : N extends 4 ? "x" | "y" | "z" | "w"
  : never;

/** The other letters of a vector of `N`, for colours. */
export type ColorLetters<N> = N extends 2 ? "r" | "g"
  : N extends 3 ? "r" | "g" | "b"
  : N extends 4 ? "r" | "g" | "b" | "a"
  : never;

/**
 * A vector of `N` items. It is a value: assigning it in a kernel copies it.
 *
 * @internal
 */
export type Vector<N extends number = number, S = number> =
  & VectorMembers<N, S>
  & VectorSwizzles<Letters<N>, S>
  & VectorSwizzles<ColorLetters<N>, S>;

/** The properties that pick items by letter, such as `zyx`. */
export type VectorSwizzles<L extends string, S> =
  & { [K in L]: S }
  & { [K in `${L}${L}`]: Vector<2, S> }
  & { [K in `${L}${L}${L}`]: Vector<3, S> }
  & { [K in `${L}${L}${L}${L}`]: Vector<4, S> };

/**
 * Arithmetic that keeps a vector fit to be an index.
 *
 * @internal
 */
export interface IndexArithmetic<N extends number> {
  /** The sum, item by item. */
  add(other: IndexVector<N> | readonly number[] | number): IndexVector<N>;
  /** The difference, item by item. */
  sub(other: IndexVector<N> | readonly number[] | number): IndexVector<N>;
  /** The product, item by item. */
  mul(other: IndexVector<N> | readonly number[] | number): IndexVector<N>;
  /** Each item negated. */
  neg(): IndexVector<N>;
  /** The lesser of each pair of items. */
  min(other: IndexVector<N> | readonly number[] | number): IndexVector<N>;
  /** The greater of each pair of items. */
  max(other: IndexVector<N> | readonly number[] | number): IndexVector<N>;
}

/** A vector of integers, which can index a field. To TypeScript, an index must be a symbol. */
export type IndexVector<N extends number = number> =
  & symbol
  & IndexArithmetic<N>
  & Vector<N>;

/**
 * A matrix of `N` rows and `M` columns. It is a value: assigning it in a kernel copies it.
 *
 * @internal
 */
export interface Matrix<N extends number = number, M extends number = N, S = number>
  extends
    Elementwise<Matrix<N, M, S>, MatrixLike<N, M, S>, Matrix<N, M, boolean>, S>,
    FirstItems<Vector<M, S>>,
    Iterable<Vector<M, S>> {
  [row: number]: Vector<M, S>;
  /** The number of rows. */
  readonly n: N;
  /** The number of columns. */
  readonly m: M;
  /** The matrix product. */
  matmul<K extends number>(other: Matrix<M, K, S>): Matrix<N, K, S>;
  /** This times a column. */
  matmul(other: VectorLike<M, S>): Vector<N, S>;
  /** The matrix product. */
  matmul(other: MatrixLike<M, number, S>): Matrix<N, number, S>;
  /** Rows and columns exchanged. */
  transpose(): Matrix<M, N, S>;
  /** The sum of the diagonal. */
  trace(): S;
  /** The determinant, for up to 4×4. */
  determinant(): S;
  /** The inverse, for up to 4×4. A singular matrix gives infinities or NaNs. */
  inverse(): Matrix<N, M>;
  /** On the host, the rows as plain arrays. */
  toArray(): S[][];
}

/** What converts to `T`: itself, or array and object literals of its shape. */
export type Like<T> = T extends bigint ? bigint | number
  : T extends number | boolean ? T
  : T extends Matrix<infer N, infer M, infer S> ? MatrixLike<N, M, S>
  : T extends VectorMembers<infer N, infer S> ? VectorLike<N, S>
  : { readonly [K in keyof T]: Like<T[K]> };
