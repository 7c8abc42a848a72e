/** Runs code again for its values, with few or none of its effects. */

import type { Builder } from "../builder.ts";
import { type Buffer, scratchPlane } from "../layout.ts";
import type { Kernel, MemoryStatement, Statement, Task, Value } from "../nodes.ts";
import { removeDeadCode } from "../passes/remove_dead_code.ts";
import { rewrite, type Rewriter } from "../rewriter.ts";
import type { ScalarType } from "../scalar.ts";
import { accessesIn, tasksOf } from "../walk.ts";
import { orderDependence } from "./prepare.ts";

const UNAVAILABLE: Buffer = { name: "unavailable", role: "placeholder" };

/**
 * A placeholder for a value that cannot be recomputed. If it survives the removal of dead code, the
 * task cannot be replayed.
 */
export function unrepeatable(b: Builder, type: ScalarType): Value {
  return b.load({ plane: scratchPlane(UNAVAILABLE, "old value", type, 0), indices: [] });
}

/** Copies a statement, unless it is a report or a write that `keeps` rejects. */
export function replayed(
  s: Statement,
  r: Rewriter,
  keeps: (write: MemoryStatement) => boolean,
): Value | void {
  if (s.op === "report") return;
  if (!("access" in s) || s.op === "load") return r.copy(s);
  if (keeps(s)) r.copy(s);
  if ("type" in s) return unrepeatable(r, s.type);
}

function withoutDeadCode(kernel: Kernel, task: Task): { live?: Task; lost?: MemoryStatement } {
  const { body } = removeDeadCode({ ...kernel, body: [task] });
  const lost = accessesIn(body).find(({ access }) => access.plane.buffer.role === "placeholder");
  return { live: body[0] as Task | undefined, lost };
}

/** The task without its dead code, if any is left. Refuses one that needs an atomic's old value. */
export function pruned(kernel: Kernel, task: Task): Task | undefined {
  const { live, lost } = withoutDeadCode(kernel, task);
  if (lost) throw orderDependence(lost.at);
  return live;
}

/** Like `pruned`, but gives nothing where that would refuse. */
export function prunedIfRepeatable(kernel: Kernel, task: Task): Task | undefined {
  const { live, lost } = withoutDeadCode(kernel, task);
  return lost ? undefined : live;
}

/** The program slice of a task for the writes that `keeps` accepts. */
export function sliceOf(
  kernel: Kernel,
  task: Task,
  keeps: (write: MemoryStatement) => boolean,
): Task | undefined {
  const [slice] = tasksOf(rewrite({ ...kernel, body: [task] }, (s, r) => replayed(s, r, keeps)));
  return pruned(kernel, slice);
}
