/**
 * The expansions of the elementary functions: polynomial approximations, which run in vector lanes
 * where a call to libm cannot. docs/maths.md states their errors. They hold whether or not `mad` is
 * fused.
 *
 * @module
 */

import type { Builder } from "./builder.ts";
import type { Value } from "./nodes.ts";
import type { Expansion, Fallback } from "./operator_rules.ts";
import { economised, factorial, horner, inParts } from "./polynomials.ts";
import { bitsOf, type ScalarType, signedOf } from "./scalar.ts";
import { constant } from "./values.ts";

const HALF_PI = "1.921fb54442d18469898cc51701b839a252049c11";
const LN_2 = "0.b17217f7d1cf79abc9e3b39803f2f6af40f34326";

function formatOf(fractionBits: number, bias: number, terms: Record<string, number>) {
  const sign = (k: number): number => k % 2 ? 1 : -1;
  const eighthTurn = [0, (Math.PI / 4) ** 2 * 1.001] as const;
  // The quotient by π / 2 may have this many bits, and the parts of π / 2 have the others.
  const turnBits = (fractionBits + 3) >> 1;
  return {
    fractionBits,
    bias,
    largestAngle: 2 ** turnBits,
    halfPi: inParts(HALF_PI, 4, fractionBits + 1 - turnBits),
    ln2: inParts(LN_2, 2, fractionBits - Math.log2(bias + 1) - 1),
    sin: economised((k) => sign(k) / factorial(2 * k + 3), terms.sin, eighthTurn),
    cos: economised((k) => sign(k) / factorial(2 * k + 2), terms.cos, eighthTurn),
    exp: economised((k) => 1 / factorial(k + 2), terms.exp, [-0.347, 0.347]),
    log: economised((k) => 2 / (2 * k + 3), terms.log, [0, 0.0295]),
    atan: economised((k) => sign(k) / (2 * k + 3), terms.atan, [0, 0.1717]),
  };
}

const formats = new Map<ScalarType, ReturnType<typeof formatOf>>();

/** The functions for one float type. */
class Elementary {
  readonly #format: ReturnType<typeof formatOf>;
  readonly #integer: ScalarType;

  constructor(readonly b: Builder, readonly type: ScalarType, readonly fallback: Fallback) {
    if (!formats.has(type)) {
      formats.set(
        type,
        type === "f32"
          ? formatOf(23, 127, { sin: 3, cos: 4, exp: 5, log: 3, atan: 5 })
          : formatOf(52, 1023, { sin: 6, cos: 7, exp: 10, log: 7, atan: 11 }),
      );
    }
    this.#format = formats.get(type)!;
    this.#integer = signedOf(type);
  }

  /** The sine of `x` plus some quarter turns. */
  sin(x: Value, quarters: number): Value {
    const { b } = this;
    const { sin, cos, turns, isRare } = this.#onCircle(x);
    const quadrant = b.op("add", turns, quarters);
    const size = b.select(b.op("eq", b.op("and", quadrant, 1), 0), sin, cos);
    const sign = b.op("shl", b.op("and", quadrant, 2), bitsOf(this.type) - 2);
    const signed = this.#float(b.op("xor", this.#bits(size), sign));
    return this.fallback(isRare, signed, "The angle ", x, " is too large");
  }

  tan(x: Value): Value {
    const { b } = this;
    const { sin, cos, turns, isRare } = this.#onCircle(x);
    const isEven = b.op("eq", b.op("and", turns, 1), 0);
    const ratio = b.op("div", b.select(isEven, sin, b.op("neg", cos)), b.select(isEven, cos, sin));
    return this.fallback(isRare, ratio, "The angle ", x, " is too large");
  }

  exp(x: Value): Value {
    const { power, excess } = this.#exponential(x);
    return this.#timesPowerOfTwo(this.b.op("add", excess, 1), power);
  }

  tanh(x: Value): Value {
    const { b } = this;
    const size = b.op("abs", x);
    const { power, excess } = this.#exponential(b.op("mul", this.#clamp(size, -1, 20), 2));
    // e^2x − 1, with no cancelling near 0.
    const scale = this.#powerOfTwo(this.#whole(power));
    const grown = b.op("mad", excess, scale, b.op("sub", scale, 1));
    return this.#withSignOf(x, b.op("div", grown, b.op("add", grown, 2)));
  }

  log(x: Value): Value {
    const { b } = this;
    const { exponent, rest } = this.#logarithm(x);
    const [high, low] = this.#format.ln2;
    return this.#withEnds(x, b.op("mad", exponent, high, b.op("mad", exponent, low, rest)));
  }

  log2(x: Value): Value {
    const { exponent, rest } = this.#logarithm(x);
    return this.#withEnds(x, this.b.op("mad", rest, Math.LOG2E, exponent));
  }

  /**
   * Whole exponents, which must give exact results, and large ones, whose error would be large, are
   * left to the back end.
   */
  pow(x: Value, y: Value): Value {
    const { b } = this;
    const { exponent, rest } = this.#logarithm(x);
    // Each half of y has so few bits that its product with the exponent is exact.
    const upper = this.#float(b.op("and", this.#bits(y), -(2 ** 12)));
    const coarse = b.op("mul", upper, exponent);
    const whole = b.op("floor", b.op("add", coarse, 0.5));
    const fine = b.op("mad", b.op("sub", y, upper), exponent, b.op("sub", coarse, whole));
    const { power, excess } = this.#exponential(b.op("mad", y, rest, b.op("mul", fine, Math.LN2)));
    const { bias } = this.#format;
    const total = this.#clamp(b.op("add", power, whole), -1.5 * (bias + 1), 1.5 * (bias + 1));
    const usual = b.select(
      b.op("eq", x, 0),
      b.select(b.op("lt", y, 0), constant(this.type, Infinity), 0),
      this.#timesPowerOfTwo(b.op("add", excess, 1), total),
    );
    const isUsual = b.and(
      b.op("le", 0, x),
      b.op("lt", x, Infinity),
      b.op("le", b.op("abs", y), 16),
      b.op("ne", b.op("floor", y), y),
    );
    return this.fallback(b.not(isUsual), usual, "The power ", y, " is out of range");
  }

  atan2(y: Value, x: Value): Value {
    const { b } = this;
    const [across, up] = [b.op("abs", x), b.op("abs", y)];
    const isSteep = b.op("lt", across, up);
    const [low, high] = [b.select(isSteep, across, up), b.select(isSteep, up, across)];
    // If the sides are equal they may both be 0 or infinite, and their quotient NaN.
    const ofEquals = b.select(b.op("eq", high, 0), high, 1);
    const ratio = b.select(b.op("eq", low, high), ofEquals, b.op("div", low, high));
    const isFar = b.op("lt", Math.SQRT2 - 1, ratio);
    const t = b.select(isFar, b.op("div", b.op("sub", ratio, 1), b.op("add", ratio, 1)), ratio);
    const square = b.op("mul", t, t);
    const near = b.op("mad", b.op("mul", t, square), horner(b, this.#format.atan, square), t);
    const octant = b.select(isFar, b.op("add", near, Math.PI / 4), near);
    const quadrant = b.select(isSteep, b.op("sub", Math.PI / 2, octant), octant);
    const isBehind = b.op("lt", this.#bits(x), 0);
    return this.#withSignOf(y, b.select(isBehind, b.op("sub", Math.PI, quadrant), quadrant));
  }

  /** Range reduction: `x` as whole quarter turns, and the sine and cosine of the remainder. */
  #onCircle(x: Value): Record<"sin" | "cos" | "turns" | "isRare", Value> {
    const { b } = this;
    const { halfPi, largestAngle, sin, cos } = this.#format;
    const turns = b.op("floor", b.op("mad", x, 2 / Math.PI, 0.5));
    const rest = halfPi.reduce<Value>((left, part) => b.op("mad", turns, -part, left), x);
    const square = b.op("mul", rest, rest);
    return {
      // A product keeps the sign of a zero.
      sin: b.op("mul", rest, horner(b, [1, ...sin], square)),
      cos: horner(b, [1, ...cos], square),
      turns: this.#whole(turns),
      isRare: b.op("lt", largestAngle, b.op("abs", x)),
    };
  }

  /** e^x as 2^power × (1 + excess). */
  #exponential(x: Value): Record<"power" | "excess", Value> {
    const { b } = this;
    const { bias, ln2, exp } = this.#format;
    const inReach = this.#clamp(x, -bias, bias);
    const power = b.op("floor", b.op("mad", inReach, Math.LOG2E, 0.5));
    const rest = ln2.reduce<Value>((left, part) => b.op("mad", power, -part, left), inReach);
    return { power, excess: b.op("mad", b.op("mul", rest, rest), horner(b, exp, rest), rest) };
  }

  /** log x as exponent × log 2 + rest, for a finite x above 0. */
  #logarithm(x: Value): Record<"exponent" | "rest", Value> {
    const { b } = this;
    const { fractionBits, bias, log } = this.#format;
    const isTiny = b.op("lt", x, 2 ** (1 - bias));
    const bits = this.#bits(b.select(isTiny, b.op("mul", x, 2 ** fractionBits), x));
    const lowest = this.#bits(constant(this.type, Math.SQRT1_2));
    const shift = b.op("shr", b.op("sub", bits, lowest), fractionBits);
    // 1 + f is within √2 of 1, and its log is twice the inverse hyperbolic tangent of s.
    const f = b.op("sub", this.#float(b.op("sub", bits, b.op("shl", shift, fractionBits))), 1);
    const s = b.op("div", f, b.op("add", f, 2));
    const square = b.op("mul", s, s);
    const tail = b.op("mad", square, horner(b, log, square), b.op("neg", f));
    const exponent = b.cast(b.cast(shift, "i32"), this.type);
    return {
      exponent: b.select(isTiny, b.op("sub", exponent, fractionBits), exponent),
      rest: b.op("mad", s, tail, f),
    };
  }

  /**
   * Gives `usual` if `x` is finite and above 0, and otherwise the special value of the logarithm.
   */
  #withEnds(x: Value, usual: Value): Value {
    const { b } = this;
    const atEnds = b.select(b.op("eq", x, 0), constant(this.type, -Infinity), NaN);
    return b.select(b.op("lt", 0, x), b.select(b.op("lt", x, Infinity), usual, x), atEnds);
  }

  /** `value` × 2^`power`. Two factors let the result overflow to infinity or become subnormal. */
  #timesPowerOfTwo(value: Value, power: Value): Value {
    const { b } = this;
    const whole = this.#whole(power);
    const half = b.op("shr", whole, 1);
    const factors = [half, b.op("sub", whole, half)].map((part) => this.#powerOfTwo(part));
    return factors.reduce((product, factor) => b.op("mul", product, factor), value);
  }

  #powerOfTwo(power: Value): Value {
    const { fractionBits, bias } = this.#format;
    return this.#float(this.b.op("shl", this.b.op("add", power, bias), fractionBits));
  }

  /** A small whole float as an integer. A cast would be slower, as it saturates. */
  #whole(x: Value): Value {
    const lift = constant(this.type, 1.5 * 2 ** this.#format.fractionBits);
    return this.b.op("sub", this.#bits(this.b.op("add", x, lift)), this.#bits(lift));
  }

  /** Clamps `x`, and passes NaN through. */
  #clamp(x: Value, low: number, high: number): Value {
    const { b } = this;
    const raised = b.select(b.op("lt", x, low), low, x);
    return b.select(b.op("lt", high, raised), high, raised);
  }

  #withSignOf(x: Value, size: Value): Value {
    const sign = this.b.op("and", this.#bits(x), this.#bits(constant(this.type, -0)));
    return this.#float(this.b.op("or", this.#bits(size), sign));
  }

  #bits(x: Value): Value {
    return this.b.bitcast(x, this.#integer);
  }

  #float(bits: Value): Value {
    return this.b.bitcast(bits, this.type);
  }
}

function expansion(apply: (functions: Elementary, ...operands: Value[]) => Value): Expansion {
  return (b, operands, fallback) =>
    apply(new Elementary(b, operands[0].type, fallback), ...operands);
}

export const sin: Expansion = expansion((f, x) => f.sin(x, 0));
export const cos: Expansion = expansion((f, x) => f.sin(x, 1));
export const tan: Expansion = expansion((f, x) => f.tan(x));
export const exp: Expansion = expansion((f, x) => f.exp(x));
export const tanh: Expansion = expansion((f, x) => f.tanh(x));
export const log: Expansion = expansion((f, x) => f.log(x));
export const log2: Expansion = expansion((f, x) => f.log2(x));
export const pow: Expansion = expansion((f, x, y) => f.pow(x, y));
export const atan: Expansion = expansion((f, x) => f.atan2(x, constant(x.type, 1)));
export const atan2: Expansion = expansion((f, y, x) => f.atan2(y, x));
