/** Replaces float functions by arithmetic, where that is faster or a back end lacks them. */

import type { Builder } from "../builder.ts";
import { expansionOf, hasExpansion } from "../maths/elementary.ts";
import type { Kernel, Operation, Value } from "../nodes.ts";
import { rewrite } from "../rewriter.ts";
import { isFloat } from "../scalar.ts";

/** `all` keeps the back end's own functions for rare arguments. With `f64` it has none. */
export type Expansions = "all" | "f64" | "none";

export function expandMaths(kernel: Kernel, wanted: Expansions): Kernel {
  return rewrite(kernel, (s, r) => {
    if (s.op !== "operation" || !isFloat(s.type)) return r.copy(s);
    const operands = r.values(s.operands);
    if (s.operator === "min" || s.operator === "max") return bounded(r, s, operands) ?? r.copy(s);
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

/** Against a constant, one comparison gets NaN and the signs of zero right. */
function bounded(b: Builder, { operator }: Operation, [x, bound]: Value[]): Value | undefined {
  if (bound.op !== "constant" || Number.isNaN(bound.value) || Object.is(bound.value, -0)) return;
  if (operator === "min") return b.select(b.op("lt", bound, x), bound, x);
  return b.select(b.op(bound.value === 0 ? "le" : "lt", x, bound), bound, x);
}
