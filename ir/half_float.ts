/** `f16` as integer arithmetic on its bits, so that it needs nothing of a device. */

import type { Builder } from "./builder.ts";
import type { Value } from "./nodes.ts";

/** The difference between the exponent biases of `f32` and `f16`, in an `f32`'s exponent bits. */
const REBIAS = (127 - 15) << 23;
const DROPPED_BITS = 23 - 10;

/** The `f32` that equals an `f16`, given as an `i32` from 0 to 0xffff. */
export function halfToFloat(b: Builder, bits: Value): Value {
  const magnitude = b.op("and", bits, 0x7fff);
  const shifted = b.op("shl", magnitude, DROPPED_BITS);
  const subnormal = b.bitcast(b.op("mul", b.cast(magnitude, "f32"), 2 ** -24), "i32");
  const finite = b.select(b.op("lt", magnitude, 0x400), subnormal, b.op("add", shifted, REBIAS));
  const unsigned = b.select(b.op("lt", magnitude, 0x7c00), finite, b.op("or", shifted, 0x7f800000));
  return b.bitcast(b.op("or", unsigned, b.op("shl", b.op("and", bits, 0x8000), 16)), "f32");
}

/** The bits of the `f16` nearest to an `f32`, with ties going to the even one. */
export function floatToHalf(b: Builder, value: Value): Value {
  const bits = b.bitcast(value, "i32");
  const magnitude = b.op("and", bits, 0x7fffffff);
  const roundedShift = (significand: Value, count: Value): Value => {
    const underHalf = b.op("sub", b.op("shl", 1, b.op("sub", count, 1)), 1);
    const isOdd = b.op("and", b.op("shr", significand, count), 1);
    return b.op("shr", b.op("add", b.op("add", significand, underHalf), isOdd), count);
  };

  // A subnormal keeps fewer bits, and must show the leading 1 that a normal number implies.
  const exponent = b.op("shr", magnitude, 23);
  const isSubnormal = b.op("le", exponent, 127 - 15);
  const rounded = roundedShift(
    b.select(
      isSubnormal,
      b.op("or", b.op("and", magnitude, 0x7fffff), 0x800000),
      b.op("sub", magnitude, REBIAS),
    ),
    b.select(isSubnormal, b.op("min", b.op("sub", 126, exponent), 25), DROPPED_BITS),
  );
  const unsigned = b.select(
    b.op("lt", 0x7f800000, magnitude),
    0x7e00,
    b.op("min", rounded, 0x7c00),
  );
  return b.op("or", unsigned, b.op("and", b.op("shr", bits, 16), 0x8000));
}

/** Converts an `f64` to `f32` by round-to-odd, which avoids double rounding on the way to `f16`. */
export function doubleToOddFloat(b: Builder, value: Value): Value {
  const nearest = b.cast(value, "f32");
  const [size, wanted] = [b.op("abs", b.cast(nearest, "f64")), b.op("abs", value)];
  const [isOver, isUnder] = [b.op("lt", wanted, size), b.op("lt", size, wanted)];
  const truncated = b.op("sub", b.bitcast(nearest, "i32"), b.cast(isOver, "i32"));
  return b.bitcast(b.op("or", truncated, b.cast(b.or(isOver, isUnder), "i32")), "f32");
}
