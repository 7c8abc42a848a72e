/** A kernel as a tape runs it: forwards, saving what it overwrites, and backwards, restoring it. */

import type { Plane } from "../layout.ts";
import { emptyKernel, type Kernel, type Origin } from "../nodes.ts";
import { cleanUp, type PipelineOptions } from "../pipeline.ts";
import type { Flows } from "./activity.ts";
import { wholeOf } from "./regions.ts";
import { type Footprint, reverse, type ReverseOptions } from "./reverse.ts";
import { secondRun } from "./second_run.ts";
import { type Parcel, TapeCopies } from "./tape_copies.ts";

export interface TapedStage extends Footprint {
  /** The task's writes, field by field. The tape saves those that an adjoint will miss. */
  readonly parcels: readonly Parcel[];
}

/** All three kernels take the places of `parcels` and the tape, and the last two `launchesAgo`. */
export interface Taped {
  readonly forward: Kernel;
  /** `forward` itself, unless it prints or draws random numbers. */
  readonly replay: Kernel;
  readonly adjoint: Kernel;
  readonly parcels: readonly Parcel[];
  readonly stages: readonly TapedStage[];
  /** The scratch cells that the adjoint needs. */
  readonly cells?: Parcel;
  readonly hasDerivatives: boolean;
  readonly flows: Flows;
}

/** The new parameters take `position` and the two after it. */
export function tape(tasks: Kernel, position: number, options: ReverseOptions): Taped {
  const { kernel, keptCells, opening, closing, flows, ...reversed } = reverse(tasks, options, true);
  const copies = new TapeCopies(kernel, position);
  const stages = reversed.stages.map((stage) => {
    const byField = Map.groupBy(stage.writes, ({ plane }) => plane.buffer);
    return { ...stage, parcels: [...byField.values()].map((regions) => copies.addParcel(regions)) };
  });
  const cells = keptCells.length > 0
    ? [copies.addParcel(keptCells.map((plane) => wholeOf(plane, kernel.at)))]
    : [];

  const forward = copies.finish([
    ...stages.flatMap(({ parcels, forward }) => [...copies.tasks("save", parcels), ...forward]),
    ...copies.tasks("save", cells),
  ]);
  const adjoint = copies.finish([
    ...copies.tasks("restore", cells),
    ...opening,
    ...stages.toReversed().flatMap(({ parcels, backward, needsAfter, rewritten }) => {
      const waits = (plane: Plane): boolean => needsAfter.some((region) => region.plane === plane);
      return [
        ...copies.tasks("restore", parcels, (plane) => !waits(plane)),
        ...backward,
        ...copies.tasks("restore", parcels, (plane) => waits(plane) || rewritten.has(plane)),
      ];
    }),
    ...closing,
  ]);
  const tidy = cleanUp(forward, options.pipeline);
  return {
    forward: tidy,
    replay: secondRun(tidy, position + 2),
    adjoint: cleanUp(
      secondRun({ ...adjoint, results: [], result: undefined }, position + 2),
      options.pipeline,
    ),
    parcels: copies.parcels,
    stages,
    cells: cells[0],
    hasDerivatives: stages.some(({ backward }) => backward.length > 0),
    flows,
  };
}

/** Saves whole planes at the first of two places, or restores them from the second. */
export function keeper(
  planes: readonly Plane[],
  at: Origin,
  pipeline: PipelineOptions,
): { kernel: Kernel; units: number } {
  const copies = new TapeCopies(emptyKernel("keep", at), 0);
  const regions = planes.map((plane) => wholeOf(plane, at));
  const [saved, restored] = [copies.addParcel(regions), copies.addParcel(regions)];
  const body = [...copies.tasks("save", [saved]), ...copies.tasks("restore", [restored])];
  return { kernel: cleanUp(copies.finish(body), pipeline), units: saved.units };
}
