/** The element-wise functions of `ti` that are more than one operator of the IR. */

import { literal, type Numeric } from "../terms.ts";
import * as math from "./arithmetic.ts";
import { type Context, select, valueAs } from "./numbers.ts";
import type { NumberFunction } from "./primitives.ts";

/** A function that takes as many numbers as it names. */
function fixed(apply: NumberFunction["apply"]): NumberFunction {
  return { arity: [apply.length - 1, apply.length - 1], apply };
}

function variadic(combine: math.Binary): NumberFunction {
  return { arity: [1, Infinity], apply: (cx, ...all) => all.reduce((a, b) => combine(cx, a, b)) };
}

const ONE = literal(1, true);
const ZERO = literal(0, true);

function clamp(cx: Context, x: Numeric, low: Numeric, high: Numeric): Numeric {
  return math.minimum(cx, math.maximum(cx, x, low), high);
}

export const ELEMENTWISE = {
  floor: fixed(math.roundWith("floor")),
  ceil: fixed(math.roundWith("ceil")),
  trunc: fixed(math.roundWith("trunc")),
  round: fixed(math.round),
  abs: fixed(math.absolute),
  sign: fixed(math.sign),
  pow: fixed(math.power),
  atan2: fixed(math.arcTangent),
  mod: fixed(math.modulo),
  floorDiv: fixed(math.floorDivide),
  min: variadic(math.minimum),
  max: variadic(math.maximum),
  clamp: fixed(clamp),
  fract: fixed((cx, x) => math.subtract(cx, x, math.roundWith("floor")(cx, x))),
  // This form gives exactly `a` at 0 and `b` at 1.
  mix: fixed((cx, a, b, t) =>
    math.add(cx, math.multiply(cx, a, math.subtract(cx, ONE, t)), math.multiply(cx, b, t))
  ),
  step: fixed((cx, edge, x) => select(cx, math.less(cx, x, edge).value, ZERO, ONE)),
  smoothstep: fixed((cx, low, high, x) => {
    const along = math.divide(cx, math.subtract(cx, x, low), math.subtract(cx, high, low));
    const t = clamp(cx, along, ZERO, ONE);
    const factor = math.subtract(cx, literal(3), math.multiply(cx, literal(2), t));
    return math.multiply(cx, math.multiply(cx, t, t), factor);
  }),
  select: fixed((cx, test, yes, no) => select(cx, valueAs(cx, test, "bool"), yes, no)),
  isNan: fixed((cx, x) => math.notEqual(cx, x, x)),
} satisfies Record<string, NumberFunction>;
