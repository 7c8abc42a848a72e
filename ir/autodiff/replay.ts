/** Runs code again for its values, with few or none of its effects. */

import type { Builder } from "../builder.ts";
import { type Buffer, SCRATCH, scratchPlane } from "../layout.ts";
import type { Kernel, MemoryStatement, Statement, Task, Value } from "../nodes.ts";
import { removeDeadCode } from "../passes/remove_dead_code.ts";
import { rewrite, type Rewriter } from "../rewriter.ts";
import type { ScalarType } from "../scalar.ts";
import { accessesIn, tasksOf } from "../walk.ts";
import { orderDependence } from "./prepare.ts";

const NOWHERE: Buffer = { ...SCRATCH, name: "nowhere" };

/** Stands for a value that a second run cannot find. If it is not dead, that run is impossible. */
export function unrepeatable(b: Builder, type: ScalarType): Value {
  return b.load({ plane: { ...scratchPlane("old value", type, 0), buffer: NOWHERE }, indices: [] });
}

/** Copies a statement, but for reports and the writes that `keeps` does not want. */
export function replayed(
  s: Statement,
  r: Rewriter,
  keeps: (write: MemoryStatement) => boolean,
): Value | void {
  if (s.op === "report") return;
  if (!("access" in s) || s.op === "load") return r.copy(s);
  if (keeps(s)) r.copy(s);
  if (s.op !== "store") return unrepeatable(r, s.type);
}

function withoutDeadCode(kernel: Kernel, task: Task): { live?: Task; lost?: MemoryStatement } {
  const { body } = removeDeadCode({ ...kernel, body: [task] });
  const lost = accessesIn(body).find(({ access }) => access.plane.buffer === NOWHERE);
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

/** The part of a task that makes the writes which `keeps` wants. */
export function sliceOf(
  kernel: Kernel,
  task: Task,
  keeps: (write: MemoryStatement) => boolean,
): Task | undefined {
  const [slice] = tasksOf(rewrite({ ...kernel, body: [task] }, (s, r) => replayed(s, r, keeps)));
  return pruned(kernel, slice);
}
