import type { Kernel, Operation, Statement } from "../nodes.ts";
import { rewrite } from "../rewriter.ts";
import { statementsIn } from "../walk.ts";
import { removeDeadCode } from "./remove_dead_code.ts";

const isReslope = (s: Statement): s is Operation =>
  s.op === "operation" && s.operator === "reslope";

/** Removes the code that is only there to be differentiated. */
export function dropSlopes(kernel: Kernel): Kernel {
  if (!statementsIn(kernel.body).some(isReslope)) return kernel;
  return removeDeadCode(
    rewrite(kernel, (s, r) => isReslope(s) ? r.value(s.operands[0]) : r.copy(s)),
  );
}
