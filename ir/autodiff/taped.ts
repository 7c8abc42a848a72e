/** A kernel as a tape runs it: forwards, saving what it overwrites, and backwards, restoring it. */

import type { Plane } from "../layout.ts";
import { emptyKernel, type Kernel, type Origin, type Task } from "../nodes.ts";
import { cleanUp, type PipelineOptions } from "../pass_manager.ts";
import type { Flows } from "./activity.ts";
import { wholeOf } from "./regions.ts";
import { type Footprint, reverse, type ReverseOptions } from "./reverse.ts";
import { secondRun } from "./second_run.ts";
import { type SaveGroup, TapeCopies } from "./tape_copies.ts";
import { TapeParameters } from "./tape_parameters.ts";

export interface TapedStage extends Footprint {
  /**
   * The task's writes, field by field. The tape saves a group if an adjoint needs its old values.
   */
  readonly groups: readonly SaveGroup[];
}

/** Its kernels take the `TapeParameters`, and all but `forward` take `launchesAgo`. */
export interface Taped {
  readonly forward: Kernel;
  /** `forward` itself, unless it prints or draws random numbers. */
  readonly replay: Kernel;
  readonly adjoint: Kernel;
  /** Makes the kernel that only puts back what `forward` has saved. */
  undo(): Kernel;
  /** The offsets and sizes for a launch that saves nothing. */
  readonly defaults: readonly number[];
  readonly stages: readonly TapedStage[];
  /** The scratch cells that the adjoint needs. */
  readonly cells?: SaveGroup;
  readonly hasDerivatives: boolean;
  readonly flows: Flows;
}

export interface TapeOptions extends ReverseOptions {
  /** Whether writes to a plane may be undone. */
  readonly isRestorable: (plane: Plane) => boolean;
}

/** The new parameters take `position` and the two after it. */
export function tape(tasks: Kernel, position: number, options: TapeOptions): Taped {
  const { kernel, keptCells, opening, closing, flows, ...reversed } = reverse(tasks, options, true);
  const parameters = new TapeParameters(kernel, position);
  const copies = new TapeCopies(parameters);
  const stages = reversed.stages.map((stage) => {
    const writes = stage.writes.filter(({ plane }) => options.isRestorable(plane));
    return { ...stage, groups: copies.addGroupsFor(stage.task, writes) };
  });
  const cells = keptCells.length > 0
    ? [copies.addGroup(keptCells.map((plane) => wholeOf(plane, kernel.at)))]
    : [];
  function backwardKernel(body: readonly Task[]): Kernel {
    const silent = { ...parameters.finish(body), results: [], result: undefined };
    return cleanUp(secondRun(silent, position + 2), options.pipeline);
  }

  const forward = parameters.finish([
    ...stages.flatMap(({ groups, forward }) => [...copies.save(groups), ...forward]),
    ...copies.save(cells),
  ]);
  const adjoint = backwardKernel([
    ...copies.restore(cells),
    ...opening,
    ...stages.toReversed().flatMap(({ groups, backward, needsAfter, rewritten }) => {
      const isNeededAfter = (plane: Plane): boolean =>
        needsAfter.some((region) => region.plane === plane);
      return [
        ...copies.restore(groups, (plane) => !isNeededAfter(plane)),
        ...backward,
        ...copies.restore(groups, (plane) => isNeededAfter(plane) || rewritten.has(plane)),
      ];
    }),
    ...closing,
  ]);
  const tidy = cleanUp(forward, options.pipeline);
  return {
    forward: tidy,
    replay: secondRun(tidy, position + 2),
    adjoint,
    undo: () => backwardKernel(stages.toReversed().flatMap(({ groups }) => copies.restore(groups))),
    defaults: parameters.defaults,
    stages,
    cells: cells[0],
    hasDerivatives: stages.some(({ backward }) => backward.length > 0),
    flows,
  };
}

/** A kernel that saves whole planes at its first tape offset, or restores them from its second. */
export function snapshotKernel(
  planes: readonly Plane[],
  at: Origin,
  pipeline: PipelineOptions,
): { kernel: Kernel; units: number } {
  const parameters = new TapeParameters(emptyKernel("keep", at), 0);
  const copies = new TapeCopies(parameters);
  const regions = planes.map((plane) => wholeOf(plane, at));
  const [saved, restored] = [copies.addGroup(regions), copies.addGroup(regions)];
  const body = [...copies.save([saved]), ...copies.restore([restored])];
  return { kernel: cleanUp(parameters.finish(body), pipeline), units: saved.units };
}
