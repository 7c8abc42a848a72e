/** JavaScript's bit operators. */

import { isBigInteger, isFloat, isUnsigned, type ScalarType } from "../../ir/scalar.ts";
import { wraparoundOfBits, wraparoundOfSign, wrapsBelowZero } from "../hazards/wraparound.ts";
import { knownValue, literal, type Numeric, scalar } from "../terms.ts";
import { type Binary, folding, type Unary, withSmallCount } from "./arithmetic.ts";
import {
  commonType,
  computedOnHost,
  type Context,
  isLiteral,
  refuse,
  sampleOf,
  typeOf,
  valueAs,
} from "./numbers.ts";
import { checkOverflow } from "./overflow.ts";
import { lowBitsOf } from "./whole_floats.ts";

/** What a bit operator makes of a float: its whole part, modulo 2³². */
export function asBits(cx: Context, number: Numeric): Numeric {
  if (isLiteral(number)) return number.isFloat ? literal(Number(number.value) | 0) : number;
  if (number.rounded) return number.rounded("trunc");
  if (!isFloat(number.value.type)) return number;
  return computedOnHost([number], (n) => n | 0, false) ?? scalar(lowBitsOf(cx.builder, number));
}

function onBits(operation: Binary): Binary {
  return (cx, a, b) => operation(cx, asBits(cx, a), asBits(cx, b));
}

function logic(
  operator: "and" | "or" | "xor",
  onLiterals: (a: number, b: number) => number,
): Binary {
  return onBits(folding(onLiterals, (cx, a, b) => {
    const type = logicType(cx, operator, a, b);
    const result = scalar(cx.builder.op(operator, valueAs(cx, a, type), valueAs(cx, b, type)));
    const setsTopBits = operator !== "and" &&
      [a, b].some((n) => wraparoundOfSign(cx.hazards, n, type) || wrapsBelowZero(n, type));
    return setsTopBits ? { ...result, wraps: wraparoundOfBits(cx.hazards, type) } : result;
  }));
}

function logicType(cx: Context, operator: string, a: Numeric, b: Numeric): ScalarType {
  const [other, mask] = sampleOf(a) ? [b, sampleOf(a)] : [a, sampleOf(b)];
  const own = typeOf(cx, other);
  if (!mask || typeof mask.value === "bigint") return commonType(cx, [a, b]);
  if (isBigInteger(own)) return own;
  // `x | 0` is how JavaScript asks for an i32. A mask such as 0x9e3779b9 does not affect the type.
  if (operator === "or" && [a, b].some((n) => isLiteral(n) && n.value === 0)) return "i32";
  if (own === "i32" || own === "u32") return own;
  return commonType(cx, [a, b]) === own ? own : "i32";
}

export const bitAnd: Binary = logic("and", (a, b) => a & b);
export const bitOr: Binary = logic("or", (a, b) => a | b);
export const bitXor: Binary = logic("xor", (a, b) => a ^ b);

export const bitNot: Unary = (cx, operand) => {
  const a = asBits(cx, operand);
  if (isLiteral(a)) return literal(~a.value);
  const type = a.value.type === "bool" ? "i32" : a.value.type;
  return {
    ...scalar(cx.builder.not(valueAs(cx, a, type))),
    wraps: wraparoundOfBits(cx.hazards, type),
  };
};

/** A shift uses only the low bits of its count, so it does not matter if that has wrapped. */
const asCount = (n: Numeric): Numeric => n.kind === "scalar" ? { ...n, wraps: undefined } : n;

/** `<<` and `>>` see an `i32`, as in JavaScript, or a 64-bit integer, as with a bigint. */
function shift(operator: "shl" | "shr", onLiterals: (a: number, b: number) => number): Binary {
  return onBits(withSmallCount(folding(onLiterals, (cx, a, b) => {
    const own = typeOf(cx, isLiteral(a) && typeof a.value === "number" ? b : a);
    const type = isBigInteger(own) ? own : "i32";
    const [x, count] = [valueAs(cx, a, type), valueAs(cx, asCount(b), type)];
    // `2 << n` is taken to be a size, so its overflow is checked. Any other shifted value, 1
    // included, is taken to be a bit pattern, which may lose bits.
    const exponent = Math.log2(Number(knownValue(a)));
    const isSize = operator === "shl" && Number.isInteger(exponent) && exponent > 0;
    if (isSize && cx.checksOverflow) checkOverflow(cx.builder, operator, x, count);
    return scalar(cx.builder.op(operator, x, count));
  })));
}

export const shiftLeft: Binary = shift("shl", (a, b) => a << b);
export const shiftRight: Binary = shift("shr", (a, b) => a >> b);

export const shiftRightUnsigned: Binary = onBits(folding((a, b) => a >>> b, (cx, a, b) => {
  const own = typeOf(cx, a);
  if (own === "i64") refuse(cx, "`>>>` does not take an i64. Write ti.u64(x) >> n.");
  const type = own === "u64" ? own : "u32";
  const shifted = cx.builder.op("shr", valueAs(cx, a, type), valueAs(cx, asCount(b), type));
  // `(low + high) >>> 1` fits in an i32, and must not make the locals that it reaches unsigned.
  const staysSigned = !isUnsigned(own) && (Number(knownValue(b) ?? 0) & 31) !== 0;
  return scalar(staysSigned ? cx.builder.cast(shifted, "i32") : shifted);
}, false));
