/** Runs code again for its values, with few or none of its effects. */

import { type Buffer, SCRATCH, scratchPlane } from "../layout.ts";
import type { Kernel, MemoryStatement, Statement, Task, Value } from "../nodes.ts";
import { removeDeadCode } from "../passes/remove_dead_code.ts";
import { rewrite, type Rewriter } from "../rewriter.ts";
import { accessesIn, tasksOf } from "../walk.ts";
import { orderDependence } from "./prepare.ts";

/** A second run cannot find an atomic's old value. A load from here stands in, and must die. */
const NOWHERE: Buffer = { ...SCRATCH, name: "nowhere" };

/** Copies a statement, but for reports and the writes that `keeps` does not want. */
export function replayed(
  s: Statement,
  r: Rewriter,
  keeps: (write: MemoryStatement) => boolean,
): Value | void {
  if (s.op === "report") return;
  if (s.op !== "store" && s.op !== "atomic") return r.copy(s);
  if (keeps(s)) r.copy(s);
  if (s.op === "store") return;
  const plane = { ...scratchPlane("old value", s.type, 0), buffer: NOWHERE };
  return r.load({ plane, indices: [] });
}

/** The task without its dead code, if any is left. Refuses one that needs an atomic's old value. */
export function pruned(kernel: Kernel, task: Task): Task | undefined {
  const { body } = removeDeadCode({ ...kernel, body: [task] });
  const lost = accessesIn(body).find(({ access }) => access.plane.buffer === NOWHERE);
  if (lost) throw orderDependence(lost.at);
  return body[0] as Task | undefined;
}

/** The part of a task that makes the writes which `keeps` wants. */
export function sliceOf(
  kernel: Kernel,
  task: Task,
  keeps: (write: MemoryStatement) => boolean,
): Task | undefined {
  const [slice] = tasksOf(rewrite({ ...kernel, body: [task] }, (s, r) => replayed(s, r, keeps)));
  return pruned(kernel, slice);
}
