/** The adjoint that `kernel.grad` runs, which has no tape and finds fields as they are now. */

import { isScratch, type Plane } from "../layout.ts";
import { type Kernel, type MemoryStatement, Refusal, type Task } from "../nodes.ts";
import { isMinMaxReduction } from "../passes/float_barriers.ts";
import { cleanUp } from "../pass_manager.ts";
import { isFloat } from "../scalar.ts";
import { accessesIn } from "../walk.ts";
import type { Flows } from "./activity.ts";
import { type Region, regionsIn } from "./regions.ts";
import { sliceOf } from "./replay.ts";
import { reverse, type ReverseOptions, type Stage } from "./reverse.ts";
import { secondRun } from "./second_run.ts";

export interface Untaped {
  readonly adjoint: Kernel;
  /** The adjoint is right unless the two regions of one of these pairs overlap. */
  readonly conflicts: readonly (readonly [needed: Region, overwritten: Region])[];
  readonly flows: Flows;
}

/** `position` is that of `launchesAgo`. */
export function untaped(tasks: Kernel, position: number, options: ReverseOptions): Untaped {
  const { kernel, stages, keptCells, opening, closing, flows } = reverse(tasks, options, false);
  const conflicts: [Region, Region][] = [];
  function need(regions: readonly Region[], firstWriter: number): void {
    for (const write of stages.slice(firstWriter).flatMap(({ writes }) => writes)) {
      for (const region of regions) {
        if (region.plane === write.plane) conflicts.push([region, write]);
      }
    }
  }

  // The launch's scratch cells were not saved, so the slices that computed them run again.
  const live = new Set<Plane>(keptCells);
  const replay: Task[] = [];
  for (let k = stages.length - 1; k >= 0; k--) {
    need(stages[k].needsBefore, k);
    need(stages[k].needsAfter, k + 1);
    for (const task of stages[k].forward.toReversed()) {
      let [slice, known]: [Task | undefined, number] = [undefined, -1];
      while (known < live.size) {
        known = live.size;
        slice = sliceOf(kernel, task, ({ access }) => live.has(access.plane));
        for (const { access: { plane } } of accessesIn(slice ? [slice] : [])) {
          if (isScratch(plane)) live.add(plane);
        }
      }
      if (!slice) continue;
      replay.unshift(slice);
      need(regionsIn(accessesIn([slice])), k);
    }
  }
  if (replay.some(sumsInAnyOrder)) {
    stages.forEach((stage) => refuseRecomputedOperands(kernel, stage));
  }
  const body = [
    ...replay,
    ...opening,
    ...stages.toReversed().flatMap((s) => s.backward),
    ...closing,
  ];
  const adjoint = secondRun({ ...kernel, results: [], result: undefined, body }, position);
  return { adjoint: cleanUp(adjoint, options.pipeline), conflicts, flows };
}

const sumsInAnyOrder = (task: Task): boolean =>
  task.op === "parallel" &&
  accessesIn([task]).some((s) => s.op === "atomic" && isFloat(s.type) && !isMinMaxReduction(s));

/**
 * Refuses a min/max reduction into a field if its operands may depend on a parallel sum. The field
 * holds the result of the first run, and a sum in another order may differ in its last bit.
 */
function refuseRecomputedOperands(kernel: Kernel, { forward, needsAfter }: Stage): void {
  const isKept = (s: MemoryStatement): boolean =>
    isMinMaxReduction(s) && needsAfter.some(({ plane }) => plane === s.access.plane);
  const accesses = accessesIn(forward.flatMap((task) => sliceOf(kernel, task, isKept) ?? []));
  if (!accesses.some(({ access }) => isScratch(access.plane))) return;
  throw new Refusal(
    "This minimum or maximum may depend on a parallel sum, which .grad would have to find again, " +
      "to the last bit. Call the kernel inside ti.tape, which saves it.",
    accesses.find(isKept)!.at,
  );
}
