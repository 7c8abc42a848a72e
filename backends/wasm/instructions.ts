/** WebAssembly's instructions by name, and code as nested lists of their bytes. */

/** Bytes in order. An instruction's operands come before it, as they do on the stack. */
export type Code = number | readonly Code[];

export type ValueType = "i32" | "i64" | "f32" | "f64" | "v128";
export const VALUE_TYPES: Record<ValueType, number> = {
  i32: 0x7f,
  i64: 0x7e,
  f32: 0x7d,
  f64: 0x7c,
  v128: 0x7b,
};

/** LEB128. */
export function unsigned(value: number): number[] {
  return value < 128 ? [value] : [value % 128 + 128, ...unsigned(Math.floor(value / 128))];
}

function signed(value: bigint): number[] {
  const low = Number(value & 127n);
  return value >= -64n && value < 64n ? [low] : [low + 128, ...signed(value >> 7n)];
}

const OPCODES = new Map<string, Code>();

/** Numbers the instructions of one type in turn. A dash skips an opcode. */
function number(prefix: number | undefined, first: number, type: string, names: string): void {
  names.split(" ").forEach((name, k) =>
    OPCODES.set(`${type}.${name}`, prefix ? [prefix, unsigned(first + k)] : first + k)
  );
}

const [PLAIN, EXTENDED, SIMD, ATOMIC] = [undefined, 0xfc, 0xfd, 0xfe];
const INTEGER_TESTS = "eq ne lt_s lt_u - - le_s le_u";
const FLOAT_TESTS = "eq ne lt - le";
const INTEGER_ARITHMETIC = "clz - - add sub mul div_s div_u rem_s rem_u and or xor shl shr_s shr_u";
const FLOAT_ARITHMETIC = "abs neg ceil floor trunc - sqrt add sub mul div min max copysign";
const FROM_INTEGERS = "convert_i32_s convert_i32_u convert_i64_s convert_i64_u";
const FROM_FLOATS = "trunc_sat_f32_s trunc_sat_f32_u trunc_sat_f64_s trunc_sat_f64_u";
const FLOAT_LANES = "abs neg - sqrt add sub mul div min max";

["i32", "i64", "f32", "f64"].forEach((type, k) => {
  number(PLAIN, 0x28 + k, type, "load");
  number(PLAIN, 0x36 + k, type, "store");
});
number(PLAIN, 0x2c, "i32", "load8_s load8_u load16_s load16_u");
number(PLAIN, 0x3a, "i32", "store8 store16");
number(PLAIN, 0x45, "i32", `eqz ${INTEGER_TESTS}`);
number(PLAIN, 0x50, "i64", `eqz ${INTEGER_TESTS}`);
number(PLAIN, 0x5b, "f32", FLOAT_TESTS);
number(PLAIN, 0x61, "f64", FLOAT_TESTS);
number(PLAIN, 0x67, "i32", INTEGER_ARITHMETIC);
number(PLAIN, 0x79, "i64", INTEGER_ARITHMETIC);
number(PLAIN, 0x8b, "f32", FLOAT_ARITHMETIC);
number(PLAIN, 0x99, "f64", FLOAT_ARITHMETIC);
number(PLAIN, 0xa7, "i32", "wrap_i64");
number(PLAIN, 0xac, "i64", "extend_i32_s extend_i32_u");
number(PLAIN, 0xb2, "f32", `${FROM_INTEGERS} demote_f64`);
number(PLAIN, 0xb7, "f64", `${FROM_INTEGERS} promote_f32`);
number(PLAIN, 0xbc, "i32", "reinterpret_f32");
number(PLAIN, 0xbd, "i64", "reinterpret_f64");
number(PLAIN, 0xbe, "f32", "reinterpret_i32");
number(PLAIN, 0xbf, "f64", "reinterpret_i64");
number(PLAIN, 0xc0, "i32", "extend8_s extend16_s");
number(EXTENDED, 0, "i32", FROM_FLOATS);
number(EXTENDED, 4, "i64", FROM_FLOATS);
number(EXTENDED, 11, "memory", "fill");

number(SIMD, 0, "v128", "load - - load16x4_s load16x4_u - - - - - - store const");
number(SIMD, 13, "i8x16", "shuffle");
["i32x4", "i64x2", "f32x4", "f64x2"].forEach((shape, k) => {
  number(SIMD, 17 + k, shape, "splat");
  number(SIMD, 27 + 2 * k, shape, "extract_lane replace_lane");
});
number(SIMD, 55, "i32x4", INTEGER_TESTS);
number(SIMD, 65, "f32x4", FLOAT_TESTS);
number(SIMD, 71, "f64x2", FLOAT_TESTS);
number(SIMD, 77, "v128", "not and - or xor bitselect any_true - - load32_lane load64_lane");
number(
  SIMD,
  88,
  "v128",
  "store8_lane store16_lane store32_lane store64_lane load32_zero load64_zero",
);
number(SIMD, 94, "f32x4", "demote_f64x2_zero");
number(SIMD, 95, "f64x2", "promote_low_f32x4");
number(SIMD, 103, "f32x4", "ceil floor trunc");
number(SIMD, 116, "f64x2", "ceil floor - - - - trunc");
number(SIMD, 135, "i16x8", "extend_low_i8x16_s - extend_low_i8x16_u");
number(
  SIMD,
  160,
  "i32x4",
  "abs neg - all_true bitmask - - extend_low_i16x8_s - extend_low_i16x8_u -",
);
number(SIMD, 171, "i32x4", "shl shr_s shr_u add - - sub - - - mul min_s min_u max_s max_u");
number(SIMD, 192, "i64x2", "abs neg");
number(
  SIMD,
  199,
  "i64x2",
  "extend_low_i32x4_s extend_high_i32x4_s extend_low_i32x4_u extend_high_i32x4_u",
);
number(SIMD, 203, "i64x2", "shl shr_s shr_u add - - sub - - - mul eq ne lt_s - le_s");
number(SIMD, 222, "i64x2", "extmul_low_i32x4_u extmul_high_i32x4_u");
number(SIMD, 224, "f32x4", FLOAT_LANES);
number(SIMD, 236, "f64x2", FLOAT_LANES);
number(SIMD, 248, "i32x4", "trunc_sat_f32x4_s trunc_sat_f32x4_u");
number(SIMD, 250, "f32x4", "convert_i32x4_s convert_i32x4_u");
number(SIMD, 252, "i32x4", "trunc_sat_f64x2_s_zero trunc_sat_f64x2_u_zero");
number(SIMD, 254, "f64x2", "convert_low_i32x4_s convert_low_i32x4_u");
number(SIMD, 0x105, "f32x4", "relaxed_madd");
number(SIMD, 0x107, "f64x2", "relaxed_madd");
number(SIMD, 0x10b, "i32x4", "relaxed_laneselect");

const ATOMICS = { add: 0x1e, and: 0x2c, or: 0x33, xor: 0x3a, cmpxchg: 0x48 };
for (const [name, first] of Object.entries(ATOMICS)) {
  // Titano names these by the width of the cell.
  number(ATOMIC, first, `atomic.${name}`, "32 64 8 16");
}

export const hasInstruction = (name: string): boolean => OPCODES.has(name);

/** An instruction after its operands, as in the folded form of the text format. */
export function op(name: string, ...operands: Code[]): Code {
  const opcode = OPCODES.get(name);
  if (opcode === undefined) throw new Error(`Internal error: WebAssembly has no ${name}`);
  return [operands, opcode];
}

/** A place in memory. The sum does not wrap around, so `address` itself must be valid. */
export interface Place {
  readonly address: Code;
  readonly offset: number;
}

export const at = (address: Code, offset: number = 0): Place => ({ address, offset });

/** An instruction on memory. An atomic one must state the alignment that its cell has. */
export function access(
  name: string,
  { address, offset }: Place,
  operands: Code = [],
  bytes: number = 1,
): Code {
  return [op(name, address, operands), Math.log2(bytes), unsigned(offset)];
}

export const i32 = (value: number): Code => [0x41, signed(BigInt(value | 0))];
export const i64 = (value: bigint): Code => [0x42, signed(BigInt.asIntN(64, value))];
export const bytesOfView = ({ buffer }: ArrayBufferView): number[] => [...new Uint8Array(buffer)];
export const f32 = (value: number): Code => [0x43, bytesOfView(Float32Array.of(value))];
export const f64 = (value: number): Code => [0x44, bytesOfView(Float64Array.of(value))];

export const select = (test: Code, yes: Code, no: Code): Code => [yes, no, test, 0x1b];
export const drop = (value: Code): Code => [value, 0x1a];
export const call = (index: number, ...operands: Code[]): Code => [operands, 0x10, unsigned(index)];

const [BLOCK, LOOP, IF, ELSE, END, BRANCH, BRANCH_IF] = [2, 3, 4, 5, 0xb, 0xc, 0xd];
const NO_RESULT = 0x40;

export function when(test: Code, then: Code, otherwise?: Code): Code {
  return [test, IF, NO_RESULT, then, otherwise === undefined ? [] : [ELSE, otherwise], END];
}

/** Like `select`, but it evaluates only the arm that is chosen. */
export function choose(type: ValueType, test: Code, yes: Code, no: Code): Code {
  return [test, IF, VALUE_TYPES[type], yes, ELSE, no, END];
}

/** Runs `header`, leaves unless `test`, runs `body`, and repeats. */
export function repeat(header: Code, test: Code, body: Code): Code {
  const leave = [op("i32.eqz", test), BRANCH_IF, 1];
  return [BLOCK, NO_RESULT, LOOP, NO_RESULT, header, leave, body, BRANCH, 0, END, END];
}

/** The vector of the given 32-bit lanes, numbered through `a` and then `b`. */
export function shuffle(a: Code, b: Code, ...lanes: number[]): Code {
  return [
    op("i8x16.shuffle", a, b),
    lanes.flatMap((lane) => [0, 1, 2, 3].map((k) => 4 * lane + k)),
  ];
}
