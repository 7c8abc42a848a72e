/** Each operator on vectors. One that is not listed is expanded, or else runs lane by lane. */

import type { Operation } from "../../ir/nodes.ts";
import type { Operator } from "../../ir/operators.ts";
import type { Support } from "../../ir/passes/expand_maths.ts";
import {
  bitsOf,
  isFloat,
  isInteger,
  isSigned,
  limitsOf,
  type ScalarType,
  unsignedOf,
} from "../../ir/scalar.ts";
import type { Comparison } from "./avx512.ts";
import type { FastPaths, Lanes } from "./lanes.ts";
import { hasScalarForm, scalarExpression } from "./scalar_expressions.ts";
import { cLiteral } from "./types.ts";
import { floatRemainder, highProduct, integerQuotient } from "./vector_division.ts";

interface Context {
  readonly lanes: Lanes;
  readonly operator: Operator;
  /** The type of the last operand. */
  readonly type: ScalarType;
  readonly result: ScalarType;
  /** The last operand, if it is a constant. */
  readonly constant?: number;
}

type Template = (operands: string[], context: Context) => string | undefined;

/** Calls a function of `a`, `b` and `c`, or fewer, which is defined on first use. */
function call(
  operands: string[],
  { lanes, operator, type, result }: Context,
  body: () => string,
  fastPaths?: () => FastPaths,
): string {
  const parameters = operands.map((_, k) => `${lanes.type(type)} ${"abc"[k]}`).join(", ");
  const stem = `${operator}_${type}${result === type ? "" : `_${result}`}`;
  const signature = (name: string): string => `${lanes.type(result)} ${name}(${parameters})`;
  return `${lanes.helper(stem, signature, body, fastPaths)}(${operands.join(", ")})`;
}

/** The body of a helper that applies the scalar operator to each lane. */
function eachLane(arity: number, { lanes, operator, type, result }: Context): string {
  const scalars = [..."abc".slice(0, arity)].map((name) => `${name}[l]`);
  const lane = scalarExpression(operator, scalars, { helpers: lanes.helpers, type, result });
  return `${lanes.type(result)} r = {0}; ${lanes.each} r[l] = ${lane}; return r;`;
}

function laneByLane(operands: string[], context: Context, fastPaths?: () => FastPaths): string {
  return call(operands, context, () => eachLane(operands.length, context), fastPaths);
}

/** Applies another operator to vectors of the same type. */
const apply = (context: Context) => (operator: Operator, ...operands: string[]): string =>
  `(${TEMPLATES[operator]!(operands, { ...context, operator, constant: undefined })})`;

const infix = (symbol: string): Template => ([a, b]) => `${a} ${symbol} ${b}`;

const wrapping = (symbol: string): Template => ([a, b], { lanes, type }) => {
  if (!isSigned(type)) return `${a} ${symbol} ${b}`;
  const unsigned = lanes.type(unsignedOf(type));
  return `(${lanes.type(type)})((${unsigned})${a} ${symbol} (${unsigned})${b})`;
};

const comparison = (symbol: Comparison): Template => ([a, b], { lanes, type }) =>
  lanes.compare(symbol, type, a, b);

/** Compilers turn a division by a constant into multiplications, for vectors too. */
const byConstant = (symbol: string): Template => ([a, b], { constant = 0 }) =>
  constant > 0 ? `${a} ${symbol} ${b}` : undefined;

const quotient: Template = (operands, context) => {
  const { lanes, type } = context;
  if (isFloat(type)) return infix("/")(operands, context);
  return byConstant("/")(operands, context) ??
    laneByLane(operands, context, () => bitsOf(type) === 32 ? integerQuotient(lanes, type) : {});
};

const remainder: Template = (operands, context) => {
  const { lanes, type } = context;
  const [op, vector] = [apply(context), lanes.type(type)];
  if (isFloat(type)) {
    return laneByLane(operands, context, () => {
      const signature = (name: string): string =>
        `TI_COLD ${vector} ${name}(${vector} a, ${vector} b)`;
      const slowly = lanes.helper(`slow_rem_${type}`, signature, () => eachLane(2, context));
      const exactly = floatRemainder(lanes, type, op, `${slowly}(a, b)`);
      return { TI_AVX512: exactly, TI_AVX2_FMA: exactly };
    });
  }
  return byConstant("%")(operands, context) ?? laneByLane(operands, context, () => {
    if (bitsOf(type) === 64) return {};
    const [rest, zero] = [
      op("sub", "a", op("mul", op("div", "a", "b"), "b")),
      lanes.splat(type, "0"),
    ];
    const body = `return ${lanes.select(type, lanes.compare("==", type, "b", zero), zero, rest)};`;
    return { TI_AVX512: body, TI_AVX2: body };
  });
};

const extreme = (stem: "min" | "max"): Template => (operands, context) => {
  const { lanes, type } = context;
  const [vector, bits, x86] = [lanes.type(type), lanes.bitsType(type), lanes.avx512(type)];
  const [onZeros, isKept] = stem === "min"
    ? ["|", lanes.compare("<", type, "a", "b")]
    : ["&", lanes.compare("<", type, "b", "a")];
  if (!isFloat(type)) {
    const instruction = `p${stem}${isSigned(type) ? "s" : "u"}`;
    return call(operands, context, () => `return ${lanes.select(type, isKept, "a", "b")};`, () => ({
      TI_AVX512: `return (${vector})${x86.arithmetic(instruction, ["a", "b", "a"], -1)};`,
      TI_AVX2_GCC: bitsOf(type) === 32 && lanes.fillsAvx2(type) &&
        `return (${vector})__builtin_ia32_${instruction}d256((${bits})a, (${bits})b);`,
    }));
  }
  return call(operands, context, () => {
    const chosen = lanes.select(
      type,
      `${isKept} | ${lanes.compare("!=", type, "a", "a")}`,
      "a",
      "b",
    );
    // Equal floats differ at most in the sign of zero.
    const tie = `(${vector})((${bits})a ${onZeros} (${bits})b)`;
    return `return ${lanes.select(type, lanes.compare("==", type, "a", "b"), tie, chosen)};`;
  }, () => {
    // x86 gives the second operand in a tie or for NaN, so the results of both orders are combined.
    const [one, other] = ["a, b", "b, a"].map((pair) =>
      `(${bits})__builtin_ia32_${stem}${lanes.avxSuffix(type)}(${pair})`
    );
    const nans = stem === "max" ? ` | (${bits})((a != a) | (b != b))` : "";
    return {
      TI_AVX512: `return ${x86.extreme(stem, "a", "b")};`,
      TI_AVX2: `return (${vector})((${one} ${onZeros} ${other})${nans});`,
    };
  });
};

/** One instruction of WebAssembly. Emscripten would keep a loop over the lanes, through memory. */
function inWasm({ lanes, operator, type }: Context): string | false {
  const count = lanes.countOn("TI_SSE2");
  return count * bitsOf(type) === 128 && `return __builtin_wasm_${operator}_${type}x${count}(a);`;
}

const squareRoot: Template = (operands, context) =>
  laneByLane(operands, context, () => ({
    TI_AVX512: `return ${context.lanes.avx512(context.type).arithmetic("sqrt", ["a", "a"], -1)};`,
    TI_AVX2: [
      `return __builtin_ia32_sqrt${context.lanes.avxSuffix(context.type)}(a);`,
      "return __builtin_elementwise_sqrt(a);",
    ],
    __wasm_simd128__: inWasm(context),
  }));

/** `mode` is the immediate operand of x86's instruction. */
const rounding = (mode: number): Template => (operands, context) =>
  laneByLane(operands, context, () => ({
    TI_AVX512: `return ${context.lanes.avx512(context.type).round("a", mode)};`,
    TI_AVX2: [
      `return __builtin_ia32_round${context.lanes.avxSuffix(context.type)}(a, ${mode});`,
      `return __builtin_elementwise_${context.operator}(a);`,
    ],
    __wasm_simd128__: inWasm(context),
  }));

const negation: Template = (operands, context) =>
  isFloat(context.type)
    ? `-${operands[0]}`
    : wrapping("-")([context.lanes.splat(context.type, "0"), operands[0]], context);

const cast: Template = ([a], context) => {
  const { lanes, type, result } = context;
  if (type === "bool") return lanes.convert("i32", result, lanes.fromMask(a));
  const convert = (value: string): string => lanes.convert(type, result, value);
  if (!isFloat(type) || !isInteger(result)) return convert(a);
  const [lowest, highest] = limitsOf(result);
  const [low, high] = [lowest, highest + 1n].map((limit) =>
    lanes.splat(type, cLiteral({ type, value: Number(limit) }))
  );
  const ifBeyond = (test: string, value: bigint, otherwise: string): string =>
    lanes.select(result, test, lanes.splat(result, cLiteral({ type: result, value })), otherwise);
  const isHigh = lanes.compare("<=", type, high, "a");
  return call([a], context, () => {
    const inside = `${lanes.compare("<", type, low, "a")} & ${lanes.compare("<", type, "a", high)}`;
    const safe = convert(lanes.select(type, inside, "a", lanes.splat(type, "0")));
    const isLow = lanes.compare("<=", type, "a", low);
    return `return ${ifBeyond(isHigh, highest, ifBeyond(isLow, lowest, safe))};`;
  }, () => {
    if (result !== "i32") return {};
    // x86 converts every value that does not fit, and NaN, to the lowest integer.
    const numbers = lanes.avx512(type).truncate("a", lanes.compare("==", type, "a", "a"));
    return {
      TI_AVX512: `return ${ifBeyond(isHigh, highest, numbers)};`,
      TI_AVX2: lanes.fillsAvx2("f32") &&
        "return (__builtin_ia32_cvttps2dq256(a) ^ (a >= 2147483648.0f)) & (a == a);",
    };
  });
};

const multiplyAdd: Template = (operands, context) =>
  laneByLane(operands, context, () => {
    const { lanes, type } = context;
    return {
      TI_AVX512: `return ${lanes.avx512(type).arithmetic("vfmadd", ["a", "b", "c"], -1)};`,
      // Where the processor can fuse, every form must, as exact remainders rely on it.
      TI_AVX2_FMA: [
        `return __builtin_ia32_vfmadd${lanes.avxSuffix(type)}(a, b, c);`,
        "return __builtin_elementwise_fma(a, b, c);",
        eachLane(3, context),
      ],
      TI_AVX2: "return a * b + c;",
      TI_SSE2: "return a * b + c;",
    };
  });

const TEMPLATES: Partial<Record<Operator, Template>> = {
  add: wrapping("+"),
  sub: wrapping("-"),
  mul: wrapping("*"),
  mulhi: (operands, context) =>
    laneByLane(operands, context, () => highProduct(context.lanes, context.type)),
  div: quotient,
  rem: remainder,
  min: extreme("min"),
  max: extreme("max"),
  neg: negation,
  abs: ([a], context) => {
    const { lanes, type } = context;
    if (!isFloat(type)) return apply(context)("max", a, negation([a], context)!);
    return `(${lanes.type(type)})((${lanes.bitsType(type)})${a} & INT${bitsOf(type)}_MAX)`;
  },
  mad: multiplyAdd,
  sqrt: squareRoot,
  floor: rounding(9),
  ceil: rounding(10),
  trunc: rounding(11),
  and: infix("&"),
  or: infix("|"),
  xor: infix("^"),
  not: ([a], { lanes, type }) => `(${lanes.type(type)})~${a}`,
  shl: ([a, b], context) => wrapping("<<")([a, `(${b} & ${bitsOf(context.type) - 1})`], context),
  shr: ([a, b], { type }) => `${a} >> (${b} & ${bitsOf(type) - 1})`,
  eq: comparison("=="),
  ne: comparison("!="),
  lt: comparison("<"),
  le: comparison("<="),
  select: ([test, a, b], { lanes, type }) => lanes.select(type, test, a, b),
  cast,
  bitcast: ([a], { lanes, result }) => `(${lanes.type(result)})${a}`,
};

export const supportFor: Support = (operator, type) =>
  !hasScalarForm(operator, type) ? "none" : operator in TEMPLATES ? "full" : "scalar";

export function vectorExpression(
  lanes: Lanes,
  operation: Pick<Operation, "operator" | "type" | "operands">,
  operands: string[],
): string {
  const { operator, type: result } = operation;
  const last = operation.operands[operands.length - 1];
  const constant = last.op === "constant" ? Number(last.value) : undefined;
  const context = { lanes, operator, type: last.type, result, constant };
  return TEMPLATES[operator]?.(operands, context) ?? laneByLane(operands, context);
}
