/** Each operator in JavaScript. A `bool` is a boolean, and a 64-bit integer a `bigint`. */

import type { Operation } from "../../ir/nodes.ts";
import { OPERATORS } from "../../ir/operators.ts";
import type { Support } from "../../ir/passes/expand_maths.ts";
import { isBigInteger, isFloat, type ScalarType } from "../../ir/scalar.ts";
import { intrinsicCall, intrinsicFor, type Templates } from "../intrinsics.ts";

/** `type` is that of the last operand. */
type Template = (operands: string[], type: ScalarType, result: ScalarType) => string;

/** Brings an exact result back into `type`. */
function fitted(text: string, type: ScalarType): string {
  const fits: Partial<Record<ScalarType, string>> = {
    f32: `Math.fround(${text})`,
    i32: `(${text}) | 0`,
    u32: `(${text}) >>> 0`,
    i64: `BigInt.asIntN(64, ${text})`,
    u64: `BigInt.asUintN(64, ${text})`,
  };
  return fits[type] ?? text;
}

const infix = (symbol: string): Template => ([a, b], type) => fitted(`${a} ${symbol} ${b}`, type);
const comparison = (symbol: string): Template => ([a, b]) => `${a} ${symbol} ${b}`;
const logic = (onBools: string, onBits: string): Template => (operands, type, result) =>
  infix(type === "bool" ? onBools : onBits)(operands, type, result);
const division = (symbol: string): Template => (operands, type, result) =>
  (isBigInteger(type) ? `${operands[1]} === 0n ? 0n : ` : "") +
  infix(symbol)(operands, type, result);
const extreme = (name: string, symbol: string): Template => ([a, b], type) =>
  isBigInteger(type) ? `${a} ${symbol} ${b} ? ${a} : ${b}` : `Math.${name}(${a}, ${b})`;

const TEMPLATES: Templates<"js", Template> = {
  add: infix("+"),
  sub: infix("-"),
  mul: ([a, b], type) =>
    fitted(type === "i32" || type === "u32" ? `Math.imul(${a}, ${b})` : `${a} * ${b}`, type),
  div: division("/"),
  rem: division("%"),
  min: extreme("min", "<"),
  max: extreme("max", ">"),
  neg: ([a], type) => fitted(`-${a}`, type),
  abs: ([a], type) =>
    fitted(isBigInteger(type) ? `${a} < 0n ? -${a} : ${a}` : `Math.abs(${a})`, type),
  // The expansion would round an `f32` twice.
  rsqrt: ([a], type) => fitted(`1 / Math.sqrt(${a})`, type),
  pow: ([a, b], type) => fitted(`Math.pow(${a}, ${b})`, type),
  and: logic("&&", "&"),
  or: logic("||", "|"),
  xor: logic("!==", "^"),
  not: ([a], type) => type === "bool" ? `!${a}` : fitted(`~${a}`, type),
  shl: ([a, b], type) => fitted(isBigInteger(type) ? `${a} << (${b} & 63n)` : `${a} << ${b}`, type),
  shr: ([a, b], type) =>
    isBigInteger(type) ? `${a} >> (${b} & 63n)` : `${a} ${type === "u32" ? ">>>" : ">>"} ${b}`,
  eq: comparison("==="),
  ne: comparison("!=="),
  lt: comparison("<"),
  le: comparison("<="),
  select: ([test, a, b]) => `${test} ? ${a} : ${b}`,
  cast: ([a], from, to) => {
    if (from === "bool") return isBigInteger(to) ? `${a} ? 1n : 0n` : `${a} ? 1 : 0`;
    if (isBigInteger(from) || isBigInteger(to)) return `convert(${a}, "${from}", "${to}")`;
    if (!isFloat(from) || isFloat(to)) return fitted(a, to);
    if (to === "u32") return `${a} > 0 ? Math.min(${a}, ${2 ** 32 - 1}) >>> 0 : 0`;
    // The usual case comes first, and takes one test. NaN fails them all.
    const saturated = `${a} > 0 ? ${2 ** 31 - 1} : ${a} < 0 ? ${-(2 ** 31)} : 0`;
    return `Math.abs(${a}) < ${2 ** 31} ? ${a} | 0 : ${saturated}`;
  },
  bitcast: ([a], from, to) => `(pun.${from}[0] = ${a}, pun.${to}[0])`,
};

export const supportFor: Support = (operator, type) =>
  operator in TEMPLATES || intrinsicFor("js", operator, type) ? "full" : "none";

/** With `fastMath`, arithmetic on `f32` stays in doubles, and is rounded only when it is stored. */
export function expression(
  { operator, operands, type: result }: Operation,
  texts: string[],
  fastMath: boolean,
): string {
  const { type } = operands[operands.length - 1];
  const staysDouble = type === "f32" && result === "f32" &&
    (fastMath || OPERATORS[operator].rounds === "never");
  const computedIn = staysDouble ? "f64" : type;
  return TEMPLATES[operator]?.(texts, computedIn, result) ??
    fitted(intrinsicCall("js", operator, type, texts), computedIn);
}
