/** Each operator on vectors. One that has no instruction runs lane by lane. */

import type { AtomicOperator } from "../../ir/operators.ts";
import { ARRAY_OF, bitsOf, type Datum, isFloat, type ScalarType } from "../../ir/scalar.ts";
import { bytesOfView, type Code, hasInstruction, op, shuffle } from "./instructions.ts";
import { LANES } from "./interface.ts";
import type { Module } from "./module.ts";
import {
  type Context,
  instructionFor,
  scalarExpression,
  signOf,
  valueTypeOf,
} from "./scalar_expressions.ts";

/** One register, or two for 64-bit lanes. A lane of a mask is an `i32` of 0 or -1. */
export type Vector = readonly Code[];

export const EACH_LANE: readonly number[] = [...Array(LANES).keys()];

export const registersOf = (type: ScalarType): number => bitsOf(type) === 64 ? 2 : 1;
export const shapeOf = (type: ScalarType): string =>
  `${valueTypeOf(type)}x${LANES / registersOf(type)}`;

const eachRegister = (type: ScalarType, make: (register: number) => Code): Vector =>
  Array.from({ length: registersOf(type) }, (_, register) => make(register));

/** The register whose lanes have these values. */
export function registerOf(type: ScalarType, values: readonly Datum[]): Code {
  const lanes = new ARRAY_OF[type === "bool" ? "i32" : type](values.length);
  values.forEach((value, l) => lanes[l] = type === "bool" ? -Number(value) : value);
  return [op("v128.const"), bytesOfView(lanes)];
}

export function splat(type: ScalarType, scalar: Code): Vector {
  const register = op(`${shapeOf(type)}.splat`, scalar);
  return eachRegister(type, () => type === "bool" ? op("i32x4.neg", register) : register);
}

/** A lane of a mask comes out as 0 or -1. */
export function laneOf(type: ScalarType, vector: Vector, lane: number): Code {
  const count = LANES / registersOf(type);
  return [op(`${shapeOf(type)}.extract_lane`, vector[Math.floor(lane / count)]), lane % count];
}

export function fromLanes(type: ScalarType, lane: (l: number) => Code): Vector {
  const [shape, count] = [shapeOf(type), LANES / registersOf(type)];
  return eachRegister(type, (register) => {
    let code = op(`${shape}.splat`, lane(register * count));
    for (let l = 1; l < count; l++) {
      code = [op(`${shape}.replace_lane`, code, lane(register * count + l)), l];
    }
    return code;
  });
}

export const any = ([mask]: Vector): Code => op("v128.any_true", mask);
export const all = ([mask]: Vector): Code =>
  op("i32.eq", op("i32x4.bitmask", mask), [0x41, 2 ** LANES - 1]);

/** The part of a mask that goes with one register of a vector. */
const maskFor = (type: ScalarType, [mask]: Vector, k: number): Code =>
  registersOf(type) === 1 ? mask : shuffle(mask, mask, 2 * k, 2 * k, 2 * k + 1, 2 * k + 1);

export function blend(
  module: Module,
  type: ScalarType,
  mask: Vector,
  yes: Vector,
  no: Vector,
): Vector {
  const name = module.hasRelaxedSimd ? "i32x4.relaxed_laneselect" : "v128.bitselect";
  return eachRegister(type, (k) => op(name, yes[k], no[k], maskFor(type, mask, k)));
}

/** Zeroes the lanes that are not in `mask`. */
export const masked = (type: ScalarType, mask: Vector, vector: Vector): Vector =>
  eachRegister(type, (k) => op("v128.and", vector[k], maskFor(type, mask, k)));

/** Combines the lanes as a balanced tree. `hold` keeps a value in a local, and gives that. */
export function reduce(
  module: Module,
  operator: AtomicOperator,
  type: ScalarType,
  vector: Vector,
  hold: (value: Code) => Code,
): Code {
  if (type === "bool" && operator !== "xor") return (operator === "or" ? any : all)(vector);
  const combine = (a: Code, b: Code): Code =>
    hold(scalarExpression([a, b], { module, operator, type, result: type }));
  const [a, b, c, d] = EACH_LANE.map((l) => hold(laneOf(type, vector, l)));
  const total = combine(combine(a, c), combine(b, d));
  return type === "bool" ? op("i32.and", total, [0x41, 1]) : total;
}

/** `count` is the last operand as a scalar, if it is the same in all lanes. */
export function vectorExpression(
  operands: readonly Vector[],
  context: Context,
  count?: Code,
): Vector {
  const { module, operator, type, result } = context;
  const [[a, b, c], shape] = [operands, shapeOf(type)];
  const each = (name: string): Vector =>
    eachRegister(type, (k) => op(name, ...operands.map((vector) => vector[k])));
  const instruction = instructionFor(shape, operator, type);
  switch (operator) {
    case "select":
      return blend(module, type, a, b, c);
    case "bitcast":
      return a;
    case "and":
    case "or":
    case "xor":
    case "not":
      return each(`v128.${operator}`);
    case "mad":
      return each(`${shape}.relaxed_madd`);
    case "mulhi": {
      if (type === "u64") break;
      const [low, high] = ["low", "high"].map((half) =>
        op(`i64x2.extmul_${half}_i32x4_u`, a[0], b[0])
      );
      return [shuffle(low, high, 1, 3, 5, 7)];
    }
    case "shl":
    case "shr":
      if (count !== undefined) return a.map((register) => op(instruction!, register, count));
      break;
    case "eq":
    case "ne":
    case "lt":
    case "le": {
      // Flipping the top bits makes a signed comparison of an unsigned one.
      const flipped = (vector: Vector): Vector =>
        vector.map((half) => op("v128.xor", half, registerOf("u64", [1n << 63n, 1n << 63n])));
      if (!instruction) return vectorExpression(operands.map(flipped), { ...context, type: "i64" });
      const [low, high] = each(instruction);
      return [high === undefined ? low : shuffle(low, high, 0, 2, 4, 6)];
    }
    case "cast": {
      const converted = cast(a, type, result);
      if (converted) return converted;
      break;
    }
    default:
      if (instruction) return each(instruction);
      if (operator === "div" && bitsOf(type) === 32) return quotient(a, b, context);
      if (operator === "rem" && !isFloat(type) && bitsOf(type) === 32) {
        return remainder(a, b, context);
      }
  }
  return fromLanes(
    result,
    (l) => scalarExpression(operands.map((vector) => laneOf(type, vector, l)), context),
  );
}

function cast(vector: Vector, from: ScalarType, to: ScalarType): Vector | undefined {
  const [[low, high], source, target] = [vector, shapeOf(from), shapeOf(to)];
  if (from === "bool") return cast([op("i32x4.neg", low)], "i32", to);
  if (source === target) return vector;
  const sign = signOf(isFloat(from) ? to : from);
  if (registersOf(from) < registersOf(to)) {
    const name = isFloat(from)
      ? "promote_low_f32x4"
      : `${isFloat(to) ? "convert" : "extend"}_low_i32x4${sign}`;
    const halves = [low, shuffle(low, low, 2, 3, 2, 3)];
    return hasInstruction(`${target}.${name}`)
      ? halves.map((half) => op(`${target}.${name}`, half))
      : undefined;
  }
  if (registersOf(from) > registersOf(to)) {
    if (!isFloat(from)) return isFloat(to) ? undefined : [shuffle(low, high, 0, 2, 4, 6)];
    const name = isFloat(to) ? "f32x4.demote_f64x2_zero" : `i32x4.trunc_sat_f64x2${sign}_zero`;
    return [shuffle(op(name, low), op(name, high), 0, 1, 4, 5)];
  }
  const name = `${target}.${isFloat(to) ? "convert" : "trunc_sat"}_${source}${sign}`;
  return hasInstruction(name) ? [op(name, low)] : undefined;
}

/** A division of doubles truncates to the exact quotient of 32-bit integers. */
function quotient(a: Vector, b: Vector, { type, constant = 0 }: Context): Vector {
  const [x, y] = [a, b].map((vector) => cast(vector, type, "f64")!);
  // Adding 1.5 × 2⁵² leaves a whole number in the low bits, where even 2³¹ wraps as it should.
  const lift = registerOf("f64", [1.5 * 2 ** 52, 1.5 * 2 ** 52]);
  const [low, high] = [0, 1].map((k) =>
    op("f64x2.add", op("f64x2.trunc", op("f64x2.div", x[k], y[k])), lift)
  );
  return unlessZero(shuffle(low, high, 0, 2, 4, 6), b, constant);
}

function remainder(a: Vector, b: Vector, context: Context): Vector {
  const [whole] = quotient(a, b, { ...context, constant: 1 });
  return unlessZero(op("i32x4.sub", a[0], op("i32x4.mul", whole, b[0])), b, context.constant ?? 0);
}

function unlessZero(result: Code, [divisor]: Vector, constant: number): Vector {
  return [
    constant
      ? result
      : op("v128.and", result, op("i32x4.ne", divisor, registerOf("i32", [0, 0, 0, 0]))),
  ];
}
