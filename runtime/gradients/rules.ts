/** The memory that a kernel may touch while it is being differentiated. */

import { Activity, type DerivativeOf } from "../../ir/autodiff/activity.ts";
import type { Plane } from "../../ir/layout.ts";
import { type Kernel, type MemoryStatement, Refusal, type Statement } from "../../ir/nodes.ts";
import { rewrite } from "../../ir/rewriter.ts";
import { ScratchCells } from "../../ir/scratch_cells.ts";
import { accessesIn } from "../../ir/walk.ts";
import { Column } from "../storage/columns.ts";

const CANNOT = "A kernel that is being differentiated cannot";

export function isSparse(plane: Plane): boolean {
  const column = Column.of(plane);
  return Boolean(column?.sparse || column?.owner.sparseStorages);
}

/** Gives `tasks`, or throws a `Refusal` if they cannot be differentiated. */
export function checked(tasks: Kernel, derivativeOf: DerivativeOf): Kernel {
  refuseAny(restorable(tasks), whySecondOrder);
  let activity: Activity | undefined;
  return refuseAny(tasks, (s) => {
    if (!("value" in s) || !isSparse(s.access.plane)) return undefined;
    activity ??= new Activity(tasks, derivativeOf, new ScratchCells(tasks));
    if (!activity.isVaried(s.value)) return undefined;
    return `A gradient would pass through ${Column.of(s.access.plane)!.owner.title}, which is ` +
      "sparse, and gradients need a dense layout. If none should, call the kernel inside " +
      "ti.noGradient, or put ti.stopGradient(…) around what it writes.";
  });
}

/**
 * Like `checked`, but also drops the stores that clear gradients. A tape clears all gradients after
 * the forward run, so those stores would have no effect.
 */
export function reversible(tasks: Kernel, derivativeOf: DerivativeOf): Kernel {
  return rewrite(checked(tasks, derivativeOf), (s, r) => clearsGradient(s) ? undefined : r.copy(s));
}

/** Gives `tasks`, or throws a `Refusal` if they write memory that cannot be restored. */
export function restorable(tasks: Kernel): Kernel {
  return refuseAny(tasks, ({ op, access: { plane: { buffer } } }) => {
    if (op === "load" || buffer.role !== "array") return undefined;
    return `${CANNOT} write to ${buffer.name}, which is a host array or a GPUBuffer, and has no ` +
      "gradient and no way to be restored. Pass a ti.ndarray.";
  });
}

function refuseAny(tasks: Kernel, faultOf: (s: MemoryStatement) => string | undefined): Kernel {
  for (const s of accessesIn(tasks.body)) {
    const fault = faultOf(s);
    if (fault) throw new Refusal(fault, s.at);
  }
  return tasks;
}

function whySecondOrder(s: MemoryStatement): string | undefined {
  const owner = Column.of(s.access.plane)?.owner;
  if (!owner?.primal || clearsGradient(s)) return undefined;
  return `${CANNOT} use ${owner.name}, as there are no second derivatives. Call it before or ` +
    "after, or in the backward function of ti.customGradient.";
}

/** Programs from Taichi clear a grid's gradient along with the grid. */
function clearsGradient(s: Statement): boolean {
  return s.op === "store" && s.value.op === "constant" && s.value.value === 0 &&
    Column.of(s.access.plane)?.owner.primal?.kind === "grad";
}
