/** The memory that a kernel may touch while it is being differentiated. */

import { type Kernel, type MemoryStatement, Refusal, type Statement } from "../../ir/nodes.ts";
import { rewrite } from "../../ir/rewriter.ts";
import { accessesIn } from "../../ir/walk.ts";
import { Column } from "../fields/columns.ts";

const CANNOT = "A kernel that is being differentiated cannot";

/** The kernel itself, unless it is refused. */
export function checked(tasks: Kernel): Kernel {
  for (const s of accessesIn(tasks.body)) {
    const fault = whyIrreversible(s) ?? whySecondOrder(s);
    if (fault) throw new Refusal(fault, s.at);
  }
  return tasks;
}

/** Clearing a gradient has no effect on the way forward, as a tape then clears them all. */
export function reversible(tasks: Kernel): Kernel {
  return rewrite(checked(tasks), (s, r) => clearsGradient(s) ? undefined : r.copy(s));
}

/** What is wrong with an access whose memory cannot be saved and put back. */
export function whyIrreversible({ op, access: { plane } }: MemoryStatement): string | undefined {
  const column = Column.of(plane);
  if (column?.sparse || column?.owner.sparseStorages) {
    return `${CANNOT} use ${column.owner.name}, as gradients need a dense layout.`;
  }
  if (op === "load" || plane.buffer.role !== "array") return undefined;
  return `${CANNOT} write to ${plane.buffer.name}, which is a host array or a GPUBuffer and has ` +
    "no gradient. Pass a ti.ndarray.";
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
