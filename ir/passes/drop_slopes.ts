import type { Kernel, Operation, Statement } from "../nodes.ts";
import { rewrite } from "../rewriter.ts";
import { constant } from "../values.ts";
import { statementsIn } from "../walk.ts";
import { removeDeadCode } from "./remove_dead_code.ts";

const isForSlopes = (s: Statement): s is Operation =>
  s.op === "operation" && (s.operator === "reslope" || s.operator === "freeTurn");

/** Removes the code that is only there to be differentiated. */
export function dropSlopes(kernel: Kernel): Kernel {
  if (!statementsIn(kernel.body).some(isForSlopes)) return kernel;
  return removeDeadCode(rewrite(kernel, (s, r) => {
    if (!isForSlopes(s)) return r.copy(s);
    return s.operator === "reslope" ? r.value(s.operands[0]) : constant(s.type, 0);
  }));
}
