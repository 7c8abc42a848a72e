/** Replaces float functions by arithmetic, where that is faster or a back end lacks them. */

import type { Builder } from "../builder.ts";
import { expansionOf, hasExpansion } from "../maths/elementary.ts";
import type { Kernel, Operation, Value } from "../nodes.ts";
import { rewrite } from "../rewriter.ts";
import { fits, isFloat, isInteger, unsignedOf } from "../scalar.ts";
import { constant } from "../values.ts";

/** `all` keeps the back end's own functions for rare arguments. With `f64` it has none. */
export type Expansions = "all" | "f64" | "none";

export function expandMaths(kernel: Kernel, wanted: Expansions): Kernel {
  return rewrite(kernel, (s, r) => {
    if (s.op !== "operation" || !isFloat(s.type)) return r.copy(s);
    const operands = r.values(s.operands);
    if (s.operator === "min" || s.operator === "max") return bounded(r, s, operands) ?? r.copy(s);
    const exponent = wanted === s.type && s.operator === "pow" && asInteger(operands[1]);
    if (exponent) return bySquaring(r, operands[0], exponent);
    const isWanted = wanted === "all" || wanted === s.type && s.operator !== "pow";
    if (!isWanted || !hasExpansion(s.operator)) return r.copy(s);

    return expansionOf(r, s.operator, operands, (isRare, usual) => {
      if (wanted !== "all") {
        const fault = ` is too large for ${s.operator} of f64 on WebGPU.`;
        r.failIf(isRare, "The angle ", operands[0], fault);
        return usual;
      }
      const result = r.variable(s.type, s.name, usual);
      r.rarely(isRare, () => r.set(result, r.copy(s)!));
      return r.get(result);
    });
  });
}

/** The integer that a float is a constant of, or was cast from. */
function asInteger(value: Value): Value | undefined {
  if (value.op === "constant") {
    return fits(value.value, "i32") ? constant("i32", value.value) : undefined;
  }
  const isCast = value.op === "operation" && value.operator === "cast";
  return isCast && isInteger(value.operands[0].type) ? value.operands[0] : undefined;
}

function bySquaring(b: Builder, base: Value, exponent: Value): Value {
  const power = b.variable(base.type, "power", 1);
  const square = b.variable(base.type, "square", base);
  const bits = b.variable(
    unsignedOf(exponent.type),
    "bits",
    b.cast(b.op("abs", exponent), unsignedOf(exponent.type)),
  );
  b.while(() => b.op("ne", b.get(bits), 0), () => {
    const isOdd = b.op("ne", b.op("and", b.get(bits), 1), 0);
    b.set(power, b.op("mul", b.get(power), b.select(isOdd, b.get(square), 1)));
    b.set(square, b.op("mul", b.get(square), b.get(square)));
    b.set(bits, b.op("shr", b.get(bits), 1));
  });
  return b.select(b.op("lt", exponent, 0), b.op("div", 1, b.get(power)), b.get(power));
}

/** Against a constant, one comparison gets NaN and the signs of zero right. */
function bounded(b: Builder, { operator }: Operation, [x, bound]: Value[]): Value | undefined {
  if (bound.op !== "constant" || Number.isNaN(bound.value) || Object.is(bound.value, -0)) return;
  if (operator === "min") return b.select(b.op("lt", bound, x), bound, x);
  return b.select(b.op(bound.value === 0 ? "le" : "lt", x, bound), bound, x);
}
