/** Each operator in C99, with no undefined behaviour for any input. */

import type { AtomicOperator, Operator } from "../../ir/operators.ts";
import {
  bitsOf,
  isFloat,
  isInteger,
  isSigned,
  limitsOf,
  type ScalarType,
  unsignedOf,
} from "../../ir/scalar.ts";
import { intrinsicCall, intrinsicFor, type Templates } from "../intrinsics.ts";
import type { Helpers } from "../source_text.ts";
import { cellType, cLiteral, cType } from "./types.ts";

export interface Context {
  readonly helpers: Helpers;
  /** The type of the last operand. */
  readonly type: ScalarType;
  readonly result: ScalarType;
}

type Template = (operands: string[], context: Context) => string;

/** Calls a function of `a`, `b` and `c`, or fewer, which is defined on first use. */
function helper(stem: string, body: (context: Context) => string): Template {
  return (operands, context) => {
    const { helpers, type, result } = context;
    const parameters = operands.map((_, k) => `${cType(type)} ${"abc"[k]}`).join(", ");
    const name = helpers.use(
      `ti_${stem}_${type}${result === type ? "" : `_${result}`}`,
      (name) => `static inline ${cType(result)} ${name}(${parameters}) { ${body(context)} }`,
    );
    return `${name}(${operands.join(", ")})`;
  };
}

const either =
  (test: (type: ScalarType) => boolean, yes: Template, no: Template): Template =>
  (operands, context) => (test(context.type) ? yes : no)(operands, context);

const unsigned = (type: ScalarType): string => `(${cType(unsignedOf(type))})`;
const libmName = (name: string, type: ScalarType): string => name + (type === "f32" ? "f" : "");
const libm = (name: string): Template => (operands, { type }) =>
  `${libmName(name, type)}(${operands.join(", ")})`;
const infix = (symbol: string): Template => ([a, b]) => `${a} ${symbol} ${b}`;

/** Signed overflow is undefined in C, so signed arithmetic goes through the unsigned type. */
const wrapping = (stem: string, symbol: string): Template =>
  either(
    isSigned,
    helper(stem, ({ type }) =>
      `return (${cType(type)})(${unsigned(type)}a ${symbol} ${unsigned(type)}b);`),
    infix(symbol),
  );
const negated = (a: string, type: ScalarType): string =>
  `(${cType(type)})(0u - ${unsigned(type)}${a})`;

/**
 * On floats it has no branch, as data would often mispredict one. x86 gives the second operand in a
 * tie or for NaN, so the results of both orders are combined. Arm's instruction is JavaScript's.
 */
const extreme = (stem: "min" | "max"): Template =>
  helper(stem, ({ type }) => {
    const [symbol, zero, onZeros] = stem === "min" ? ["<", "", "or"] : [">", "!", "and"];
    if (!isFloat(type)) return `return a ${symbol} b ? a : b;`;
    const [width, register] = type === "f32" ? ["s", "%s"] : ["d", "%d"];
    const onX86 = (instruction: string, result: string, a: string, b: string): string =>
      `  __asm__("v${instruction}${width} %2, %1, %0" : "=x"(${result}) : "x"(${a}), "x"(${b}));`;
    return [
      "",
      "#if defined(__GNUC__) && defined(__AVX__)",
      `  ${cType(type)} r, s;`,
      onX86(`${stem}s`, "r", "a", "b"),
      onX86(`${stem}s`, "s", "b", "a"),
      onX86(`${onZeros}p`, "r", "r", "s"),
      ...stem === "max" ? [onX86("cmpunords", "s", "a", "b"), onX86("orp", "r", "r", "s")] : [],
      "  return r;",
      "#elif defined(__GNUC__) && defined(__aarch64__)",
      `  __asm__("f${stem} ${register}0, ${register}0, ${register}1" : "+w"(a) : "w"(b));`,
      "  return a;",
      "#else",
      `  return a ${symbol} b || a != a || (a == b && ${zero}signbit(a)) ? a : b;`,
      "#endif",
      "",
    ].join("\n");
  });

const highProduct = helper(
  "mulhi",
  ({ type }) =>
    type === "u32" ? "return (uint32_t)((uint64_t)a * b >> 32);" : [
      "",
      "#ifdef __SIZEOF_INT128__",
      "  return (uint64_t)(__extension__(unsigned __int128)a * b >> 64);",
      "#else",
      "  const uint64_t x = a >> 32, y = b >> 32, low = UINT32_MAX;",
      "  const uint64_t first = x * (b & low) + ((a & low) * (b & low) >> 32);",
      "  return x * y + (first >> 32) + (((a & low) * y + (first & low)) >> 32);",
      "#endif",
      "",
    ].join("\n"),
);

const TEMPLATES: Templates<"c", Template> = {
  add: wrapping("add", "+"),
  sub: wrapping("sub", "-"),
  mul: wrapping("mul", "*"),
  mulhi: highProduct,
  div: either(
    isFloat,
    infix("/"),
    helper(
      "div",
      ({ type }) =>
        `return b == 0 ? 0 : ${isSigned(type) ? `b == -1 ? ${negated("a", type)} : ` : ""}a / b;`,
    ),
  ),
  rem: either(
    isFloat,
    libm("fmod"),
    helper("rem", ({ type }) => `return b == 0${isSigned(type) ? " || b == -1" : ""} ? 0 : a % b;`),
  ),
  min: extreme("min"),
  max: extreme("max"),
  neg: ([a], { type }) => isFloat(type) ? `-${a}` : negated(a, type),
  abs: either(
    isFloat,
    libm("fabs"),
    helper("abs", ({ type }) => `return a < 0 ? ${negated("a", type)} : a;`),
  ),
  // JavaScript gives NaN for ±1 to an infinite or NaN power, where C gives 1.
  pow: helper(
    "pow",
    ({ type }) =>
      `return (a == 1 || a == -1) && b - b != 0 ? b - b : ${libmName("pow", type)}(a, b);`,
  ),
  mad: helper(
    "mad",
    ({ type }) =>
      `\n#if defined(__GNUC__) && (defined(__FMA__) || defined(__aarch64__))\n` +
      `  return __builtin_${libmName("fma", type)}(a, b, c);\n#else\n  return a * b + c;\n#endif\n`,
  ),
  and: infix("&"),
  or: infix("|"),
  xor: infix("^"),
  not: ([a], { type }) => `${type === "bool" ? "!" : "~"}${a}`,
  shl: ([a, b], { type }) =>
    `(${cType(type)})(${unsigned(type)}${a} << (${b} & ${bitsOf(type) - 1}))`,
  shr: ([a, b], { type }) => `${a} >> (${b} & ${bitsOf(type) - 1})`,
  eq: infix("=="),
  ne: infix("!="),
  lt: infix("<"),
  le: infix("<="),
  select: ([test, a, b]) => `${test} ? ${a} : ${b}`,
  cast: (operands, context) =>
    isFloat(context.type) && isInteger(context.result)
      ? saturating(operands, context)
      : `(${cType(context.result)})${operands[0]}`,
  bitcast: helper(
    "bits",
    ({ result }) => `${cType(result)} r; memcpy(&r, &a, sizeof r); return r;`,
  ),
};

const saturating = helper("cast", ({ type, result }) => {
  const [lowest, highest] = limitsOf(result);
  const [low, high] = [lowest, highest + 1n].map((limit) =>
    cLiteral({ type, value: Number(limit) })
  );
  const [least, most] = [lowest, highest].map((value) => cLiteral({ type: result, value }));
  const unlessLow = `(a < ${high} ? (${cType(result)})a : ${most})`;
  // With -fno-trapping-math, GCC turns a cast to an integer and back into `trunc`, which can give
  // -0. The first test keeps the result 0.
  return `return a > -1 && a < 1 ? 0 : a > ${low} ? ${unlessLow} : a == a ? ${least} : 0;`;
});

export function hasScalarForm(operator: Operator, type: ScalarType): boolean {
  return operator in TEMPLATES || intrinsicFor("c", operator, type) !== undefined;
}

export function scalarExpression(operator: Operator, operands: string[], context: Context): string {
  return TEMPLATES[operator]?.(operands, context) ??
    intrinsicCall("c", operator, context.type, operands);
}

/** `a operator b` for a cell of `type`, which may be a narrow integer. */
export function combination(
  helpers: Helpers,
  operator: AtomicOperator,
  type: ScalarType,
  ...operands: [string, string]
): string {
  const wide = bitsOf(type) < 32 && type !== "bool" ? "i32" : type;
  const text = scalarExpression(operator, operands, { helpers, type: wide, result: wide });
  return wide === type ? text : `(${cType(type)})(${text})`;
}

/**
 * The name of `old = f(cell, value, shared)`, which is atomic only if `shared`. Without GCC's
 * built-ins there are no threads either.
 */
export function atomicHelper(helpers: Helpers, operator: AtomicOperator, type: ScalarType): string {
  const t = cType(type);
  return helpers.use(`ti_atomic_${operator}_${type}`, (name) => {
    const combined = combination(helpers, operator, type, "old", "value");
    const atomically = isInteger(type) && !["mul", "min", "max"].includes(operator)
      ? `if (shared) return __atomic_fetch_${operator}(cell, value, __ATOMIC_RELAXED);`
      : `if (shared) {
          ${t} wanted;
          __atomic_load(cell, &old, __ATOMIC_RELAXED);
          do wanted = ${combined};
          while (!__atomic_compare_exchange(cell, &old, &wanted, 1, __ATOMIC_RELAXED, __ATOMIC_RELAXED));
          return old;
        }`;
    return `
      static inline ${t} ${name}(${cellType(type)} *cell, ${t} value, int shared) {
        ${t} old;
      #ifdef __GNUC__
        ${atomically}
      #endif
        (void)shared;
        old = *cell;
        *cell = ${combined};
        return old;
      }`;
  });
}

/** The name of `stored = f(cell, expected, value, shared)`, which is atomic only if `shared`. */
export function exchangeHelper(helpers: Helpers, type: ScalarType): string {
  const t = cType(type);
  return helpers.use(`ti_exchange_${type}`, (name) => `
    static inline int ${name}(${cellType(type)} *cell, ${t} expected, ${t} value, int shared) {
    #ifdef __GNUC__
      if (shared) return __atomic_compare_exchange_n(cell, &expected, value, 1, __ATOMIC_ACQ_REL, __ATOMIC_ACQUIRE);
    #endif
      (void)shared;
      return *cell == expected ? (*cell = value, 1) : 0;
    }`);
}
