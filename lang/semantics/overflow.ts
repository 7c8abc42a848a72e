import type { Builder } from "../../ir/builder.ts";
import type { Value } from "../../ir/nodes.ts";
import { isSigned, limitsOf } from "../../ir/scalar.ts";

const SYMBOLS = { add: "+", sub: "-", mul: "*", shl: "<<" };

export type OverflowingOperator = keyof typeof SYMBOLS;

/** Fails, under `debug`, if an integer operation wraps. */
export function checkOverflow(b: Builder, operator: OverflowingOperator, x: Value, y: Value): void {
  b.rarely(overflows(b, operator, x, y), () => failOverflow(b, operator, x, y));
}

export function failOverflow(b: Builder, operator: OverflowingOperator, x: Value, y: Value): void {
  b.report("failure", [
    "Integer overflow: ",
    x,
    ` ${SYMBOLS[operator]} `,
    y,
    ` does not fit in ${x.type}. Cast to a wider type, or write (…) | 0 or (…) >>> 0 round a ` +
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
