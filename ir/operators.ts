/** Every operator of the IR: the types that it takes, and its meaning on constants. */

import {
  bitsOf,
  convert,
  type Datum,
  isFloat,
  isInteger,
  limitsOf,
  reinterpret,
  round,
  type ScalarType,
  wrap,
} from "./scalar.ts";

interface OperatorRule {
  readonly arity: number;
  readonly accepts: (type: ScalarType) => boolean;
  /** The result's type: that of the operands, `bool`, or whatever the statement says. */
  readonly gives: "same" | "bool" | "stated";
  readonly commutes?: boolean;
  /** `type` is that of the last operand. */
  readonly fold: (operands: Datum[], type: ScalarType, result: ScalarType) => Datum;
}

const isNumber = (type: ScalarType): boolean => type !== "bool";
const isBits = (type: ScalarType): boolean => !isFloat(type);
const isAnything = (): boolean => true;

type OnFloats = (...operands: number[]) => number;
type OnIntegers = (...operands: bigint[]) => bigint;

function arithmetic(floats: OnFloats, integers: OnIntegers): OperatorRule {
  return {
    arity: integers.length,
    accepts: isNumber,
    gives: "same",
    fold: (operands, type) =>
      isFloat(type)
        ? round(floats(...operands.map(Number)), type)
        : wrap(integers(...operands.map(BigInt)), type),
  };
}

function real(floats: OnFloats): OperatorRule {
  return {
    arity: floats.length,
    accepts: isFloat,
    gives: "same",
    fold: (operands, type) => round(floats(...operands.map(Number)), type),
  };
}

function bitwise(integers: OnIntegers): OperatorRule {
  return {
    arity: integers.length,
    accepts: isBits,
    gives: "same",
    fold: (operands, type) => {
      const bits = integers(...operands.map(BigInt));
      return type === "bool" ? Number(bits & 1n) : wrap(bits, type);
    },
  };
}

/** Shifts take 32- and 64-bit integers, and their count modulo that width. */
function shift(integers: (value: bigint, count: bigint) => bigint): OperatorRule {
  return {
    arity: 2,
    accepts: (type) => isInteger(type) && bitsOf(type) >= 32,
    gives: "same",
    fold: ([value, count], type) =>
      wrap(integers(BigInt(value), BigInt(count) & BigInt(bitsOf(type) - 1)), type),
  };
}

function comparison(holds: (a: Datum, b: Datum) => boolean, accepts = isNumber): OperatorRule {
  return { arity: 2, accepts, gives: "bool", fold: ([a, b]) => Number(holds(a, b)) };
}

const commuting = (rule: OperatorRule): OperatorRule => ({ ...rule, commutes: true });

/** Functions of one float that JavaScript's `Math` and C's libm have under the same name. */
export const MATH_FUNCTIONS = [
  "sqrt",
  "cbrt",
  "floor",
  "ceil",
  "trunc",
  "sin",
  "cos",
  "tan",
  "asin",
  "acos",
  "atan",
  "sinh",
  "cosh",
  "tanh",
  "asinh",
  "acosh",
  "atanh",
  "exp",
  "expm1",
  "log",
  "log2",
  "log10",
  "log1p",
] as const;

export type MathFunction = typeof MATH_FUNCTIONS[number];

/** A table with an entry for each of `MATH_FUNCTIONS`. */
export function forMathFunctions<T>(entry: (name: MathFunction) => T): Record<MathFunction, T> {
  const entries = MATH_FUNCTIONS.map((name) => [name, entry(name)]);
  return Object.fromEntries(entries);
}

const RULES = {
  add: commuting(arithmetic((a, b) => a + b, (a, b) => a + b)),
  sub: arithmetic((a, b) => a - b, (a, b) => a - b),
  mul: commuting(arithmetic((a, b) => a * b, (a, b) => a * b)),
  /** Integer division truncates, and gives 0 for a divisor of 0. */
  div: arithmetic((a, b) => a / b, (a, b) => b === 0n ? 0n : a / b),
  /** Has the sign of the dividend. An integer divisor of 0 gives 0. */
  rem: arithmetic((a, b) => a % b, (a, b) => b === 0n ? 0n : a % b),
  /** As in JavaScript, NaN wins and -0 is below 0. */
  min: commuting(arithmetic(Math.min, (a, b) => a < b ? a : b)),
  max: commuting(arithmetic(Math.max, (a, b) => a > b ? a : b)),
  neg: arithmetic((a) => -a, (a) => -a),
  abs: arithmetic(Math.abs, (a) => a < 0n ? -a : a),

  ...forMathFunctions((name) => real(Math[name])),
  pow: real(Math.pow),
  atan2: real(Math.atan2),

  and: commuting(bitwise((a, b) => a & b)),
  or: commuting(bitwise((a, b) => a | b)),
  xor: commuting(bitwise((a, b) => a ^ b)),
  not: bitwise((a) => ~a),
  shl: shift((value, count) => value << count),
  /** Arithmetic for a signed type, logical for an unsigned one. */
  shr: shift((value, count) => value >> count),
  clz: {
    arity: 1,
    accepts: (type) => type === "u32",
    gives: "same",
    fold: ([value]) => Math.clz32(Number(value)),
  },

  eq: commuting(comparison((a, b) => a === b, isAnything)),
  ne: commuting(comparison((a, b) => a !== b, isAnything)),
  lt: comparison((a, b) => a < b),
  le: comparison((a, b) => a <= b),

  /** The first operand is a `bool`, and picks the second if true. */
  select: { arity: 3, accepts: isAnything, gives: "same", fold: ([c, a, b]) => c ? a : b },
  cast: {
    arity: 1,
    accepts: isAnything,
    gives: "stated",
    fold: ([value], from, to) => convert(value, from, to),
  },
  bitcast: {
    arity: 1,
    accepts: isNumber,
    gives: "stated",
    fold: ([value], from, to) => reinterpret(value, from, to),
  },
} satisfies Record<string, OperatorRule>;

export type Operator = keyof typeof RULES;
export const OPERATORS: Record<Operator, OperatorRule> = RULES;

export type AtomicOperator = "add" | "min" | "max" | "and" | "or" | "xor";

/** The value that leaves every other unchanged under `operator`. */
export function identityOf(operator: AtomicOperator, type: ScalarType): Datum {
  if (isFloat(type)) return operator === "min" ? Infinity : operator === "max" ? -Infinity : -0;
  if (type === "bool") return operator === "and" ? 1 : 0;
  const [lowest, highest] = limitsOf(type);
  return wrap({ add: 0n, or: 0n, xor: 0n, and: -1n, min: highest, max: lowest }[operator], type);
}
