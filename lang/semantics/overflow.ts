import type { Builder } from "../../ir/builder.ts";
import type { Value } from "../../ir/nodes.ts";
import { isSigned, limitsOf, type ScalarType, signedOf } from "../../ir/scalar.ts";
import { FALSE } from "../../ir/values.ts";

const SYMBOLS = { add: "+", sub: "-", mul: "*", shl: "<<" };

export type OverflowingOperator = keyof typeof SYMBOLS;

/**
 * Fails, under `debug`, if an integer operation wraps. For an unsigned type, `areNegative` says
 * which operands were negative before they were converted to it.
 */
export function checkOverflow(
  b: Builder,
  operator: OverflowingOperator,
  x: Value,
  y: Value,
  areNegative: readonly [Value, Value] = [FALSE, FALSE],
): void {
  const [left, right] = areNegative;
  const wraps = overflows(b, operator, x, y);
  const isNegative = b.or(left, right);
  // A negative operand is 2ⁿ too large, which one wrap in the right direction makes up for.
  const fails = operator === "mul"
    ? b.or(wraps, b.and(isNegative, b.op("ne", x, 0), b.op("ne", y, 0)))
    : operator === "sub"
    ? b.or(left, b.op("xor", wraps, right))
    : b.op("xor", wraps, isNegative);
  b.rarely(fails, () => {
    const signed = (value: Value): Value => b.cast(value, signedOf(value.type));
    b.if(
      left,
      () => failOverflow(b, operator, signed(x), y, x.type),
      () =>
        b.if(
          right,
          () => failOverflow(b, operator, x, signed(y)),
          () => failOverflow(b, operator, x, y),
        ),
    );
  });
}

export function failOverflow(
  b: Builder,
  operator: OverflowingOperator,
  x: Value,
  y: Value,
  type: ScalarType = x.type,
): void {
  b.report("failure", [
    "Integer overflow: ",
    x,
    ` ${SYMBOLS[operator]} `,
    y,
    ` does not fit in ${type}. Cast to a wider type, or write (…) | 0 or (…) >>> 0 round a ` +
    "result that is meant to wrap.",
  ]);
}

function overflows(b: Builder, operator: OverflowingOperator, x: Value, y: Value): Value {
  const result = b.op(operator, x, y);
  const signed = isSigned(x.type);
  if (operator === "shl") return b.op("ne", b.op("shr", result, y), x);
  if (operator === "mul") {
    const loses = b.and(b.op("ne", x, 0), b.op("ne", b.op("div", result, x), y));
    if (!signed) return loses;
    // Dividing the lowest value by -1 wraps too, and hides this one case.
    return b.or(loses, b.and(b.op("eq", x, -1), b.op("eq", y, limitsOf(x.type)[0])));
  }
  const wentDown = operator === "add" ? b.op("lt", result, x) : b.op("lt", x, result);
  return signed ? b.op("ne", wentDown, b.op("lt", y, 0)) : wentDown;
}
