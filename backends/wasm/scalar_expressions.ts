/** Each operator on scalars. None traps, whatever its operands. */

import type { Constant } from "../../ir/nodes.ts";
import { type Operator, OPERATORS } from "../../ir/operators.ts";
import { bitsOf, isFloat, isSigned, type ScalarType } from "../../ir/scalar.ts";
import { intrinsicFor } from "../intrinsics.ts";
import {
  call,
  choose,
  type Code,
  f32,
  f64,
  hasInstruction,
  i32,
  i64,
  op,
  select,
  type ValueType,
} from "./instructions.ts";
import type { Module } from "./module.ts";

export interface Context {
  readonly module: Module;
  readonly operator: Operator;
  /** The type of the last operand. */
  readonly type: ScalarType;
  readonly result: ScalarType;
  /** The last operand, if it is a constant. */
  readonly constant?: number;
}

/** A `bool` is an `i32` of 0 or 1. Narrow integers are `i32` too. */
export const valueTypeOf = (type: ScalarType): ValueType =>
  `${isFloat(type) ? "f" : "i"}${bitsOf(type) === 64 ? 64 : 32}`;

export const signOf = (type: ScalarType): string => isSigned(type) ? "_s" : "_u";

export function literal({ type, value }: Pick<Constant, "type" | "value">): Code {
  if (isFloat(type)) return (type === "f32" ? f32 : f64)(Number(value));
  return bitsOf(type) === 64 ? i64(BigInt(value)) : i32(Number(value));
}

/** The name of the one instruction for an operator on a scalar type or a shape of vector, if any. */
export function instructionFor(
  prefix: string,
  operator: Operator,
  type: ScalarType,
): string | undefined {
  return [`${prefix}.${operator}`, `${prefix}.${operator}${signOf(type)}`].find(hasInstruction);
}

/** Whether an operator is computed by the host's function of that name, in doubles. */
export const isImported = (operator: Operator, type: ScalarType): boolean =>
  isFloat(type) && !instructionFor(valueTypeOf(type), operator, type) &&
  (operator === "rem" || operator === "pow" || intrinsicFor("js", operator, type) !== undefined);

export const hasScalarForm = (operator: Operator, type: ScalarType): boolean =>
  isImported(operator, type) || instructionFor(valueTypeOf(type), operator, type) !== undefined ||
  !OPERATORS[operator].expansion;

/** The operands may be evaluated more than once, so they must be cheap. */
export function scalarExpression(operands: readonly Code[], context: Context): Code {
  const { operator, type, result } = context;
  const [[a, b], t] = [operands, valueTypeOf(type)];
  const of = (value: number): Code => literal({ type, value });
  const apply = (other: Operator, ...values: Code[]): Code =>
    scalarExpression(values, { ...context, operator: other });
  if (isImported(operator, type)) {
    return operator === "rem" ? floatRemainder(a, b, context) : imported(operands, context);
  }
  if (operator === "select") return select(a, b, operands[2]);
  if (operator === "cast") return cast(a, type, result);
  if (operator === "mulhi") return highProduct(a, b, context);
  if (operator === "mad") {
    // Only vectors have this instruction, and a scalar must round as a lane does.
    const shape = t === "f32" ? "f32x4" : "f64x2";
    const sum = op(`${shape}.relaxed_madd`, ...operands.map((x) => op(`${shape}.splat`, x)));
    return [op(`${shape}.extract_lane`, sum), 0];
  }
  if (operator === "bitcast") {
    return t === valueTypeOf(result) ? a : op(`${valueTypeOf(result)}.reinterpret_${t}`, a);
  }
  if (!isFloat(type)) {
    switch (operator) {
      case "not":
        return apply("xor", a, of(type === "bool" ? 1 : -1));
      case "neg":
        return apply("sub", of(0), a);
      case "abs":
        return select(apply("lt", a, of(0)), apply("neg", a), a);
      case "min":
        return select(apply("lt", a, b), a, b);
      case "max":
        return select(apply("lt", b, a), a, b);
      case "div":
      case "rem": {
        const plain = op(instructionFor(t, operator, type)!, a, b);
        if ((context.constant ?? 0) > 0) return plain;
        // The lowest integer over -1 traps too, but its remainder does not.
        const overflows = operator === "div" && isSigned(type);
        const safe = overflows ? choose(t, apply("eq", b, of(-1)), apply("neg", a), plain) : plain;
        return choose(t, op(`${t}.eqz`, b), of(0), safe);
      }
    }
  }
  return op(instructionFor(t, operator, type) ?? `${t}.${operator}`, ...operands);
}

export function cast(value: Code, from: ScalarType, to: ScalarType): Code {
  const [source, target] = [from, to].map(valueTypeOf);
  if (source === target) return value;
  if (isFloat(to)) {
    const name = isFloat(from)
      ? to === "f64" ? "promote_f32" : "demote_f64"
      : `convert_${source}${signOf(from)}`;
    return op(`${target}.${name}`, value);
  }
  if (isFloat(from)) return op(`${target}.trunc_sat_${source}${signOf(to)}`, value);
  return op(target === "i32" ? "i32.wrap_i64" : `i64.extend_i32${signOf(from)}`, value);
}

const high = (wide: Code): Code => op("i64.shr_u", wide, i64(32n));
const low = (wide: Code): Code => op("i64.and", wide, i64(2n ** 32n - 1n));

function highProduct(a: Code, b: Code, { module, type }: Context): Code {
  const [times, plus] = ["i64.mul", "i64.add"].map((name) => (x: Code, y: Code) => op(name, x, y));
  if (type === "u32") {
    return cast(high(times(cast(a, type, "u64"), cast(b, type, "u64"))), "u64", type);
  }
  const signature = { takes: ["i64", "i64"], gives: "i64" } as const;
  const index = module.define("mulhi_u64", signature, ([{ get: x }, { get: y }], locals) => {
    const first = locals.fresh("i64");
    const second = plus(times(low(x), high(y)), low(first.get));
    return [
      first.set(plus(times(high(x), low(y)), high(times(low(x), low(y))))),
      plus(times(high(x), high(y)), plus(high(first.get), high(second))),
    ];
  });
  return call(index, a, b);
}

function imported(operands: readonly Code[], { module, operator, type }: Context): Code {
  const doubles = operands.map((operand) => cast(operand, type, "f64"));
  return cast(call(module.imported(operator), ...doubles), "f64", type);
}

/** In doubles, an `f32` remainder is exact as long as its quotient has few enough bits. */
function floatRemainder(dividend: Code, divisor: Code, context: Context): Code {
  if (context.type === "f64") return imported([dividend, divisor], context);
  const index = context.module.define(
    "rem_f32",
    { takes: ["f32", "f32"], gives: "f32" },
    ([a, b], locals) => {
      const [x, y] = [a, b].map(({ get }) => cast(op("f32.abs", get), "f32", "f64"));
      const quotient = locals.fresh("f64");
      const isUsual = op(
        "i32.and",
        op("f64.lt", quotient.get, f64(2 ** 26)),
        op("f64.lt", y, f64(Infinity)),
      );
      const rest = cast(op("f64.sub", x, op("f64.mul", quotient.get, y)), "f64", "f32");
      return [
        quotient.set(op("f64.trunc", op("f64.div", x, y))),
        choose("f32", isUsual, op("f32.copysign", rest, a.get), imported([a.get, b.get], context)),
      ];
    },
  );
  return call(index, dividend, divisor);
}
