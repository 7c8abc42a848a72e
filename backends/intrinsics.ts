/**
 * The operators that a target language has as a function. A back end looks here for an operator
 * that its own table of templates lacks. If it is not here either, its expansion is used.
 *
 * @module
 */

import type { Operator, OperatorWith } from "../ir/operators.ts";
import type { ScalarType } from "../ir/scalar.ts";

export type Language = "c" | "wgsl" | "js";

/** The function's name for each type of operand that it takes. */
type Names = Partial<Record<ScalarType, string>>;

/** A function that has one name in C's libm and JavaScript's `Math`. */
const libm = (name: string) => ({
  c: { f32: `${name}f`, f64: name },
  js: { f32: `Math.${name}`, f64: `Math.${name}` },
});

/** The same, which WGSL has too, but only for `f32`. */
const shared = (name: string) => ({ ...libm(name), wgsl: { f32: name } });

/** The same, which WGSL has for `f64` too. */
const universal = (name: string) => ({ ...libm(name), wgsl: { f32: name, f64: name } });

const INTRINSICS = {
  floor: universal("floor"),
  ceil: universal("ceil"),
  trunc: universal("trunc"),
  sqrt: universal("sqrt"),
  rsqrt: { wgsl: { f32: "inverseSqrt" } },
  cbrt: libm("cbrt"),
  sin: shared("sin"),
  cos: shared("cos"),
  tan: shared("tan"),
  asin: shared("asin"),
  acos: shared("acos"),
  atan: shared("atan"),
  atan2: libm("atan2"),
  sinh: libm("sinh"),
  cosh: shared("cosh"),
  tanh: libm("tanh"),
  asinh: shared("asinh"),
  acosh: shared("acosh"),
  atanh: shared("atanh"),
  exp: shared("exp"),
  expm1: libm("expm1"),
  log: shared("log"),
  log2: shared("log2"),
  log10: libm("log10"),
  log1p: libm("log1p"),
  clz: { wgsl: { u32: "countLeadingZeros" }, js: { u32: "Math.clz32" } },
} satisfies Partial<Record<Operator, Partial<Record<Language, Names>>>>;

/** The name of the function that computes `operator` on operands of `type`, if there is one. */
export function intrinsicFor(
  language: Language,
  operator: Operator,
  type: ScalarType,
): string | undefined {
  const table: Partial<Record<Operator, Partial<Record<Language, Names>>>> = INTRINSICS;
  return table[operator]?.[language]?.[type];
}

/** A call of an operator's intrinsic. This is a back end's last resort, so there must be one. */
export function intrinsicCall(
  language: Language,
  operator: Operator,
  type: ScalarType,
  operands: readonly string[],
): string {
  const name = intrinsicFor(language, operator, type);
  if (!name) {
    throw new Error(`The ${language} back end has no spelling of ${operator} for ${type}.`);
  }
  return `${name}(${operands.join(", ")})`;
}

type Listed = keyof typeof INTRINSICS;
type IntrinsicIn<L extends Language> = {
  [Name in Listed]: L extends keyof typeof INTRINSICS[Name] ? Name : never;
}[Listed];

/**
 * The type of a back end's table of templates. It demands one for each operator that has neither
 * an intrinsic nor an expansion, so that a missing spelling is a type error.
 */
export type Templates<L extends Language, Template> =
  & Record<
    Exclude<Operator, IntrinsicIn<L> | OperatorWith<"expansion"> | OperatorWith<"isPseudo">>,
    Template
  >
  & Partial<Record<Operator, Template>>;
