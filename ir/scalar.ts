/** The twelve scalar types, and what a number becomes when it takes one of them. */

/** The name of a scalar type. */
export type ScalarType =
  | "i8"
  | "i16"
  | "i32"
  | "i64"
  | "u8"
  | "u16"
  | "u32"
  | "u64"
  | "f16"
  | "f32"
  | "f64"
  | "bool";

/** A value of a scalar type: a `bigint` for 64-bit integers, else a number; 0 or 1 for `bool`. */
export type Datum = number | bigint;

/** A typed array that holds one of the scalar types. */
export type TypedArray =
  | Int8Array
  | Int16Array
  | Int32Array
  | BigInt64Array
  | Uint8Array
  | Uint16Array
  | Uint32Array
  | BigUint64Array
  | Float16Array
  | Float32Array
  | Float64Array;

interface TypedArrayClass {
  new (length: number): TypedArray;
  new (buffer: ArrayBuffer, byteOffset?: number, length?: number): TypedArray;
  readonly BYTES_PER_ELEMENT: number;
  readonly name: string;
}

/** How each type is held in memory. A `bool` takes one byte. */
export const ARRAY_OF: Record<ScalarType, TypedArrayClass> = {
  i8: Int8Array,
  i16: Int16Array,
  i32: Int32Array,
  i64: BigInt64Array,
  u8: Uint8Array,
  u16: Uint16Array,
  u32: Uint32Array,
  u64: BigUint64Array,
  f16: Float16Array,
  f32: Float32Array,
  f64: Float64Array,
  bool: Uint8Array,
};

export const SCALAR_TYPES = Object.keys(ARRAY_OF) as ScalarType[];

export const isFloat = (type: ScalarType): boolean => type[0] === "f";
export const isSigned = (type: ScalarType): boolean => type[0] === "i";
export const isUnsigned = (type: ScalarType): boolean => type[0] === "u";
export const isInteger = (type: ScalarType): boolean => isSigned(type) || isUnsigned(type);
export const isBigInteger = (type: ScalarType): boolean => type === "i64" || type === "u64";
export const bytesOf = (type: ScalarType): number => ARRAY_OF[type].BYTES_PER_ELEMENT;
export const bitsOf = (type: ScalarType): number => 8 * bytesOf(type);
export const unsignedOf = (type: ScalarType): ScalarType => `u${bitsOf(type)}` as ScalarType;
export const signedOf = (type: ScalarType): ScalarType => `i${bitsOf(type)}` as ScalarType;

/** The lowest and highest value of an integer type. */
export function limitsOf(type: ScalarType): [bigint, bigint] {
  const count = 1n << BigInt(bitsOf(type));
  return isSigned(type) ? [-count / 2n, count / 2n - 1n] : [0n, count - 1n];
}

/** Whether an integer type holds `value` exactly. */
export function fits(value: Datum, type: ScalarType): boolean {
  const [lowest, highest] = limitsOf(type);
  return (typeof value === "bigint" || Number.isInteger(value)) &&
    value >= lowest && value <= highest;
}

/** Reduces a whole number modulo the width of an integer type. */
export function wrap(value: Datum, type: ScalarType): Datum {
  if (typeof value === "number" && !isBigInteger(type)) {
    const spare = 32 - bitsOf(type);
    return isSigned(type) ? value << spare >> spare : value << spare >>> spare;
  }
  const wrapped = (isSigned(type) ? BigInt.asIntN : BigInt.asUintN)(bitsOf(type), BigInt(value));
  return isBigInteger(type) ? wrapped : Number(wrapped);
}

/** Rounds to the nearest value of a float type. */
export function round(value: Datum, type: ScalarType): number {
  if (type === "f64") return Number(value);
  const double = typeof value === "bigint" ? roundToOdd(value) : value;
  return type === "f32" ? Math.fround(double) : Math.f16round(double);
}

/** Keeps a sticky bit for what a double drops, so that a second rounding is still right. */
function roundToOdd(value: bigint): number {
  const exact = value >= -(2n ** 53n) && value <= 2n ** 53n;
  return Number(exact || (value & 0x7ffn) === 0n ? value : value & ~0x7ffn | 0x800n);
}

/** Truncates a float to an integer type, stopping at the type's limits. NaN gives 0. */
export function saturate(value: number, type: ScalarType): Datum {
  const [lowest, highest] = limitsOf(type);
  if (Number.isNaN(value)) return wrap(0, type);
  return wrap(value <= lowest ? lowest : value >= highest ? highest : Math.trunc(value), type);
}

/** The meaning of a cast, on every back end. */
export function convert(value: Datum, from: ScalarType, to: ScalarType): Datum {
  if (to === "bool") return value ? 1 : 0;
  if (isFloat(to)) return round(value, to);
  return isFloat(from) ? saturate(Number(value), to) : wrap(value, to);
}

/** Reads the bits of a value as another type of the same width. */
export function reinterpret(value: Datum, from: ScalarType, to: ScalarType): Datum {
  const bytes = new ArrayBuffer(8);
  new ARRAY_OF[from](bytes)[0] = value;
  return new ARRAY_OF[to](bytes)[0];
}

/** The type of a value's bits in memory: an `f16` is its pattern, and a `bool` a byte of 0 or 1. */
export function storedAs(type: ScalarType): ScalarType {
  return type === "f16" || type === "bool" ? unsignedOf(type) : type;
}

/** For an integer. */
export function isPowerOfTwo(value: Datum): boolean {
  const bits = BigInt(value);
  return bits > 0n && (bits & bits - 1n) === 0n;
}
