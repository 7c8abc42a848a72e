import type { Kernel, Statement } from "../nodes.ts";
import { isFloat } from "../scalar.ts";
import { accessesIn } from "../walk.ts";

/** Whether it is an atomic minimum or maximum of floats. */
export const isContest = (s: Statement): boolean =>
  s.op === "atomic" && isFloat(s.type) && s.operator !== "add";

/**
 * Marks a kernel with a parallel minimum or maximum that may be differentiated. Its derivatives
 * find the iteration that won by computing each value again, and so must get the same bits.
 */
export function markExact(kernel: Kernel): Kernel {
  const isExact = accessesIn(kernel.body).some(({ access }) => access.plane.needsGrad) &&
    accessesIn(kernel.body.filter(({ op }) => op === "parallel")).some(isContest);
  return { ...kernel, isExact };
}
