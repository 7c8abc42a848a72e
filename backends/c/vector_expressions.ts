/** Each operator on vectors. One that is not listed is expanded, or else runs lane by lane. */

import type { Operation } from "../../ir/nodes.ts";
import type { Operator } from "../../ir/operators.ts";
import type { Support } from "../../ir/passes/expand_maths.ts";
import {
  bitsOf,
  isFloat,
  isInteger,
  isSigned,
  type ScalarType,
  unsignedOf,
} from "../../ir/scalar.ts";
import { type FastPath, Lanes } from "./lanes.ts";
import { hasScalarForm, scalarExpression } from "./scalar_expressions.ts";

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
  fastPaths?: () => FastPath[],
): string {
  const parameters = operands.map((_, k) => `${lanes.type(type)} ${"abc"[k]}`).join(", ");
  const stem = `${operator}_${type}${result === type ? "" : `_${result}`}`;
  const signature = (name: string): string => `${lanes.type(result)} ${name}(${parameters})`;
  return `${lanes.helper(stem, signature, body, fastPaths)}(${operands.join(", ")})`;
}

function laneByLane(operands: string[], context: Context, fastPaths?: () => FastPath[]): string {
  const { lanes, operator, type, result } = context;
  return call(operands, context, () => {
    const scalars = operands.map((_, k) => `${"abc"[k]}[l]`);
    const lane = scalarExpression(operator, scalars, { helpers: lanes.helpers, type, result });
    return `${lanes.type(result)} r = {0}; ${lanes.each} r[l] = ${lane}; return r;`;
  }, fastPaths);
}

const infix = (symbol: string): Template => ([a, b]) => `${a} ${symbol} ${b}`;

const wrapping = (symbol: string): Template => ([a, b], { lanes, type }) => {
  if (!isSigned(type)) return `${a} ${symbol} ${b}`;
  const unsigned = lanes.type(unsignedOf(type));
  return `(${lanes.type(type)})((${unsigned})${a} ${symbol} (${unsigned})${b})`;
};

const comparison = (symbol: string): Template => ([a, b], { lanes, type }) =>
  lanes.narrowMask(type, `${a} ${symbol} ${b}`);

/** Compilers turn a division by a constant into multiplications, for vectors too. */
const byConstant = (symbol: string): Template => ([a, b], { constant = 0 }) =>
  constant > 0 ? `${a} ${symbol} ${b}` : undefined;

/**
 * No processor divides vectors of integers, but a division of doubles truncates to the exact `i32`
 * quotient.
 */
const quotient: Template = (operands, context) => {
  const { lanes, type } = context;
  if (type !== "i32" || lanes.family !== "v") return undefined;
  const half = new Lanes(lanes.helpers, "w");
  const [words, floats, doubles] = [half.type("i32"), half.type("f32"), half.type("f64")];
  const widened = (name: string, k: number): string =>
    `__builtin_convertvector((${words})TI_HALF((${lanes.type("f32")})${name}, ${k}), ${doubles})`;
  // The empty `asm` keeps fast maths from replacing the division by an inexact reciprocal.
  const divisions = [0, 1].map((k) =>
    `${doubles} a${k} = ${widened("a", k)}, b${k} = ${widened("b", k)}; ` +
    `__asm__("" : "+x"(b${k}) : "x"(a${k})); `
  );
  const halves = [0, 1].map((k) => `(${floats})__builtin_ia32_cvttpd2dq256(a${k} / b${k})`);
  return laneByLane(operands, { ...context, operator: "div" }, () => [{
    when: "__AVX2__",
    body: `${divisions.join("")}return (${lanes.mask})TI_JOIN(${halves.join(", ")}) & (b != 0);`,
  }]);
};

const remainder: Template = (operands, context) => {
  const { lanes } = context;
  const [divided, words] = [quotient(["a", "b"], context), lanes.type("u32")];
  if (!divided) return undefined;
  const rest = `(${words})a - (${words})${divided} * (${words})b`;
  return call(operands, context, () => `return (${lanes.mask})(${rest}) & (b != 0);`);
};

const extreme = (symbol: string, onZeros: string): Template => (operands, context) => {
  const { lanes, type } = context;
  const [vector, bits] = [lanes.type(type), lanes.bitsType(type)];
  return call(operands, context, () => {
    const test = isFloat(type) ? `(a ${symbol} b) | (a != a)` : `a ${symbol} b`;
    const chosen = lanes.select(type, lanes.narrowMask(type, test), "a", "b");
    if (!isFloat(type)) return `return ${chosen};`;
    // Equal floats differ at most in the sign of zero.
    const tie = `(${vector})((${bits})a ${onZeros} (${bits})b)`;
    return `return ${lanes.select(type, lanes.narrowMask(type, "a == b"), tie, chosen)};`;
  }, () => {
    const [stem, suffix] = [symbol === "<" ? "min" : "max", lanes.avxSuffix(type)];
    if (!isFloat(type)) return [];
    // x86 gives the second operand in a tie or for NaN, so the results of both orders are combined.
    const [one, other] = ["a, b", "b, a"].map((pair) =>
      `(${bits})__builtin_ia32_${stem}${suffix}(${pair})`
    );
    const nans = stem === "max" ? ` | (${bits})((a != a) | (b != b))` : "";
    return [{ when: "__AVX2__", body: `return (${vector})((${one} ${onZeros} ${other})${nans});` }];
  });
};

const x86 = (stem: string, extra = ""): Template => (operands, context) =>
  laneByLane(operands, context, () => [{
    when: "__AVX2__",
    body: `return __builtin_ia32_${stem}${context.lanes.avxSuffix(context.type)}(a${extra});`,
  }]);

const negation: Template = (operands, context) =>
  isFloat(context.type)
    ? `-${operands[0]}`
    : wrapping("-")([context.lanes.splat(context.type, "0"), operands[0]], context);

const cast: Template = ([a], context) => {
  const { lanes, type, result } = context;
  const convert = (value: string): string =>
    `__builtin_convertvector(${value}, ${lanes.type(result)})`;
  if (type === "bool") return convert(`-${a}`);
  if (!isFloat(type) || !isInteger(result)) return convert(a);
  if (result !== "i32") return undefined;
  return call([a], context, () => {
    const limit = `2147483648.0${type === "f32" ? "f" : ""}`;
    const test = (text: string): string => lanes.narrowMask(type, text);
    const inside = test(`(a > -${limit}) & (a < ${limit})`);
    const safe = lanes.select(type, inside, "a", lanes.splat(type, "0"));
    return `return ${convert(safe)} | (${test(`a >= ${limit}`)} & INT32_MAX) | ` +
      `(${test(`a <= -${limit}`)} & INT32_MIN);`;
  }, () =>
    // x86 converts every value that does not fit, and NaN, to the lowest integer.
    lanes.family === "v"
      ? [{
        when: "__AVX2__",
        body: "return (__builtin_ia32_cvttps2dq256(a) ^ (a >= 2147483648.0f)) & (a == a);",
      }]
      : []);
};

const multiplyAdd: Template = (operands, context) =>
  laneByLane(operands, context, () => [
    {
      when: "TI_FMA",
      body: `return __builtin_ia32_vfmadd${context.lanes.avxSuffix(context.type)}(a, b, c);`,
    },
    { when: "__SSE2__", body: "return a * b + c;" },
  ]);

const TEMPLATES: Partial<Record<Operator, Template>> = {
  add: wrapping("+"),
  sub: wrapping("-"),
  mul: wrapping("*"),
  div: (operands, context) =>
    (isFloat(context.type) ? infix : byConstant)("/")(operands, context) ??
      quotient(operands, context),
  rem: (operands, context) =>
    isFloat(context.type)
      ? undefined
      : byConstant("%")(operands, context) ?? remainder(operands, context),
  min: extreme("<", "|"),
  max: extreme(">", "&"),
  neg: negation,
  abs: ([a], context) => {
    const { lanes, type } = context;
    return isFloat(type)
      ? `(${lanes.type(type)})((${lanes.bitsType(type)})${a} & INT${bitsOf(type)}_MAX)`
      : lanes.select(type, lanes.narrowMask(type, `${a} < 0`), negation([a], context)!, a);
  },
  mad: multiplyAdd,
  sqrt: x86("sqrt"),
  floor: x86("round", ", 9"),
  ceil: x86("round", ", 10"),
  trunc: x86("round", ", 11"),
  and: infix("&"),
  or: infix("|"),
  xor: infix("^"),
  not: ([a]) => `~${a}`,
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
