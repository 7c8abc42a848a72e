import type { Kernel } from "../nodes.ts";
import { isFloat } from "../scalar.ts";
import { accessesIn } from "../walk.ts";

/**
 * Keeps fast maths from a kernel with a parallel minimum or maximum of floats. Its derivatives find
 * the iteration that won by computing each value again, and so must get the same bits.
 */
export function markExact(kernel: Kernel): Kernel {
  const isExact = accessesIn(kernel.body.filter(({ op }) => op === "parallel"))
    .some((s) => s.op === "atomic" && isFloat(s.type) && s.operator !== "add");
  return { ...kernel, isExact };
}
