/** Every operator of the IR: the types that it takes, its meaning on constants, and its derivatives. */

import type { Operand } from "./builder.ts";
import type { Value } from "./nodes.ts";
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
  /** For each operand, how a float result changes with it. Absent where it does not. */
  readonly derivatives?: readonly (DerivativeRule | undefined)[];
  /** Set if the result or a derivative can be infinite or NaN for ordinary operands. */
  readonly isSingular?: boolean;
}

/** The operands `a` and `b` and the result `y` are only computed if a derivative asks for them. */
export interface Point {
  readonly a: Value;
  readonly b: Value;
  readonly y: Value;
  op(operator: string, ...operands: Operand[]): Value;
  select(test: Value, yes: Operand, no: Operand): Value;
}

/** Gives `d` times a partial derivative, which is what both modes of differentiation need. */
type DerivativeRule = (d: Value, at: Point) => Value;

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

const differentiable = (
  rule: OperatorRule,
  ...derivatives: (DerivativeRule | undefined)[]
): OperatorRule => (
  { ...rule, derivatives }
);
const singular = (rule: OperatorRule, ...derivatives: DerivativeRule[]): OperatorRule => (
  { ...rule, derivatives, isSingular: true }
);

const same: DerivativeRule = (d) => d;
const negated: DerivativeRule = (d, { op }) => op("neg", d);
const times = (factor: (at: Point) => Value): DerivativeRule => (d, at) =>
  at.op("mul", d, factor(at));
const over = (divisor: (at: Point) => Value): DerivativeRule => (d, at) =>
  at.op("div", d, divisor(at));
const onlyIf = (test: (at: Point) => Value): DerivativeRule => (d, at) => at.select(test(at), d, 0);
const unless = (test: (at: Point) => Value): DerivativeRule => (d, at) => at.select(test(at), 0, d);

const oneMinusSquare = ({ op, a }: Point): Value => op("mul", op("sub", 1, a), op("add", 1, a));
const onePlusSquare = ({ op, a }: Point): Value => op("add", op("mul", a, a), 1);
const sumOfSquares = ({ op, a, b }: Point): Value => op("add", op("mul", a, a), op("mul", b, b));
// In a tie the first operand counts.
const isLeast = ({ op, a, b }: Point): Value => op("le", a, b);
const isGreatest = ({ op, a, b }: Point): Value => op("le", b, a);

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
  add: differentiable(commuting(arithmetic((a, b) => a + b, (a, b) => a + b)), same, same),
  sub: differentiable(arithmetic((a, b) => a - b, (a, b) => a - b), same, negated),
  mul: differentiable(
    commuting(arithmetic((a, b) => a * b, (a, b) => a * b)),
    times(({ b }) => b),
    times(({ a }) => a),
  ),
  /** Integer division truncates, and gives 0 for a divisor of 0. */
  div: singular(
    arithmetic((a, b) => a / b, (a, b) => b === 0n ? 0n : a / b),
    over(({ b }) => b),
    (d, { op, b, y }) => op("neg", op("mul", op("div", d, b), y)),
  ),
  /** Has the sign of the dividend. An integer divisor of 0 gives 0. */
  rem: singular(
    arithmetic((a, b) => a % b, (a, b) => b === 0n ? 0n : a % b),
    same,
    times(({ op, a, b, y }) => op("div", op("sub", y, a), b)),
  ),
  /** As in JavaScript, NaN wins and -0 is below 0. */
  min: differentiable(
    commuting(arithmetic(Math.min, (a, b) => a < b ? a : b)),
    onlyIf(isLeast),
    unless(isLeast),
  ),
  max: differentiable(
    commuting(arithmetic(Math.max, (a, b) => a > b ? a : b)),
    onlyIf(isGreatest),
    unless(isGreatest),
  ),
  neg: differentiable(arithmetic((a) => -a, (a) => -a), negated),
  abs: differentiable(
    arithmetic(Math.abs, (a) => a < 0n ? -a : a),
    (d, { op, select, a }) => select(op("lt", a, 0), op("neg", d), select(op("eq", a, 0), 0, d)),
  ),

  floor: real(Math.floor),
  ceil: real(Math.ceil),
  trunc: real(Math.trunc),
  sqrt: singular(real(Math.sqrt), over(({ op, y }) => op("add", y, y))),
  /** `1 / sqrt`, which a GPU has as one instruction. */
  rsqrt: singular(
    real((a) => 1 / Math.sqrt(a)),
    times(({ op, a, y }) => op("div", op("mul", y, -0.5), a)),
  ),
  /** `a × b + c`, which a back end may round once or twice. Only passes for a target make it. */
  mad: real((a, b, c) => a * b + c),
  cbrt: singular(real(Math.cbrt), over(({ op, y }) => op("mul", op("mul", y, y), 3))),
  sin: differentiable(real(Math.sin), times(({ op, a }) => op("cos", a))),
  cos: differentiable(real(Math.cos), times(({ op, a }) => op("neg", op("sin", a)))),
  tan: differentiable(real(Math.tan), times(({ op, y }) => op("add", op("mul", y, y), 1))),
  asin: singular(real(Math.asin), over((at) => at.op("sqrt", oneMinusSquare(at)))),
  acos: singular(real(Math.acos), over((at) => at.op("neg", at.op("sqrt", oneMinusSquare(at))))),
  atan: differentiable(real(Math.atan), over(onePlusSquare)),
  sinh: singular(real(Math.sinh), times(({ op, a }) => op("cosh", a))),
  cosh: singular(real(Math.cosh), times(({ op, a }) => op("sinh", a))),
  tanh: differentiable(real(Math.tanh), times(({ op, y }) => op("sub", 1, op("mul", y, y)))),
  asinh: differentiable(real(Math.asinh), over((at) => at.op("sqrt", onePlusSquare(at)))),
  acosh: singular(real(Math.acosh), over((at) => at.op("sqrt", at.op("neg", oneMinusSquare(at))))),
  atanh: singular(real(Math.atanh), over(oneMinusSquare)),
  exp: singular(real(Math.exp), times(({ y }) => y)),
  expm1: singular(real(Math.expm1), times(({ op, a }) => op("exp", a))),
  log: singular(real(Math.log), over(({ a }) => a)),
  log2: singular(real(Math.log2), over(({ op, a }) => op("mul", a, Math.LN2))),
  log10: singular(real(Math.log10), over(({ op, a }) => op("mul", a, Math.LN10))),
  log1p: singular(real(Math.log1p), over(({ op, a }) => op("add", a, 1))),
  pow: singular(
    real(Math.pow),
    times(({ op, select, a, b }) =>
      select(op("eq", b, 0), 0, op("mul", b, op("pow", a, op("sub", b, 1))))
    ),
    times(({ op, select, a, y }) => select(op("eq", y, 0), 0, op("mul", y, op("log", a)))),
  ),
  atan2: singular(
    real(Math.atan2),
    times((at) => at.op("div", at.b, sumOfSquares(at))),
    times((at) => at.op("div", at.op("neg", at.a), sumOfSquares(at))),
  ),
  /** The value of the first operand, with the derivative of the second. No back end sees it. */
  customJvp: differentiable(real((a, _) => a), undefined, same),
  /**
   * Its operand. Only the second operand of a `customJvp` is one, and says that the first is the same
   * number, found another way. No back end sees it either.
   */
  equivalent: differentiable(real((a) => a), same),
  /** 0, with no derivative. No back end sees it either. See `autodiff/gauge_freedom.ts`. */
  gaugeAngle: real((_isFree, _cause) => 0),
  /** Its operand, which nothing may fold or fuse with what uses it. No back end sees it. */
  barrier: differentiable(real((a) => a), same),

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
  select: {
    arity: 3,
    accepts: isAnything,
    gives: "same",
    fold: ([c, a, b]) => c ? a : b,
    derivatives: [undefined, onlyIf(({ a }) => a), unless(({ a }) => a)],
  },
  cast: {
    arity: 1,
    accepts: isAnything,
    gives: "stated",
    fold: ([value], from, to) => convert(value, from, to),
    derivatives: [same],
  },
  bitcast: {
    arity: 1,
    accepts: isNumber,
    gives: "stated",
    fold: ([value], from, to) => reinterpret(value, from, to),
  },
} satisfies Record<string, OperatorRule>;

export type Operator = keyof typeof RULES;
/** Those that reach a back end. */
export type TargetOperator = Exclude<
  Operator,
  "customJvp" | "equivalent" | "gaugeAngle" | "barrier"
>;
export const OPERATORS: Record<Operator, OperatorRule> = RULES;

export type AtomicOperator = "add" | "mul" | "min" | "max" | "and" | "or" | "xor";

/** The value that leaves every other unchanged under `operator`. */
export function identityOf(operator: AtomicOperator, type: ScalarType): Datum {
  if (operator === "mul") return isFloat(type) ? 1 : wrap(1, type);
  if (isFloat(type) && operator === "add") return -0;
  if (isFloat(type)) return operator === "min" ? Infinity : -Infinity;
  if (type === "bool") return operator === "and" ? 1 : 0;
  const [lowest, highest] = limitsOf(type);
  return wrap({ add: 0n, or: 0n, xor: 0n, and: -1n, min: highest, max: lowest }[operator], type);
}
