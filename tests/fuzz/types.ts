// The types of generated programs, as text: "f32", the vector "f32x3", the matrix "i32x2x2", and
// the struct "f32x2_u8", whose members are a and b.

export const ARRAYS = {
  i32: Int32Array,
  f32: Float32Array,
  u32: Uint32Array,
  bool: Uint8Array,
  i8: Int8Array,
  u8: Uint8Array,
  i16: Int16Array,
  u16: Uint16Array,
  i64: BigInt64Array,
  u64: BigUint64Array,
  f16: Float16Array,
  f64: Float64Array,
};

export const SCALARS = Object.keys(ARRAYS);

export const isScalar = (type) => type in ARRAYS;
export const isStruct = (type) => type.includes("_");
export const isFloat = (scalar) => scalar[0] === "f";
export const isInteger = (scalar) => scalar[0] === "i" || scalar[0] === "u";
export const isBig = (scalar) => scalar === "i64" || scalar === "u64";
export const bitsOf = (scalar) => 8 * ARRAYS[scalar].BYTES_PER_ELEMENT;

/** These two are for anything but a struct. */
export const scalarOf = (type) => type.split("x")[0];
export const shapeOf = (type) => type.split("x").slice(1).map(Number);

export const tensor = (scalar, ...shape) => [scalar, ...shape].join("x");

/** The name and type of each member of a struct. */
export const membersOf = (type) => type.split("_").map((member, k) => ["abc"[k], member]);

/** The arrays that hold a field of this type, as `[member, type]`. Only a struct has several. */
export const columnsOf = (type) => isStruct(type) ? membersOf(type) : [["", type]];

export const product = (numbers) => numbers.reduce((a, b) => a * b, 1);

export function limitsOf(integer) {
  const count = 1n << BigInt(bitsOf(integer));
  return integer[0] === "i" ? [-count / 2n, count / 2n - 1n] : [0n, count - 1n];
}
