/** Constant folding, and the identities that hold for every input, NaN and -0 included. */

import type { Builder } from "./builder.ts";
import type { Constant, Value } from "./nodes.ts";
import { identityOf, type Operator, OPERATORS } from "./operators.ts";
import { bitsOf, isFloat, isInteger, isPowerOfTwo, isUnsigned, type ScalarType } from "./scalar.ts";
import { constant, FALSE, isConstant, keyOf, TRUE } from "./values.ts";

/**
 * Gives a simpler value equal to the operation, if any. If it commutes, a constant must be last.
 */
export function simplified(
  builder: Builder,
  operator: Operator,
  operands: readonly Value[],
  type: ScalarType,
): Value | undefined {
  if (operator === "barrier") return undefined;
  const [a, b] = operands;
  const last = operands[operands.length - 1];
  if (operands.every((operand) => operand.op === "constant")) {
    const data = operands.map(({ value }) => value);
    const folded = OPERATORS[operator].fold(data, last.type, type);
    // A JavaScript number cannot be trusted to keep the bits of a NaN.
    if (operator !== "bitcast" || !Number.isNaN(folded)) return constant(type, folded);
  }
  switch (operator) {
    case "select":
      return simplifiedSelect(builder, a, b, last);
    case "cast":
    case "bitcast":
      return simplifiedCast(builder, operator, a, type);
    case "not":
    case "neg":
      return a.op === "operation" && a.operator === operator ? a.operands[0] : undefined;
    case "abs":
      return isUnsigned(type) ? a : undefined;
  }
  if (operands.length !== 2) return undefined;
  if (b.op === "constant") return withConstant(builder, operator, a, b);
  if (operator === "add" && isInteger(type)) return dividendOf(a, b);
  if (a !== b) return undefined;
  if (["and", "or", "min", "max"].includes(operator)) return a;
  if (isFloat(a.type)) return undefined;
  if (operator === "eq" || operator === "le") return TRUE;
  return ["ne", "lt", "sub", "xor"].includes(operator) ? constant(type, 0) : undefined;
}

/**
 * Simplifies `x / n * n + x % n` to `x`. Collapsing a loop's axes leaves addresses of this form.
 */
function dividendOf(whole: Value, rest: Value): Value | undefined {
  const [quotient, factor] = operandsIf("mul", whole);
  const [x, n] = operandsIf("rem", rest);
  if (!quotient || n?.op !== "constant" || isConstant(n, 0)) return undefined;
  const [dividend, divisor] = operandsIf("div", quotient);
  return dividend === x && [factor, divisor].every((m) => keyOf(m) === keyOf(n)) ? x : undefined;
}

const operandsIf = (operator: Operator, value: Value): readonly Value[] =>
  value.op === "operation" && value.operator === operator ? value.operands : [];

function simplifiedSelect(builder: Builder, test: Value, yes: Value, no: Value): Value | undefined {
  if (test.op === "constant") return test.value ? yes : no;
  if (keyOf(yes) === keyOf(no)) return yes;
  if (test.op === "operation" && test.operator === "not") {
    return builder.select(test.operands[0], no, yes);
  }
  if (yes.type !== "bool") return undefined;
  if (no === test) return builder.and(test, yes);
  if (yes === test) return builder.or(test, no);
  if (yes.op === "constant") {
    return yes.value ? builder.or(test, no) : builder.and(builder.not(test), no);
  }
  if (no.op === "constant") {
    return no.value ? builder.or(builder.not(test), yes) : builder.and(test, yes);
  }
  return undefined;
}

function simplifiedCast(
  builder: Builder,
  operator: "cast" | "bitcast",
  value: Value,
  type: ScalarType,
): Value | undefined {
  if (value.type === type) return value;
  const betweenIntegers = isInteger(value.type) && isInteger(type);
  if (operator === "bitcast" && betweenIntegers) return builder.cast(value, type);
  if (operator === "cast" && type === "bool") {
    // NaN is false, as in JavaScript.
    if (isFloat(value.type)) return builder.op("lt", 0, builder.op("abs", value));
    return builder.op("ne", value, 0);
  }
  if (value.op !== "operation" || value.operator !== operator) return undefined;
  const [source] = value.operands;
  const keptEveryBit = operator === "bitcast" ||
    betweenIntegers && bitsOf(value.type) >= bitsOf(type);
  return source.type === type && keptEveryBit ? source : undefined;
}

function withConstant(
  builder: Builder,
  operator: Operator,
  a: Value,
  b: Constant,
): Value | undefined {
  const { type } = a;
  const integer = !isFloat(type);
  switch (operator) {
    case "add":
      if (integer && a.op === "operation" && a.operator === "add") {
        const [rest, first] = a.operands;
        if (first.op === "constant") return builder.op("add", rest, builder.op("add", first, b));
      }
      return Object.is(b.value, identityOf("add", type)) ? a : undefined;
    case "sub":
      if (integer) return builder.op("add", a, builder.op("neg", b));
      return isConstant(b, 0) ? a : undefined;
    case "mul":
      if (integer && isConstant(b, 0)) return b;
      return isConstant(b, 1) ? a : undefined;
    case "div":
      if (integer && isConstant(b, 0)) return b;
      if (integer) return isConstant(b, 1) ? a : undefined;
      return hasExactReciprocal(Number(b.value))
        ? builder.op("mul", a, 1 / Number(b.value))
        : undefined;
    case "rem":
      return integer && Math.abs(Number(b.value)) <= 1 ? constant(type, 0) : undefined;
    case "and":
    case "or":
      if (b.value === identityOf(operator === "and" ? "or" : "and", type)) return b;
      return b.value === identityOf(operator, type) ? a : undefined;
    case "xor":
    case "shl":
    case "shr":
      return isConstant(b, 0) ? a : undefined;
    case "eq":
    case "ne":
      if (type === "bool") {
        return keyOf(b) === keyOf(operator === "eq" ? TRUE : FALSE) ? a : builder.not(a);
      }
      return integer && isConstant(b, 0) ? testOfLowBits(builder, operator, a) : undefined;
    default:
      return undefined;
  }
}

/** Whether a remainder by a power of two is 0 does not depend on the dividend's sign. */
function testOfLowBits(builder: Builder, operator: Operator, rest: Value): Value | undefined {
  const [dividend, divisor] = operandsIf("rem", rest);
  if (divisor?.op !== "constant" || !isPowerOfTwo(divisor.value)) return undefined;
  return builder.op(operator, builder.op("and", dividend, builder.op("sub", divisor, 1)), 0);
}

/** True for the powers of two whose reciprocal even an `f16` holds. */
function hasExactReciprocal(divisor: number): boolean {
  const exponent = Math.round(Math.log2(Math.abs(divisor)));
  return Math.abs(exponent) <= 14 && 2 ** exponent === Math.abs(divisor);
}
