/** Each operator in WGSL. Where WGSL's own differs from JavaScript's, a helper function is used. */

import { type Constant, type Operation, Refusal } from "../../ir/nodes.ts";
import type { Operator } from "../../ir/operators.ts";
import type { Support } from "../../ir/passes/expand_maths.ts";
import {
  bitsOf,
  isFloat,
  isInteger,
  limitsOf,
  reinterpret,
  type ScalarType,
  unsignedOf,
} from "../../ir/scalar.ts";
import { constant } from "../../ir/values.ts";
import { intrinsicCall, intrinsicFor, type Templates } from "../intrinsics.ts";
import { decimal, type Helpers, parenthesisedIfNegative, withoutMargin } from "../source_text.ts";

interface Context {
  readonly helpers: Helpers;
  /** The type of the last operand. */
  readonly type: ScalarType;
  readonly result: ScalarType;
}

type Template = (operands: string[], context: Context) => string;

const SUFFIXES: Partial<Record<ScalarType, string>> = {
  i32: "i",
  u32: "u",
  f32: "f",
  i64: "li",
  u64: "lu",
  f64: "lf",
};

export function literal(helpers: Helpers, { type, value }: Constant): string {
  if (type === "bool") return String(Boolean(value));
  const smallest = type === "f32" ? 2 ** -126 : 2 ** -1022;
  const isSpelled = isFloat(type)
    ? Number.isFinite(value) && (Object.is(value, 0) || Math.abs(Number(value)) >= smallest)
    : BigInt(value) >= -limitsOf(type)[1];
  if (isSpelled) {
    const digits = isFloat(type) ? decimal(Number(value), type) : value;
    return parenthesisedIfNegative(`${digits}${SUFFIXES[type]}`);
  }
  const bits = unsignedOf(type);
  const digits = `0x${reinterpret(value, type, bits).toString(16)}${SUFFIXES[bits]}`;
  return runTimeBitcast([digits], { helpers, type: bits, result: type });
}

/** A WGSL constant expression may not be infinite or NaN. A call makes it a run-time expression. */
const runTimeBitcast = helper("bitcast", ({ result }) => `return bitcast<${result}>(a);`);

/** Calls a function of `a` and perhaps `b`, which is defined on first use. */
function helper(
  stem: string,
  body: (context: Context, number: (value: number | bigint) => string) => string,
): Template {
  return (operands, context) => {
    const { helpers, type, result } = context;
    const parameters = operands.map((_, k) => `${"ab"[k]}: ${type}`).join(", ");
    const name = helpers.use(`ti_${stem}_${type}_${result}`, (name) => {
      const text = body(context, (value) => literal(helpers, constant(type, value)));
      const lines = withoutMargin(text).replaceAll("\n", "\n  ");
      return `fn ${name}(${parameters}) -> ${result} {\n  ${lines}\n}`;
    });
    return `${name}(${operands.join(", ")})`;
  };
}

const either =
  (test: (type: ScalarType) => boolean, yes: Template, no: Template): Template =>
  (operands, context) => (test(context.type) ? yes : no)(operands, context);
const builtIn = (name: string): Template => (operands) => `${name}(${operands.join(", ")})`;
const infix = (symbol: string): Template => ([a, b]) => `${a} ${symbol} ${b}`;
const isBool = (type: ScalarType): boolean => type === "bool";

/** Drivers may assume that `a == a`, so this looks at the bits. */
function isNan(a: string, { type }: Context): string {
  return type === "f32"
    ? `((bitcast<u32>(${a}) & 0x7fffffffu) > 0x7f800000u)`
    : `((bitcast<u64>(${a}) & 0x7ffffffffffffffflu) > 0x7ff0000000000000lu)`;
}

const bitsOfFloat = (a: string, { type }: Context): string => `bitcast<${unsignedOf(type)}>(${a})`;

/** `magnitude` with the sign of `a`. */
function withSign(magnitude: string, a: string, context: Context): string {
  const { helpers, type } = context;
  const sign = literal(helpers, constant(unsignedOf(type), 1n << BigInt(bitsOf(type) - 1)));
  const [size, signed] = [magnitude, a].map((value) => bitsOfFloat(value, context));
  return `bitcast<${type}>(${size} | (${signed} & ${sign}))`;
}

const extreme = (name: string): Template =>
  either(
    isFloat,
    helper(name, (context) => {
      const [aIsNan, bIsNan] = [isNan("a", context), isNan("b", context)];
      return `return select(select(${name}(a, b), b, ${bIsNan}), a, ${aIsNan});`;
    }),
    builtIn(name),
  );

/** A call keeps a 64-bit literal from being cast in a constant expression, which naga cannot do. */
const shiftCount = (b: string, context: Context): string =>
  bitsOf(context.type) === 64
    ? helper("count", () => "return u32(a) & 63u;")([b], { ...context, result: "u32" })
    : `(bitcast<u32>(${b}) & 31u)`;

const shift = (symbol: string): Template => ([a, b], context) =>
  `${a} ${symbol} ${shiftCount(b, context)}`;

const saturating = helper("cast", (context, number) => {
  const { helpers, result } = context;
  const [lowest, highest] = limitsOf(result);
  const whole = (value: bigint): string => literal(helpers, constant(result, value));
  return `
    let inside = select(${result}(a), ${whole(lowest)}, a <= ${number(lowest)});
    let clamped = select(inside, ${whole(highest)}, a >= ${number(highest + 1n)});
    return select(clamped, ${whole(0n)}, ${isNan("a", context)});`;
});

/**
 * Widens an integer with shifts. naga would choose sign or zero extension by the type of the
 * result, and Mesa 22 miscompiles a comparison of a constant with a value that was extended
 * natively.
 */
const widening = helper("widen", ({ type, result }) => {
  const high = type === "i32" ? "u64(bitcast<u32>(a >> 31u)) << 32u" : "0lu";
  return `return bitcast<${result}>(u64(bitcast<u32>(a)) | (${high}));`;
});

const conversion: Template = (operands, context) => {
  const { type, result } = context;
  const widens = isInteger(type) && isInteger(result) && bitsOf(type) < bitsOf(result);
  return (widens ? widening : builtIn(result))(operands, context);
};

/** Exact, unlike WGSL's `%`: each step takes away the divisor times a power of two. */
const floatRemainder = helper("rem", (context, number) => {
  const { helpers, type } = context;
  const bits = (a: string): string => bitsOfFloat(a, context);
  const [exponent, one] = (type === "f32" ? [0xffn << 23n, 1n << 23n] : [0x7ffn << 52n, 1n << 52n])
    .map((mask) => literal(helpers, constant(unsignedOf(type), mask)));
  return `
    var rest = abs(a);
    let size = abs(b);
    let isUndefined = (${bits("a")} & ${exponent}) == ${exponent} || ${isNan("b", context)};
    if (isUndefined || ${bits("size")} < ${one}) { return ${number(NaN)}; }
    while (rest >= size) {
      var scaled = (${bits("rest")} & ${exponent}) | (${bits("size")} & ~${exponent});
      if (scaled > ${bits("rest")}) { scaled -= ${one}; }
      rest -= bitcast<${type}>(scaled);
    }
    return ${withSign("rest", "a", context)};`;
});

/** WGSL's `pow` is undefined below zero, and inexact for whole powers. */
const power = helper("pow", (context, number) => `
  if (b == 0.0) { return 1.0; }
  let isWhole = floor(b) == b;
  if (${isNan("a", context)} || ${isNan("b", context)} || (a < 0.0 && !isWhole)) {
    return ${number(NaN)};
  }
  let base = abs(a);
  var size = select(pow(base, b), select(${number(Infinity)}, 0.0, b > 0.0), base == 0.0);
  if (isWhole && abs(b) < 32.0) {
    let n = u32(abs(b));
    let squares = vec4f(base, base * base, (base * base) * (base * base), 0.0);
    let eighth = squares.z * squares.z;
    size = select(1.0, squares.x, (n & 1u) != 0u) * select(1.0, squares.y, (n & 2u) != 0u);
    size *= select(1.0, squares.z, (n & 4u) != 0u) * select(1.0, eighth, (n & 8u) != 0u);
    size *= select(1.0, eighth * eighth, (n & 16u) != 0u);
    if (b < 0.0) { size = 1.0 / size; }
  }
  return select(size, ${withSign("size", "a", context)}, isWhole && floor(b * 0.5) * 2.0 != b);`);

/** A series near zero, where the plain formula cancels. */
const nearZero = (stem: string, series: string, plain: string): Template =>
  helper(stem, () => `return select(${plain}, ${series}, abs(a) < 0.06);`);

/** GPUs have no elementary functions for `f64`. */
const F32_TEMPLATES = {
  cbrt: helper("cbrt", (context) => `
    let guess = exp2(log2(abs(a)) / 3.0);
    let root = guess + (abs(a) / (guess * guess) - guess) / 3.0;
    return select(${withSign("root", "a", context)}, a, a == 0.0 || abs(a) > 3.4e38);`),
  expm1: nearZero("expm1", "a + a * a * (0.5 + a * (1.0 / 6.0 + a / 24.0))", "exp(a) - 1.0"),
  log1p: nearZero(
    "log1p",
    "a - a * a * (0.5 - a * (1.0 / 3.0 - a * (0.25 - a * 0.2)))",
    "log(1.0 + a)",
  ),
  sinh: nearZero("sinh", "a + a * a * a * (1.0 / 6.0 + a * a / 120.0)", "sinh(a)"),
  tanh: nearZero(
    "tanh",
    "a - a * a * a * (1.0 / 3.0 - a * a / 7.5)",
    "tanh(clamp(a, -15.0, 15.0))",
  ),
  log10: ([a]) => `log2(${a}) * 0.30102999566398120f`,
  pow: power,
  atan2: helper("atan2", (context) => {
    const onAxis = withSign("select(0.0f, 3.14159265f, bitcast<i32>(b) < 0)", "a", context);
    return `return select(atan2(a, b), ${onAxis}, a == 0.0);`;
  }),
} satisfies Partial<Record<Operator, Template>>;

const TEMPLATES: Templates<"wgsl", Template> = {
  ...F32_TEMPLATES,
  add: infix("+"),
  sub: infix("-"),
  mul: infix("*"),
  div: either(
    isFloat,
    infix("/"),
    helper("div", (_, number) => `return select(a / b, ${number(0)}, b == ${number(0)});`),
  ),
  // Some drivers get a signed `%` wrong.
  rem: either(
    isFloat,
    floatRemainder,
    helper("rem", (_, number) => `return select(a - a / b * b, ${number(0)}, b == ${number(0)});`),
  ),
  min: extreme("min"),
  max: extreme("max"),
  neg: ([a], { type }) => type[0] === "u" ? `${type}(0) - ${a}` : `-${a}`,
  abs: builtIn("abs"),
  and: infix("&"),
  or: infix("|"),
  xor: either(isBool, infix("!="), infix("^")),
  not: ([a], { type }) => `${isBool(type) ? "!" : "~"}${a}`,
  shl: shift("<<"),
  shr: shift(">>"),
  eq: ([a, b], context) =>
    isFloat(context.type) && a === b ? `!${isNan(a, context)}` : `${a} == ${b}`,
  // WGSL's `!=` is false for NaN on some drivers.
  ne: (operands, context) => `!(${TEMPLATES.eq(operands, context)})`,
  lt: infix("<"),
  le: infix("<="),
  select: ([test, a, b]) => `select(${b}, ${a}, ${test})`,
  cast: (operands, context) =>
    isFloat(context.type) && isInteger(context.result)
      ? saturating(operands, context)
      : conversion(operands, context),
  bitcast: ([a], { result }) => `bitcast<${result}>(${a})`,
};

export const supportFor: Support = (operator, type) => {
  const hasTemplate = operator in F32_TEMPLATES ? type === "f32" : operator in TEMPLATES;
  return hasTemplate || intrinsicFor("wgsl", operator, type) ? "full" : "none";
};

export function applyOperator(operator: Operator, operands: string[], context: Context): string {
  return TEMPLATES[operator]?.(operands, context) ??
    intrinsicCall("wgsl", operator, context.type, operands);
}

export function expression(helpers: Helpers, operation: Operation, operands: string[]): string {
  const { operator, type: result } = operation;
  const last = operation.operands.at(-1)!;
  if (last.type === "f64" && supportFor(operator, "f64") === "none") {
    throw new Refusal(
      `WebGPU has no ${operator} for f64. Cast to ti.f32 first, or use arch "cpu".`,
      operation.at,
    );
  }
  const context = { helpers, type: last.type, result };
  if (operator === "bitcast" && last.op === "constant") return runTimeBitcast(operands, context);
  return applyOperator(operator, operands, context);
}
