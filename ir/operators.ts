/**
 * Every operator of the IR. A declaration holds all that the analyses and passes know of its
 * operator; `operator_rules.ts` explains the properties.
 *
 * @module
 */

import * as approximations from "./approximations.ts";
import type { Value } from "./nodes.ts";
import {
  arithmetic,
  atCorners,
  bitwise,
  comparison,
  elementary,
  type Expansion,
  hull,
  isAnything,
  isNumber,
  negated,
  onlyIf,
  onWords,
  type OperatorRule,
  over,
  type Point,
  real,
  same,
  times,
  unless,
} from "./operator_rules.ts";
import {
  bitsOf,
  convert,
  type Datum,
  isFloat,
  limitsOf,
  reinterpret,
  type ScalarType,
  wrap,
} from "./scalar.ts";
import { constant } from "./values.ts";

const oneMinusSquare = ({ op, a }: Point): Value => op("mul", op("sub", 1, a), op("add", 1, a));
const onePlusSquare = ({ op, a }: Point): Value => op("add", op("mul", a, a), 1);
const sumOfSquares = ({ op, a, b }: Point): Value => op("add", op("mul", a, a), op("mul", b, b));
// In a tie, the derivative goes to the first operand.
const isLeast = ({ op, a, b }: Point): Value => op("le", a, b);
const isGreatest = ({ op, a, b }: Point): Value => op("le", b, a);

// An expansion cannot be written inside the table, since `Builder` takes its types from the table.
const oneOverRoot: Expansion = (b, [x]) => b.op("div", 1, b.op("sqrt", x));
const multiplyThenAdd: Expansion = (b, [x, y, z]) => b.op("add", b.op("mul", x, y), z);

/** Long multiplication, with digits of half the width. */
const highProduct: Expansion = (b, [x, y]) => {
  const half = bitsOf(x.type) / 2;
  const high = (value: Value): Value => b.op("shr", value, half);
  const low = (value: Value): Value => b.op("and", value, 2 ** half - 1);
  const first = b.op("add", b.op("mul", high(x), low(y)), high(b.op("mul", low(x), low(y))));
  const second = b.op("add", b.op("mul", low(x), high(y)), low(first));
  return b.op("add", b.op("mul", high(x), high(y)), b.op("add", high(first), high(second)));
};

/** Reads the position of the highest set bit from the exponent of a float. */
const leadingZeros: Expansion = (b, [x]) => {
  // Clearing the bit below the highest keeps the conversion from rounding up to a power of two.
  const sparse = b.cast(b.op("and", x, b.not(b.op("shr", x, 1))), "i32");
  const exponent = b.op("shr", b.bitcast(b.cast(sparse, "f32"), "u32"), 23);
  const count = b.op("min", b.op("sub", 127 + 31, exponent), 32);
  return b.select(b.op("lt", sparse, 0), constant("u32", 0), count);
};

const RULES = {
  add: {
    ...arithmetic((a, b) => a + b, (a, b) => a + b),
    commutes: true,
    bounds: atCorners((a, b) => a + b),
    derivatives: [same, same],
  },
  sub: {
    ...arithmetic((a, b) => a - b, (a, b) => a - b),
    bounds: atCorners((a, b) => a - b),
    derivatives: [same, negated],
  },
  mul: {
    ...arithmetic((a, b) => a * b, (a, b) => a * b),
    commutes: true,
    bounds: atCorners((a, b) => a * b),
    derivatives: [times(({ b }) => b), times(({ a }) => a)],
  },
  /** The high half of the product of two unsigned integers. Only passes make it. */
  mulhi: {
    ...onWords(2, (bits, a, b) => a * b >> BigInt(bits)),
    accepts: (type) => type === "u32" || type === "u64",
    commutes: true,
    cost: 4,
    expansion: highProduct,
  },
  /** Integer division truncates, and gives 0 for a divisor of 0. */
  div: {
    ...arithmetic((a, b) => a / b, (a, b) => b === 0n ? 0n : a / b),
    rounds: "usually",
    bounds: (a, b) => b[0] > 0 ? atCorners((x, y) => Math.trunc(x / y))(a, b) : undefined,
    derivatives: [
      over(({ b }) => b),
      (d, { op, b, y }) => op("neg", op("mul", op("div", d, b), y)),
    ],
    isSingular: true,
  },
  /** Has the sign of the dividend. An integer divisor of 0 gives 0. */
  rem: {
    ...arithmetic((a, b) => a % b, (a, b) => b === 0n ? 0n : a % b),
    rounds: "never",
    neverWraps: true,
    bounds(a, b) {
      const most = Math.max(-b[0], b[1], 1) - 1;
      return [Math.max(Math.min(0, a[0]), -most), Math.min(Math.max(0, a[1]), most)];
    },
    derivatives: [same, times(({ op, a, b, y }) => op("div", op("sub", y, a), b))],
    isSingular: true,
  },
  /** As in JavaScript, NaN wins and -0 is below 0. */
  min: {
    ...arithmetic(Math.min, (a, b) => a < b ? a : b),
    rounds: "never",
    commutes: true,
    neverWraps: true,
    bounds: atCorners(Math.min),
    derivatives: [onlyIf(isLeast), unless(isLeast)],
  },
  max: {
    ...arithmetic(Math.max, (a, b) => a > b ? a : b),
    rounds: "never",
    commutes: true,
    neverWraps: true,
    bounds: atCorners(Math.max),
    derivatives: [onlyIf(isGreatest), unless(isGreatest)],
  },
  neg: {
    ...arithmetic((a) => -a, (a) => -a),
    rounds: "never",
    bounds: ([low, high]) => [-high, -low],
    derivatives: [negated],
  },
  abs: {
    ...arithmetic(Math.abs, (a) => a < 0n ? -a : a),
    rounds: "never",
    bounds: ([low, high]) => [Math.max(0, low, -high), Math.max(-low, high)],
    derivatives: [
      (d, { op, select, a }) => select(op("lt", a, 0), op("neg", d), select(op("eq", a, 0), 0, d)),
    ],
  },

  floor: { ...real(Math.floor), rounds: "never" },
  ceil: { ...real(Math.ceil), rounds: "never" },
  trunc: { ...real(Math.trunc), rounds: "never" },
  sqrt: {
    ...real(Math.sqrt),
    derivatives: [over(({ op, y }) => op("add", y, y))],
    isSingular: true,
  },
  /** `1 / sqrt`, which a GPU has as one instruction. */
  rsqrt: {
    ...real((a) => 1 / Math.sqrt(a)),
    derivatives: [times(({ op, a, y }) => op("div", op("mul", y, -0.5), a))],
    isSingular: true,
    expansion: oneOverRoot,
  },
  /** `a × b + c`, rounded once or twice. Only expansions make it, so it needs no derivatives. */
  mad: { ...real((a, b, c) => a * b + c), rounds: "sometimes", expansion: multiplyThenAdd },
  cbrt: {
    ...elementary(Math.cbrt),
    derivatives: [over(({ op, y }) => op("mul", op("mul", y, y), 3))],
    isSingular: true,
  },
  sin: {
    ...elementary(Math.sin),
    derivatives: [times(({ op, a }) => op("cos", a))],
    expansion: approximations.sin,
  },
  cos: {
    ...elementary(Math.cos),
    derivatives: [times(({ op, a }) => op("neg", op("sin", a)))],
    expansion: approximations.cos,
  },
  tan: {
    ...elementary(Math.tan),
    derivatives: [times(({ op, y }) => op("add", op("mul", y, y), 1))],
    expansion: approximations.tan,
  },
  asin: {
    ...elementary(Math.asin),
    derivatives: [over((at) => at.op("sqrt", oneMinusSquare(at)))],
    isSingular: true,
  },
  acos: {
    ...elementary(Math.acos),
    derivatives: [over((at) => at.op("neg", at.op("sqrt", oneMinusSquare(at))))],
    isSingular: true,
  },
  atan: {
    ...elementary(Math.atan),
    derivatives: [over(onePlusSquare)],
    expansion: approximations.atan,
  },
  sinh: {
    ...elementary(Math.sinh),
    derivatives: [times(({ op, a }) => op("cosh", a))],
    isSingular: true,
  },
  cosh: {
    ...elementary(Math.cosh),
    derivatives: [times(({ op, a }) => op("sinh", a))],
    isSingular: true,
  },
  tanh: {
    ...elementary(Math.tanh),
    derivatives: [times(({ op, y }) => op("sub", 1, op("mul", y, y)))],
    expansion: approximations.tanh,
  },
  asinh: {
    ...elementary(Math.asinh),
    derivatives: [over((at) => at.op("sqrt", onePlusSquare(at)))],
  },
  acosh: {
    ...elementary(Math.acosh),
    derivatives: [over((at) => at.op("sqrt", at.op("neg", oneMinusSquare(at))))],
    isSingular: true,
  },
  atanh: { ...elementary(Math.atanh), derivatives: [over(oneMinusSquare)], isSingular: true },
  exp: {
    ...elementary(Math.exp),
    derivatives: [times(({ y }) => y)],
    isSingular: true,
    expansion: approximations.exp,
  },
  expm1: {
    ...elementary(Math.expm1),
    derivatives: [times(({ op, a }) => op("exp", a))],
    isSingular: true,
  },
  log: {
    ...elementary(Math.log),
    derivatives: [over(({ a }) => a)],
    isSingular: true,
    expansion: approximations.log,
  },
  log2: {
    ...elementary(Math.log2),
    derivatives: [over(({ op, a }) => op("mul", a, Math.LN2))],
    isSingular: true,
    expansion: approximations.log2,
  },
  log10: {
    ...elementary(Math.log10),
    derivatives: [over(({ op, a }) => op("mul", a, Math.LN10))],
    isSingular: true,
  },
  log1p: {
    ...elementary(Math.log1p),
    derivatives: [over(({ op, a }) => op("add", a, 1))],
    isSingular: true,
  },
  pow: {
    ...elementary(Math.pow),
    derivatives: [
      times(({ op, select, a, b }) =>
        select(op("eq", b, 0), 0, op("mul", b, op("pow", a, op("sub", b, 1))))
      ),
      times(({ op, select, a, y }) => select(op("eq", y, 0), 0, op("mul", y, op("log", a)))),
    ],
    isSingular: true,
    expansion: approximations.pow,
  },
  atan2: {
    ...elementary(Math.atan2),
    derivatives: [
      times((at) => at.op("div", at.b, sumOfSquares(at))),
      times((at) => at.op("div", at.op("neg", at.a), sumOfSquares(at))),
    ],
    isSingular: true,
    expansion: approximations.atan2,
  },

  /** The value of the first operand, with the derivative of the second. */
  customJvp: {
    ...real((a, _) => a),
    rounds: "never",
    derivatives: [undefined, same],
    isPseudo: true,
  },
  /**
   * Its operand. It marks the second operand of a `customJvp` as being the same number as the
   * first, computed another way.
   */
  equivalent: { ...real((a) => a), rounds: "never", derivatives: [same], isPseudo: true },
  /** 0, with no derivative. See `autodiff/gauge_freedom.ts`. */
  gaugeAngle: { ...real((_isFree, _cause) => 0), rounds: "never", isPseudo: true },
  /** Its operand, which nothing may fold or fuse with what uses it. */
  barrier: { ...real((a) => a), rounds: "never", derivatives: [same], isPseudo: true },

  and: {
    ...bitwise((a, b) => a & b),
    commutes: true,
    neverWraps: true,
    bounds(...operands) {
      const masks = operands.filter(([low]) => low >= 0).map(([, high]) => high);
      return masks.length > 0 ? [0, Math.min(...masks)] : undefined;
    },
  },
  or: { ...bitwise((a, b) => a | b), commutes: true, neverWraps: true },
  xor: { ...bitwise((a, b) => a ^ b), commutes: true, neverWraps: true },
  not: bitwise((a) => ~a),
  /** A shift takes its count modulo the width. */
  shl: {
    ...onWords(2, (bits, a, count) => a << (count & BigInt(bits - 1))),
    bounds: (a, b) => b[0] >= 0 && b[1] < 32 ? atCorners((x, y) => x * 2 ** y)(a, b) : undefined,
  },
  /** Arithmetic for a signed type, logical for an unsigned one. */
  shr: {
    ...onWords(2, (bits, a, count) => a >> (count & BigInt(bits - 1))),
    bounds: (a, b) =>
      b[0] >= 0 && b[1] < 32 ? atCorners((x, y) => Math.floor(x / 2 ** y))(a, b) : undefined,
  },
  /** The count of leading zero bits. */
  clz: {
    ...onWords(1, (_, a) => BigInt(Math.clz32(Number(a)))),
    accepts: (type) => type === "u32",
    bounds: () => [0, 32],
    expansion: leadingZeros,
  },

  eq: { ...comparison((a, b) => a === b, isAnything), commutes: true },
  ne: { ...comparison((a, b) => a !== b, isAnything), commutes: true },
  lt: comparison((a, b) => a < b),
  le: comparison((a, b) => a <= b),

  /** The first operand is a `bool`, and picks the second if true. */
  select: {
    arity: 3,
    accepts: isAnything,
    gives: "same",
    fold: ([c, a, b]) => c ? a : b,
    rounds: "never",
    neverWraps: true,
    bounds: (_, yes, no) => hull(...yes, ...no),
    derivatives: [undefined, onlyIf(({ a }) => a), unless(({ a }) => a)],
  },
  cast: {
    arity: 1,
    accepts: isAnything,
    gives: "stated",
    fold: ([value], from, to) => convert(value, from, to),
    rounds: "sometimes",
    bounds: (a) => a,
    derivatives: [same],
  },
  bitcast: {
    arity: 1,
    accepts: isNumber,
    gives: "stated",
    fold: ([value], from, to) => reinterpret(value, from, to),
    rounds: "never",
  },
} satisfies Record<string, OperatorRule>;

export type Operator = keyof typeof RULES;
export const OPERATORS: Record<Operator, OperatorRule> = RULES;

/** The operators whose declaration has a property. */
export type OperatorWith<Property extends keyof OperatorRule> = {
  [Name in Operator]: typeof RULES[Name] extends Record<Property, unknown> ? Name : never;
}[Operator];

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
