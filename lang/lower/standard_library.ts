/** The parts of JavaScript's own library that kernels can call. */

import { isFloat, round } from "../../ir/scalar.ts";
import { adviceOn, NEW_ARRAY_ADVICE } from "../advice.ts";
import { opened } from "../from_host.ts";
import * as math from "../semantics/arithmetic.ts";
import { asBits } from "../semantics/bitwise.ts";
import { ELEMENTWISE } from "../semantics/elementwise.ts";
import {
  cast,
  type Context,
  isLiteral,
  realType,
  refuse,
  select,
  sizeArgument,
  typeOf,
  valueAs,
  wider,
} from "../semantics/numbers.ts";
import { type NumberFunction, primitive } from "../semantics/primitives.ts";
import { itemsOf } from "../semantics/shapes.ts";
import {
  describe,
  isNumeric,
  list,
  literal,
  NOTHING,
  type Numeric,
  scalar,
  type Term,
  truth,
} from "../terms.ts";
import { truthOf } from "./branches.ts";
import { invoke } from "./calls.ts";
import type { Builtin } from "./functions.ts";
import type { Lowering } from "./lowering.ts";
import { printed } from "./text.ts";

function onNumbers(name: string, { arity, apply }: NumberFunction): Builtin {
  const twin = name.slice("Math.".length);
  const hint = name.startsWith("Math.") &&
      [...PRIMITIVES_IN_TI, ...SHARED_WITH_TI].some((shared) => shared === twin)
    ? ` For vectors and matrices, use ti.${twin}.`
    : "";
  const number = (cx: Context, term: Term): Numeric =>
    isNumeric(term)
      ? term
      : refuse(cx, `${name} takes numbers, but got ${describe(term)}.${adviceOn(term) || hint}`);
  return {
    kind: "builtin",
    name,
    arity,
    call: (cx, args) => apply(cx, ...args.map((a) => number(cx, a))),
  };
}

const unary = (apply: math.Unary): NumberFunction => ({ arity: [1, 1], apply });

/** Scales by the largest operand first, so that the squares neither overflow nor vanish. */
function hypot(cx: Context, ...numbers: Numeric[]): Numeric {
  if (numbers.every(isLiteral)) {
    return literal(Math.hypot(...numbers.map(({ value }) => Number(value))), true);
  }
  const sizes = numbers.map((number) => math.absolute(cx, cast(cx, number, realType(cx, numbers))));
  const largest = sizes.reduce((a, b) => math.maximum(cx, a, b));
  const squares = sizes.map((size) => math.power(cx, math.divide(cx, size, largest), literal(2)));
  const root = primitive("sqrt").apply(cx, squares.reduce((a, b) => math.add(cx, a, b)));
  const scales = cx.builder.and(
    valueAs(cx, largest, "bool"),
    valueAs(cx, isFinite(cx, largest), "bool"),
  );
  const length = select(cx, scales, math.multiply(cx, root, largest), largest);
  // An infinite side wins even over NaN.
  const areInfinite = sizes.map((size) => math.equal(cx, size, literal(Infinity)).value);
  return select(cx, cx.builder.or(...areInfinite), literal(Infinity), length);
}

const isFinite: math.Unary = (cx, a) =>
  isFloat(typeOf(cx, a)) ? math.less(cx, math.absolute(cx, a), literal(Infinity)) : truth(true);

/** Rounds to `type`, but keeps the wider type for what is computed from the result. */
function roundedTo(type: "f16" | "f32"): NumberFunction {
  return unary((cx, a) => {
    if (isLiteral(a)) return literal(round(a.value, type), true);
    return cast(cx, cast(cx, a, type), wider(type, realType(cx, [a])));
  });
}

/** The functions of `Math` that are one operator, and that `ti` has for vectors too. */
const PRIMITIVES_IN_TI = [
  "sin",
  "cos",
  "tan",
  "asin",
  "acos",
  "atan",
  "sinh",
  "cosh",
  "tanh",
  "exp",
  "log",
  "log2",
  "sqrt",
] as const;
const OTHER_PRIMITIVES = ["cbrt", "asinh", "acosh", "atanh", "expm1", "log10", "log1p"] as const;
const SHARED_WITH_TI = [
  "abs",
  "sign",
  "floor",
  "ceil",
  "trunc",
  "round",
  "min",
  "max",
  "pow",
  "atan2",
] as const;

const MATH: Record<string, NumberFunction> = {
  ...Object.fromEntries(
    [...PRIMITIVES_IN_TI, ...OTHER_PRIMITIVES].map((name) => [name, primitive(name)]),
  ),
  ...Object.fromEntries(SHARED_WITH_TI.map((name) => [name, ELEMENTWISE[name]])),
  hypot: { arity: [1, Infinity], apply: hypot },
  fround: roundedTo("f32"),
  f16round: roundedTo("f16"),
  clz32: unary((cx, a) => cast(cx, primitive("clz").apply(cx, a), "i32")),
  imul: {
    arity: [2, 2],
    apply: (cx, ...pair) =>
      scalar(cx.builder.op("mul", ...pair.map((a) => valueAs(cx, asBits(cx, a), "i32")))),
  },
};

const NUMBER: Record<string, NumberFunction> = {
  isNaN: ELEMENTWISE.isNan,
  isFinite: unary(isFinite),
  isInteger: unary((cx, a) => math.equal(cx, math.remainder(cx, a, literal(1)), literal(0))),
};

const GLOBALS: Record<string, NumberFunction> = {
  isNaN: NUMBER.isNaN,
  isFinite: NUMBER.isFinite,
  Boolean: unary((cx, a) => cast(cx, a, "bool")),
  BigInt: unary((cx, a) => cast(cx, a, typeOf(cx, a) === "u64" ? "u64" : "i64")),
  Number: unary((cx, a) => {
    const type = typeOf(cx, a);
    return type === "bool"
      ? cast(cx, a, "i32")
      : type === "i64" || type === "u64"
      ? cast(cx, a, "f64")
      : a;
  }),
};

const variadic = (name: string, call: (cx: Lowering, args: Term[]) => Term): Builtin => (
  { kind: "builtin", name, arity: [0, Infinity], call }
);

const PRINT = variadic("console.log", (cx, args) => {
  const format = args.length > 1 && args[0].kind === "host" && args[0].value;
  const [specifier] = typeof format === "string" && /%[sdifoOc%]/.exec(format) || [];
  if (specifier) {
    refuse(cx, `${specifier} is not supported in kernels. Write a template string: \`x = \${x}\`.`);
  }
  cx.builder.report("print", printed(cx, args, " "));
  return NOTHING;
});

const ASSERT = variadic("console.assert", (cx, [test = NOTHING, ...message]) => {
  const fails = cx.builder.not(truthOf(cx, test));
  const parts = message.length ? [": ", ...printed(cx, message, " ")] : ["."];
  if (cx.settings.debug) cx.builder.failIf(fails, "Assertion failed", ...parts);
  return NOTHING;
});

const RANDOM: Builtin = {
  kind: "builtin",
  name: "Math.random",
  arity: [0, 0],
  call: (cx) => scalar(cx.random.draw(cx.settings.defaultFloat)),
};

const ARRAY_FROM: Builtin = {
  kind: "builtin",
  name: "Array.from",
  arity: [1, 2],
  call(cx, [source, map]) {
    const items = itemsOf(source) ?? blanks(cx, source);
    return list(map ? items.map((item, k) => invoke(cx, map, [item, literal(k)])) : items);
  },
};

/** The items of `{ length: n }`. */
function blanks(cx: Lowering, source: Term): Term[] {
  const object = opened(source);
  const length = object.kind === "struct" && object.members.size === 1 &&
    object.members.get("length");
  if (length) return Array(sizeArgument(cx, length)).fill(NOTHING);
  refuse(cx, `Array.from takes an array, a vector or { length: n }, but got ${describe(source)}.`);
}

const ARRAY: Builtin = {
  ...variadic(
    "Array",
    (cx) => refuse(cx, `Array(…) is not supported in kernels. ${NEW_ARRAY_ADVICE}`),
  ),
  host: Array,
};

const BUILTINS = new Map<unknown, Builtin>([[Array, ARRAY], [Array.from, ARRAY_FROM]]);
for (
  const [owner, prefix, table] of [[Math, "Math.", MATH], [Number, "Number.", NUMBER], [
    globalThis,
    "",
    GLOBALS,
  ]] as const
) {
  for (const [name, fn] of Object.entries(table)) {
    const host = (owner as unknown as Record<string, object>)[name];
    BUILTINS.set(host, { ...onNumbers(prefix + name, fn), host });
  }
}

export function builtinFor(value: unknown): Builtin | undefined {
  if (typeof value !== "function") return undefined;
  // Programs replace these three, to capture output or to seed, so they are looked up each time.
  if (value === console.log) return PRINT;
  if (value === console.assert) return ASSERT;
  const [method] = Object.entries(console).find(([, fn]) => fn === value) ?? [];
  if (method) {
    const fault = `console.${method} is not supported in kernels. Use console.log.`;
    return variadic(`console.${method}`, (cx) => refuse(cx, fault));
  }
  return value === Math.random ? RANDOM : BUILTINS.get(value);
}
