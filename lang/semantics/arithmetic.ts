/** JavaScript's arithmetic on single numbers, at their declared widths. */

import type { Value } from "../../ir/nodes.ts";
import {
  bitsOf,
  type Datum,
  fits,
  isFloat,
  isInteger,
  isPowerOfTwo,
  isSigned,
  isUnsigned,
  limitsOf,
  signedOf,
  unsignedOf,
} from "../../ir/scalar.ts";
import { constant, FALSE, TRUE } from "../../ir/values.ts";
import {
  countsFlags,
  noteExposure,
  noteRemainder,
  wraparoundOf,
  wraparoundOfSign,
} from "../hazards/wraparound.ts";
import {
  knownValue,
  type Literal,
  literal,
  type Numeric,
  type Rounding,
  type Scalar,
  scalar,
  truth,
} from "../terms.ts";
import {
  arithmeticType,
  cast,
  commonType,
  computedOnHost,
  type Context,
  isLiteral,
  isWhole,
  realType,
  refuse,
  select,
  typeOf,
  valueAs,
} from "./numbers.ts";
import { checkOverflow } from "./overflow.ts";
import { exactOf, exactRemainder, fitsInWord, lowBitsOf, withLowBits } from "./whole_floats.ts";

export type Unary = (cx: Context, a: Numeric) => Numeric;
export type Binary = (cx: Context, a: Numeric, b: Numeric) => Numeric;

/** Computes two literals as JavaScript does, and leaves anything else to `atRunTime`. */
export function folding(
  onLiterals: (a: number, b: number) => number,
  atRunTime: Binary,
  takesBigints: boolean = true,
): Binary {
  return (cx, a, b) => {
    if (!isLiteral(a) || !isLiteral(b) || typeof a.value !== typeof b.value) {
      return computedOnHost([a, b], onLiterals) ?? atRunTime(cx, a, b);
    }
    if (typeof a.value === "bigint" && !takesBigints) return atRunTime(cx, a, b);
    // The same operators serve for a pair of bigints.
    const value: Datum = onLiterals(a.value as number, b.value as number);
    if (typeof value === "bigint" && BigInt.asIntN(MAX_LITERAL_BITS, value) !== value) {
      refuseLongLiteral(cx);
    }
    return literal(value, a.isFloat || b.isFloat);
  };
}

/** Leaves room for the intermediate results of a 64-bit constant expression. */
const MAX_LITERAL_BITS = 1024;

function refuseLongLiteral(cx: Context): never {
  refuse(
    cx,
    `A bigint constant has at most ${MAX_LITERAL_BITS} bits. Compute it outside the kernel.`,
  );
}

/** Refuses a huge bigint exponent or shift before time is spent on computing the result. */
export function withSmallCount(operation: Binary): Binary {
  return (cx, a, b) => {
    const count = isLiteral(a) && isLiteral(b) && typeof b.value === "bigint" ? b.value : 0n;
    if (count > MAX_LITERAL_BITS) refuseLongLiteral(cx);
    if (count < 0) refuse(cx, "A bigint's exponent or shift must not be negative.");
    return operation(cx, a, b);
  };
}

function ring(operator: "add" | "sub" | "mul"): Binary {
  return (cx, a, b) => {
    const { builder, hazards } = cx;
    const type = arithmeticType(cx, [a, b]);
    const operands = [cast(cx, a, type), cast(cx, b, type)];
    const [x, y] = operands.map(({ value }) => value);
    if (cx.checksOverflow && isInteger(type)) {
      const [left, right] = [a, b].map((n) => mixesSigns(cx, a, b) ? isNegative(cx, n) : FALSE);
      checkOverflow(builder, operator, x, y, [left, right]);
    }
    const result = scalar(builder.op(operator, x, y), isWhole(a) && isWhole(b));
    if (isInteger(type)) {
      const wraps = hazards &&
        wraparoundOf(hazards, operator, [a, b].map((n, k) => isLiteral(n) ? n : operands[k]), [
          x,
          y,
        ]);
      return wraps ? { ...result, wraps } : result;
    }
    hazards?.precision.noteOperands(operator, [a, b], type);
    // Adding a small literal, as in `Math.floor(x) + 1`, needs no low bits: the sum is rounded only
    // if `x` is too large to have a fraction anyway.
    const isStep = operator !== "mul" && !exactOf(a) && !exactOf(b) &&
      [a, b].some((n) => isLiteral(n) && Math.abs(Number(n.value)) <= LARGEST_STEP) &&
      [a, b].some((n) => !isLiteral(n) && isFloat(n.value.type));
    return isStep ? result : withLowBits(builder, result, [a, b], operator);
  };
}

const LARGEST_STEP = 16;

export const add: Binary = folding((a, b) => a + b, ring("add"));
export const subtract: Binary = folding((a, b) => a - b, ring("sub"));
export const multiply: Binary = folding((a, b) => a * b, ring("mul"));

export const divide: Binary = folding((a, b) => a / b, (cx, a, b) => {
  const type = realType(cx, [a, b]);
  const value = cx.builder.op("div", valueAs(cx, a, type), valueAs(cx, b, type));
  if (isFloat(arithmeticType(cx, [a, b]))) return scalar(value);
  return { kind: "scalar", value, rounded: (rounding) => quotient(cx, a, b, rounding) };
}, false);

/** Whether the common type is unsigned, and so would misread an operand that is negative. */
function mixesSigns(cx: Context, a: Numeric, b: Numeric): boolean {
  const mayBeNegative = (n: Numeric): boolean => isSigned(typeOf(cx, n)) && !(knownValue(n)! >= 0);
  return isUnsigned(arithmeticType(cx, [a, b])) && (mayBeNegative(a) || mayBeNegative(b));
}

const isNegative = (cx: Context, number: Numeric): Value =>
  less({ ...cx, hazards: undefined }, number, literal(0)).value;

/** The truncated quotient and the remainder of two integers, whatever their signs. */
function divideIntegers(cx: Context, a: Numeric, b: Numeric): [Value, Value] {
  const { builder } = cx;
  const type = arithmeticType(cx, [a, b]);
  let [x, y] = [valueAs(cx, a, type), valueAs(cx, b, type)];
  if (!mixesSigns(cx, a, b)) return [builder.op("div", x, y), builder.op("rem", x, y)];

  const negatedIf = (test: Value, v: Value): Value => builder.select(test, builder.op("neg", v), v);
  const [xIsNegative, yIsNegative] = [isNegative(cx, a), isNegative(cx, b)];
  [x, y] = [negatedIf(xIsNegative, x), negatedIf(yIsNegative, y)];
  const result = isSigned(typeOf(cx, a)) ? signedOf(type) : type;
  return [
    builder.cast(
      negatedIf(builder.op("xor", xIsNegative, yIsNegative), builder.op("div", x, y)),
      result,
    ),
    builder.cast(negatedIf(xIsNegative, builder.op("rem", x, y)), result),
  ];
}

function quotient(cx: Context, a: Numeric, b: Numeric, rounding: Rounding): Scalar {
  const { builder } = cx;
  const [truncated, rest] = divideIntegers(cx, a, b);
  // An unsigned dividend gives an unsigned quotient, even for a negative divisor.
  const wraps = wraparoundOfSign(cx.hazards, b, truncated.type);
  if (rounding === "trunc") return { ...scalar(truncated), wraps };
  if (rounding === "floor" && !mixesSigns(cx, a, b) && bitsOf(truncated.type) >= 32) {
    const [x, y] = [a, b].map((operand) => valueAs(cx, operand, truncated.type));
    if (y.op === "constant" && isPowerOfTwo(y.value)) {
      return { ...scalar(builder.op("shr", x, Math.round(Math.log2(Number(y.value))))), wraps };
    }
  }
  const isBelowZero = builder.op("xor", isNegative(cx, scalar(rest)), isNegative(cx, b));
  const isOff = builder.and(
    builder.op("ne", rest, 0),
    rounding === "floor" ? isBelowZero : builder.not(isBelowZero),
  );
  const step = builder.cast(isOff, truncated.type);
  return { ...scalar(builder.op(rounding === "floor" ? "sub" : "add", truncated, step)), wraps };
}

const isIntegerLiteral = (number: Numeric): number is Literal & { isFloat: false } =>
  isLiteral(number) && !number.isFloat;

const remainderOfNonZero: Binary = folding((a, b) => a % b, (cx, a, b) => {
  const type = arithmeticType(cx, [a, b]);
  if (isInteger(type)) {
    noteRemainder(cx.hazards, a, b);
    return scalar(divideIntegers({ ...cx, hazards: undefined }, a, b)[1]);
  }
  cx.hazards?.precision.noteOperands("rem", [a, b], type);
  const divisor = valueAs(cx, b, type);
  const value = cx.builder.op("rem", valueAs(cx, a, type), divisor);
  const isCorrected = exactOf(a)?.hasProduct && isWhole(b) && type === "f32";
  if (isCorrected) return exactRemainder(cx.builder, a as Scalar, divisor, value);
  return scalar(value, isWhole(a) && isWhole(b));
});

export const remainder: Binary = (cx, a, b) => {
  // An integer divided by 0 leaves 0, in literals too.
  if (isIntegerLiteral(a) && isIntegerLiteral(b) && Number(b.value) === 0) return b;
  // `x % 2 ** 32` is x, and must not become a float on the way.
  const isUntouched = a.kind === "scalar" && isInteger(a.value.type) && isIntegerLiteral(b) &&
    b.value >= 2n ** BigInt(Math.max(32, bitsOf(a.value.type)));
  return isUntouched ? a : remainderOfNonZero(cx, a, b);
};

/** The remainder with the sign of the divisor. */
export const modulo: Binary = (cx, a, b) => {
  const { builder } = cx;
  const rest = remainder(cx, a, b);
  const signsDiffer = builder.op("xor", isNegative(cx, rest), isNegative(cx, b));
  const isOff = builder.and(notEqual(cx, rest, literal(0)).value, signsDiffer);
  return select(cx, isOff, add({ ...cx, checksOverflow: false }, rest, b), rest);
};

export const floorDivide: Binary = (cx, a, b) => {
  const byZero = isIntegerLiteral(a) && isIntegerLiteral(b) && b.value === 0;
  return byZero ? literal(0) : roundWith("floor")(cx, divide(cx, a, b));
};

/** Above this, multiplying out a float's power loses more than a call to `pow` does. */
const MAX_MULTIPLIED_POWER = 16;

export const power: Binary = withSmallCount(folding((a, b) => a ** b, (cx, a, b) => {
  const exponent = Number(knownValue(b));
  const areIntegers = !isFloat(arithmeticType(cx, [a, b]));
  if (areIntegers && exponent >= 0) {
    return multipliedOut(cx, cast(cx, a, arithmeticType(cx, [a, b])), exponent);
  }
  const type = realType(cx, [a, b]);
  const base = cast(cx, a, type);
  if (Number.isInteger(exponent) && Math.abs(exponent) <= MAX_MULTIPLIED_POWER) {
    const size = multipliedOut(cx, base, Math.abs(exponent));
    return exponent < 0 ? divide(cx, literal(1), size) : size;
  }
  if (exponent === 0.5) return halfPower(cx, base.value);
  // The exponent may turn out negative, so the power of two integers is a float too.
  const value = cx.builder.op("pow", base.value, valueAs(cx, b, type));
  if (!areIntegers) return scalar(value);
  return { kind: "scalar", value, rounded: (rounding) => integerPower(cx, a, b, value, rounding) };
}));

/** `base ** 0.5`, which is the square root except that -0 gives 0 and -∞ gives ∞. */
function halfPower({ builder }: Context, base: Value): Scalar {
  const size = builder.op("abs", base);
  const dropsSign = builder.or(builder.op("eq", size, 0), builder.op("eq", size, Infinity));
  return scalar(builder.op("sqrt", builder.select(dropsSign, size, base)));
}

function multipliedOut(cx: Context, base: Scalar, exponent: number): Numeric {
  if (exponent <= 1) return exponent === 1 ? base : scalar(constant(base.value.type, 1));
  const half = multipliedOut(cx, base, Math.floor(exponent / 2));
  const square = multiply(cx, half, half);
  return exponent % 2 ? multiply(cx, square, base) : square;
}

/** Exact by repeated squaring; `real` is the same power as a float, for a negative exponent. */
function integerPower(
  cx: Context,
  a: Numeric,
  b: Numeric,
  real: Value,
  rounding: Rounding,
): Scalar {
  const { builder } = cx;
  const type = arithmeticType(cx, [a, b]);
  const result = builder.variable(type, "power", 1);
  const square = builder.variable(type, "square", valueAs(cx, a, type));
  const bits = builder.variable(type, "bits", valueAs(cx, b, type));
  builder.if(isNegative(cx, b), () => {
    builder.set(result, builder.cast(builder.op(rounding, real), type));
  }, () =>
    builder.while(() => builder.op("ne", builder.get(bits), 0), () => {
      const isOdd = builder.op("ne", builder.op("and", builder.get(bits), 1), 0);
      const factor = builder.select(isOdd, builder.get(square), 1);
      builder.set(result, builder.op("mul", builder.get(result), factor));
      builder.set(square, builder.op("mul", builder.get(square), builder.get(square)));
      builder.set(bits, builder.op("div", builder.get(bits), 2));
    }));
  return scalar(builder.get(result));
}

function comparison(
  operator: "lt" | "le" | "eq" | "ne",
  holds: (a: Datum, b: Datum) => boolean,
): (cx: Context, a: Numeric, b: Numeric) => Scalar {
  return (cx, a, b) => {
    const { builder } = cx;
    if (isLiteral(a) && isLiteral(b)) return truth(holds(a.value, b.value));
    const isOrder = operator === "lt" || operator === "le";
    const [number, bound] = isLiteral(a) ? [b, a] : [a, b];
    // A narrow sum that is tested for equality with a small number is usually a count of
    // neighbours, which does not wrap, so it gets no warning.
    const mayMatch = !isOrder && fits(knownValue(bound) ?? NaN, "i8") && knownValue(bound)! >= 0 &&
      bitsOf(typeOf(cx, number)) < 32;
    noteComparison(cx, mayMatch ? [] : [a, b]);
    if (isLiteral(bound) && isInteger(typeOf(cx, number))) {
      // `i < 1e9` and `i < 2.5` are compared as integers, as a float may not hold `i`.
      const own = typeOf(cx, number);
      const [atLowest, atHighest] = limitsOf(own).map((limit) =>
        bound === a ? holds(bound.value, limit) : holds(limit, bound.value)
      );
      const roundsUp = (operator === "lt") === (bound === b);
      const whole = roundWith(roundsUp ? "ceil" : "floor")(cx, bound) as Literal;
      if (isOrder ? atLowest === atHighest : !fits(bound.value, own)) return truth(atLowest);
      const pair = [number, scalar(constant(own, whole.value))].map((n) => valueAs(cx, n, own));
      return scalar(builder.op(operator, ...bound === a ? pair.toReversed() : pair));
    }
    const type = (isOrder ? arithmeticType : commonType)(cx, [a, b]);
    const plain = builder.op(operator, valueAs(cx, a, type), valueAs(cx, b, type));
    if (type === "f32" && [a, b].every(isWhole) && [a, b].some((n) => exactOf(n)?.hasProduct)) {
      const areSmall = builder.and(...[a, b].map((n) => fitsInWord(builder, valueAs(cx, n, type))));
      const exact = builder.op(operator, lowBitsOf(builder, a), lowBitsOf(builder, b));
      return scalar(builder.select(areSmall, exact, plain));
    }
    if (!mixesSigns(cx, a, b)) return scalar(plain);
    const aIsSigned = isSigned(typeOf(cx, a));
    const ifNegative = truth(aIsSigned ? holds(-1, 0) : holds(0, -1)).value;
    return scalar(builder.select(isNegative(cx, aIsSigned ? a : b), ifNegative, plain));
  };
}

function noteComparison({ hazards }: Context, numbers: readonly Numeric[]): void {
  for (const number of numbers) {
    const isCount = numbers.some((limit) => countsFlags(number, limit));
    if (!isCount) noteExposure(hazards, number, "compared");
    if (number.kind === "scalar") hazards?.estimates.noteTest(number.value);
  }
}

export const less = comparison("lt", (a, b) => a < b);
export const atMost = comparison("le", (a, b) => a <= b);
export const equal = comparison("eq", (a, b) => a == b);
export const notEqual = comparison("ne", (a, b) => a != b);
export const greater: typeof less = (cx, a, b) => less(cx, b, a);
export const atLeast: typeof less = (cx, a, b) => atMost(cx, b, a);

function extreme(operator: "min" | "max"): Binary {
  return folding(Math[operator], (cx, a, b) => {
    const type = arithmeticType(cx, [a, b]);
    const [x, y] = [valueAs(cx, a, type), valueAs(cx, b, type)];
    for (const number of [a, b]) noteExposure(cx.hazards, number, "compared");
    if (!mixesSigns(cx, a, b)) {
      const result = scalar(cx.builder.op(operator, x, y), isWhole(a) && isWhole(b));
      if (!isLiteral(a) && !isLiteral(b)) cx.hazards?.estimates.noteTest(result.value);
      if (!exactOf(a) && !exactOf(b)) return result;
      return withLowBits(
        cx.builder,
        result,
        [a, b],
        (p, q) => cx.builder.select((operator === "min" ? less : greater)(cx, a, b).value, p, q),
      );
    }
    const takesFirst = (operator === "min" ? less : greater)(cx, a, b).value;
    const result = operator === "min" ? signedOf(type) : unsignedOf(type);
    return scalar(cx.builder.cast(cx.builder.select(takesFirst, x, y), result));
  }, false);
}

export const minimum: Binary = extreme("min");
export const maximum: Binary = extreme("max");

function signChange(operator: "neg" | "abs", onLiteral: (a: Literal) => Datum): Unary {
  return (cx, a) => {
    if (isLiteral(a)) return literal(onLiteral(a), a.isFloat);
    const onHost = computedOnHost([a], (value) => Number(onLiteral(literal(value))));
    if (onHost) return onHost;
    const { builder, hazards } = cx;
    const x = valueAs(cx, a, arithmeticType(cx, [a]));
    const mayWrap = operator === "neg" ? isInteger(x.type) : isSigned(x.type);
    if (cx.checksOverflow && mayWrap) checkOverflow(cx.builder, "sub", constant(x.type, 0), x);
    const result = scalar(builder.op(operator, x), isWhole(a));
    if (a.exact) {
      const flips = operator === "neg" ? TRUE : builder.op("lt", x, 0);
      return withLowBits(
        builder,
        result,
        [a],
        (p) => builder.select(flips, builder.op("neg", p), p),
      );
    }
    if (operator === "abs") noteExposure(hazards, a, "given to abs");
    return operator === "neg" && hazards
      ? { ...result, wraps: wraparoundOf(hazards, operator, [a], [x]) }
      : result;
  };
}

export const negate: Unary = signChange("neg", ({ value }) => -value);
export const absolute: Unary = signChange(
  "abs",
  ({ value }) => typeof value === "number" ? Math.abs(value) : value < 0 ? -value : value,
);

export const sign: Unary = (cx, a) => {
  const orNegative = isUnsigned(typeOf(cx, a)) ? a : select(cx, isNegative(cx, a), literal(-1), a);
  const result = select(cx, greater(cx, a, literal(0)).value, literal(1), orNegative);
  if (isLiteral(result)) return result;
  // At 0 the result is `a` itself, but its derivative must be 0 and not that of `a`.
  const { value } = result;
  return scalar(isFloat(value.type) ? cx.builder.op("customJvp", value, 0) : value, true);
};

export function roundWith(rounding: Rounding): Unary {
  return (cx, a) => {
    if (isLiteral(a)) return typeof a.value === "bigint" ? a : literal(Math[rounding](a.value));
    if (a.rounded) return a.rounded(rounding);
    const onHost = computedOnHost([a], Math[rounding], false);
    if (onHost) return onHost;
    return isWhole(a) ? a : scalar(cx.builder.op(rounding, a.value), true);
  };
}

/** Halves go up, as in JavaScript. */
export const round: Unary = (cx, a) => {
  const { builder } = cx;
  if (isLiteral(a)) return typeof a.value === "bigint" ? a : literal(Math.round(a.value));
  if (isWhole(a)) return a;
  if (a.live) return computedOnHost([a], Math.round, false)!;
  const above = builder.op("ceil", a.value);
  const isTooHigh = builder.op("lt", a.value, builder.op("sub", above, 0.5));
  return scalar(builder.select(isTooHigh, builder.op("sub", above, 1), above), true);
};

export const arcTangent: Binary = folding(Math.atan2, (cx, a, b) => {
  const type = realType(cx, [a, b]);
  return scalar(cx.builder.op("atan2", valueAs(cx, a, type), valueAs(cx, b, type)));
}, false);
