import type { Kernel, Operation, Statement } from "../nodes.ts";
import { rewrite } from "../rewriter.ts";
import { constant } from "../values.ts";
import { statementsIn } from "../walk.ts";
import { removeDeadCode } from "./remove_dead_code.ts";

const isForDerivatives = (s: Statement): s is Operation =>
  s.op === "operation" && (s.operator === "customJvp" || s.operator === "gaugeAngle");

/** Removes the code that is only there to be differentiated. */
export function dropCustomJvps(kernel: Kernel): Kernel {
  if (!statementsIn(kernel.body).some(isForDerivatives)) return kernel;
  return removeDeadCode(rewrite(kernel, (s, r) => {
    if (!isForDerivatives(s)) return r.copy(s);
    return s.operator === "customJvp" ? r.value(s.operands[0]) : constant(s.type, 0);
  }));
}
