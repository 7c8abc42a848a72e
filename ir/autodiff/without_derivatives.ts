/**
 * The kernel of a call in `ti.noGradient`. All that it writes counts as constant in derivatives.
 */

import type { Access, Kernel, Value } from "../nodes.ts";
import { rewrite } from "../rewriter.ts";
import { isFloat } from "../scalar.ts";
import { keyOf } from "../values.ts";

/**
 * A store still clears the derivative of its cell, as the old contents have no more effect. But
 * `x[i] += c` keeps the derivative of `x[i]`, whether it is an atomic or a load and a store.
 */
export function withoutDerivatives(kernel: Kernel): Kernel {
  return rewrite(kernel, (s, r) => {
    if (s.op !== "store" && s.op !== "atomic" || !isFloat(s.value.type)) return r.copy(s);
    const isInField = s.access.plane.buffer.role === "field";
    const old = s.op === "store" && isInField ? summandFrom(s.access, s.value) : undefined;
    const value = r.op("customJvp", r.value(s.value), old ? r.cast(r.value(old), s.value.type) : 0);
    const cell = r.access(s.access);
    return s.op === "store" ? r.store(cell, value) : r.atomic(s.operator, cell, value);
  });
}

/** The load of `cell` to which `sum` adds, or from which it subtracts. */
function summandFrom(cell: Access, sum: Value): Value | undefined {
  const key = cell.indices.map(keyOf).join();
  const parts = new Set([sum]);
  for (const part of parts) {
    if (part.op === "load" && part.access.plane === cell.plane) {
      if (part.access.indices.map(keyOf).join() === key) return part;
    } else if (part.op === "operation") {
      const { operator, operands, type } = part;
      if (operator === "add") operands.forEach((operand) => parts.add(operand));
      else if (["sub", "cast", "barrier"].includes(operator) && isFloat(type)) {
        parts.add(operands[0]);
      }
    }
  }
  return undefined;
}
