/**
 * `Math.floor(x)` is a float, so sums and products of such numbers round past 2²⁴, where
 * JavaScript's doubles do not. So each such float also carries its low bits: its exact value modulo
 * 2³². They give JavaScript's answer where the number is used as an integer, and are not computed
 * otherwise.
 *
 * @module
 */

import type { Builder } from "../../ir/builder.ts";
import { MAX_STATEMENTS, type Value } from "../../ir/nodes.ts";
import type { Operator } from "../../ir/operators.ts";
import { bitsOf, isFloat, isUnsigned, type ScalarType } from "../../ir/scalar.ts";
import { constant } from "../../ir/values.ts";
import type { Exact, Numeric, Scalar } from "../terms.ts";

/** Low bits that are emitted only if they are asked for. */
class Deferred implements Exact {
  readonly hasProduct: boolean;
  readonly depth: number;
  #made?: { bits: Value; isVisible(): boolean };

  constructor(
    readonly b: Builder,
    readonly operands: readonly Numeric[],
    readonly combine: Combine,
  ) {
    this.hasProduct = combine === "mul" ||
      operands.some((n) => exactOf(n)?.hasProduct || isProduct(n));
    this.depth = (1 + Math.max(0, ...operands.map((n) => exactOf(n)?.depth ?? 0))) % DEEPEST;
    if (this.depth === 0) this.lowBits();
  }

  lowBits(): Value {
    const { b, operands, combine } = this;
    if (!this.#made?.isVisible()) {
      const values = operands.map((n) => lowBitsOf(b, n));
      const bits = typeof combine === "string" ? b.op(combine, ...values) : combine(...values);
      this.#made = { bits, isVisible: b.visibility() };
    }
    return this.#made.bits;
  }
}

const isProduct = (n: Numeric): boolean =>
  n.kind === "scalar" && n.value.op === "operation" && !isFloat(n.value.type) &&
  (n.value.operator === "mul" || n.value.operator === "shl");

type Combine = Operator | ((...bits: Value[]) => Value);

/** A longer chain is emitted in parts, so that it does not use up the stack. */
const DEEPEST = 256;

/** If a rounded float is below this, its exact value fits in an `i32`. */
const WITHIN_I32 = 2 ** 31 - 2 ** 10;
/** Past this, JavaScript rounds too. */
const WITHIN_DOUBLE = 2 ** 53;

export const exactOf = (number: Numeric): Exact | undefined =>
  number.kind === "scalar" ? number.exact : undefined;

/** The whole part of a float, modulo 2³², as an `i32`. */
export function floatToBits(b: Builder, value: Value): Value {
  const whole = b.op("trunc", b.cast(value, value.type === "f64" ? "f64" : "f32"));
  const turns = b.op("trunc", b.op("mul", whole, 2 ** -32));
  const rest = b.op("sub", whole, b.op("mul", turns, 2 ** 32));
  const shift = b.select(b.op("le", 2 ** 31, rest), b.op("sub", rest, 2 ** 32), rest);
  return b.cast(b.select(b.op("lt", rest, -(2 ** 31)), b.op("add", rest, 2 ** 32), shift), "i32");
}

/** A whole number of any type, modulo 2³². */
export function lowBitsOf(b: Builder, number: Numeric): Value {
  if (number.kind === "literal") return constant("i32", number.value);
  if (number.exact) return number.exact.lowBits();
  if (number.live && !number.live.sample.isFloat) return number.live.as("i32");
  return isFloat(number.value.type) ? floatToBits(b, number.value) : b.cast(number.value, "i32");
}

/** `result`, a whole float, with the low bits that `combine` makes from those of its operands. */
export function withLowBits(
  b: Builder,
  result: Scalar,
  operands: readonly Numeric[],
  combine: Combine,
): Scalar {
  const { value, isWhole } = result;
  if (!isWhole || value.type !== "f32" && value.type !== "f16") return result;
  // The kernel is about to be refused, and must not run out of memory first.
  if (b.size > MAX_STATEMENTS) return result;
  return { kind: "scalar", value, isWhole, exact: new Deferred(b, operands, combine) };
}

/** Whether a whole float is small enough to equal its low bits, read as an `i32`. */
export function fitsInWord(b: Builder, value: Value): Value {
  return b.op("lt", b.op("abs", b.cast(value, "f32")), WITHIN_I32);
}

/** The cast of a float that has low bits to an integer of 32 bits or more, or to `f64`. */
export function exactCast(b: Builder, { value, exact }: Scalar, type: ScalarType): Value {
  const [bits, real] = [exact!.lowBits(), b.cast(value, "f32")];
  const rounded = b.cast(real, type);
  if (bitsOf(type) === 32) {
    const isSafe = isUnsigned(type)
      ? b.and(b.op("le", 0, real), b.op("lt", real, 2 * WITHIN_I32))
      : fitsInWord(b, real);
    return b.select(isSafe, b.cast(bits, type), rounded);
  }
  const error = b.cast(b.op("sub", bits, floatToBits(b, real)), type);
  const isSafe = b.op("lt", b.op("abs", real), WITHIN_DOUBLE);
  const isHeld = isUnsigned(type) ? b.and(isSafe, b.op("le", 0, real)) : isSafe;
  return b.select(isHeld, b.op("add", rounded, error), rounded);
}

/** The exact `dividend % divisor`. `rest` is the remainder of the rounded dividend. */
export function exactRemainder(b: Builder, dividend: Scalar, divisor: Value, rest: Value): Scalar {
  const real = b.cast(dividend.value, "f32");
  const modulus = b.op("abs", b.cast(divisor, "i32"));
  const error = b.op("sub", dividend.exact!.lowBits(), floatToBits(b, real));
  const sum = b.op("rem", b.op("add", b.cast(rest, "i32"), b.op("rem", error, modulus)), modulus);
  // The remainder has the sign of the dividend.
  const isNegative = b.op("lt", real, 0);
  const isOff = b.select(isNegative, b.op("lt", 0, sum), b.op("lt", sum, 0));
  const bits = b.op(
    "add",
    sum,
    b.select(isOff, b.select(isNegative, b.op("neg", modulus), modulus), 0),
  );
  const isCorrected = b.and(
    b.op("ne", error, 0),
    b.op("lt", b.op("abs", real), WITHIN_DOUBLE),
    b.op("lt", b.cast(b.op("sub", modulus, 1), "u32"), 2 ** 30),
  );
  const value = b.select(isCorrected, b.cast(bits, rest.type), rest);
  const result: Scalar = { kind: "scalar", value, isWhole: true };
  return withLowBits(b, result, [], () => b.select(isCorrected, bits, floatToBits(b, rest)));
}
