/** How the iterations of a parallel loop are spread over workgroups. */

import { sliceForExtents } from "../../ir/analysis/extents.ts";
import { Builder } from "../../ir/builder.ts";
import type { Buffer, Plane } from "../../ir/layout.ts";
import { type Parallel, QUAD, type Serial, type Task, type Value } from "../../ir/nodes.ts";
import { countsAgainstLimit } from "../../ir/passes/detect_cut_loops.ts";
import { isTiled, WORKGROUP_SIZE } from "../../ir/tiles.ts";
import { constant } from "../../ir/values.ts";
import { statementsIn } from "../../ir/walk.ts";
import { type Stream, streamsOf } from "./coarsening.ts";

/** Workgroups go in rows of this many, as one dimension holds at most 65,535. */
export const GROUPS_PER_ROW = 32768;

/** Enough workgroups to keep a large GPU busy. */
const FULL_DEVICE = 512;
/** The steps of a thread that has results to combine with those of its workgroup. */
const [FEWEST_STEPS, USUAL_STEPS, MOST_STEPS] = [2, 32, 96];
/** A shorter loop is left with a thread for each iteration. */
const FEWEST_ITERATIONS_TO_COARSEN = 4096;

/** The streams for which a task's threads are coarsened, on a device where that pays. */
export function coarseningOf(task: Task, bindingBytes: number): Stream[] {
  if (task.op === "serial" || task.extents[0].op !== "constant" || isTiled(task)) return [];
  const count = Number(task.extents[0].value);
  const fewest = task.accumulators.length > 0
    ? FULL_DEVICE * WORKGROUP_SIZE * QUAD
    : FEWEST_ITERATIONS_TO_COARSEN;
  return count < fewest ? [] : streamsOf(task, count, bindingBytes);
}

/** A thread works in steps, each of one iteration, or of four if it is coarsened. All are `u32`. */
export interface Grid {
  /** The steps of all threads together. */
  readonly steps: Value;
  readonly stepsPerThread: Value;
  /** The workgroups to dispatch, in x and y. */
  readonly groups: readonly [Value, Value];
}

/** Emits the arithmetic for a loop's grid, which the shader and its launcher must agree on. */
export function gridOf(b: Builder, loop: Parallel, isCoarsened: boolean = false): Grid {
  const count = b.cast(loop.extents[0], "u32");
  const steps = divideUp(b, count, u32(isCoarsened ? QUAD : 1));
  const stepsPerThread = stepsPerThreadOf(b, loop, count, isCoarsened ? QUAD : 1);
  const total = isTiled(loop)
    ? count
    : divideUp(b, steps, b.op("mul", stepsPerThread, WORKGROUP_SIZE));
  const groups = [b.op("min", total, GROUPS_PER_ROW), divideUp(b, total, u32(GROUPS_PER_ROW))];
  return { steps, stepsPerThread, groups: groups as [Value, Value] };
}

/** A sum or a private copy gives each thread several steps, to pay for combining their results. */
function stepsPerThreadOf(b: Builder, loop: Parallel, count: Value, perStep: number): Value {
  const combines = loop.accumulators.length > 0 || loop.privates.length > 0;
  if (!combines || statementsIn(loop.body).some(countsAgainstLimit)) return u32(1);
  if (loop.privates.length > 0) {
    const isLong = count.op === "constant" && count.value >= 2 ** 20;
    return u32((isLong ? MOST_STEPS : USUAL_STEPS) / perStep);
  }
  const toFill = divideUp(b, count, u32(FULL_DEVICE * WORKGROUP_SIZE * perStep));
  const steps = b.op(
    "min",
    b.op("max", toFill, Math.ceil(FEWEST_STEPS / perStep)),
    MOST_STEPS / perStep,
  );
  // A short sum stays in one workgroup, which adds it in the same order at every launch.
  return b.select(b.op("le", count, USUAL_STEPS * WORKGROUP_SIZE), USUAL_STEPS, steps);
}

const u32 = (value: number): Value => constant("u32", value);

const divideUp = (b: Builder, count: Value, size: Value): Value =>
  b.op("div", b.op("add", count, b.op("sub", size, 1)), size);

/** Holds the three numbers of an indirect dispatch. */
export const DISPATCH: Buffer = { name: "dispatch", role: "dispatch" };
const COUNTS: Plane = { name: "groups", type: "u32", buffer: DISPATCH, offsets: [], axes: [] };

/** A task that counts the workgroups of a loop whose size only the device knows. */
export function sizingTask(loop: Parallel): Serial {
  const b = new Builder(loop.at);
  const body = b.collect(() => {
    b.splice(sliceForExtents(loop).prologue);
    [...gridOf(b, loop).groups, u32(1)].forEach((count, axis) => {
      b.store({ plane: COUNTS, indices: [constant("i32", axis)] }, count);
    });
  });
  return { op: "serial", at: loop.at, body };
}
