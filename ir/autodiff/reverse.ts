/**
 * Reverse mode for a whole kernel: its tasks' adjoints in reverse order, and the scratch cells
 * that carry values and derivatives between them. What to do about fields that are overwritten is
 * left to `taped.ts` and `untaped.ts`.
 *
 * @module
 */

import { Builder } from "../builder.ts";
import { writesMemory } from "../effects.ts";
import { isScratch, type Plane } from "../layout.ts";
import type { Kernel, Origin, Serial, Task } from "../nodes.ts";
import type { PipelineOptions } from "../pipeline.ts";
import { clearCells, forEachCell, ScratchCells } from "../scratch_cells.ts";
import { accessesIn, tasksOf } from "../walk.ts";
import { Activity, type DerivativeOf, type Flows } from "./activity.ts";
import { Overflows } from "./tape_stack.ts";
import { prepared } from "./prepare.ts";
import { type Region, regionsIn } from "./regions.ts";
import { reverseTask } from "./reverse_task.ts";

export interface ReverseOptions {
  readonly pipeline: PipelineOptions;
  readonly derivativeOf: DerivativeOf;
  /** A plane of `STACK_WORDS` of `u32`. It is asked for only if a loop needs it. */
  readonly stackPlane: () => Plane;
}

/** What a task and its adjoint do to fields. */
export interface Footprint {
  readonly writes: readonly Region[];
  /** The regions that the adjoint reads in their state before the task, and in that after it. */
  readonly needsBefore: readonly Region[];
  readonly needsAfter: readonly Region[];
  /** The planes that the adjoint overwrites, as it repeats the task's writes. */
  readonly rewritten: ReadonlySet<Plane>;
}

export interface Stage extends Footprint {
  readonly task: Task;
  /** The task, with copies of the scratch cells that its adjoint needs and later tasks change. */
  readonly forward: readonly Task[];
  readonly backward: readonly Task[];
}

export interface Reversed {
  /** The kernel that the stages' tasks belong in. */
  readonly kernel: Kernel;
  readonly stages: readonly Stage[];
  /** The scratch cells that must be as the forward tasks left them when the backward ones begin. */
  readonly keptCells: readonly Plane[];
  /** What runs before the first backward task, and after the last. */
  readonly opening: readonly Task[];
  readonly closing: readonly Task[];
  readonly flows: Flows;
}

export function reverse(tasks: Kernel, options: ReverseOptions, isTaped: boolean): Reversed {
  const kernel = prepared(tasks, options.derivativeOf, options.pipeline);
  const cells = new ScratchCells(kernel);
  const activity = new Activity(kernel, options.derivativeOf, cells, "reverse");
  const overflows = new Overflows(cells);
  const mayRewrite = (plane: Plane): boolean => isTaped || isScratch(plane);
  const context = { kernel, activity, overflows, mayRewrite, ...options };
  const all = tasksOf(kernel);
  const primals = new Set(accessesIn(all).map(({ access }) => access.plane));
  const lastWriters = new Map(
    all.flatMap((task, k) =>
      accessesIn([task]).flatMap(({ op, access }) =>
        op === "load" ? [] : [[access.plane, k] as const]
      )
    ),
  );
  const keptCells = new Set<Plane>();

  const stages = all.map((task, k): Stage => {
    const { adjoint, wantsAfter, rewritten } = reverseTask(task, context);
    const loads = accessesIn(adjoint ? [adjoint] : [])
      .filter(({ op, access }) => op === "load" && primals.has(access.plane));
    const [before, after]: [Plane, Plane][][] = [[], []];
    for (const plane of new Set(loads.map(({ access }) => access.plane))) {
      if (!isScratch(plane)) continue;
      const isUnchangedLater = lastWriters.get(plane)! < (wantsAfter.has(plane) ? k + 1 : k);
      const kept = isUnchangedLater ? plane : cells.addLike(plane.name, plane);
      keptCells.add(kept);
      if (!isUnchangedLater) (wantsAfter.has(plane) ? after : before).push([plane, kept]);
    }
    const restores = [...before, ...after].map(([plane, kept]): [Plane, Plane] => [kept, plane]);
    return {
      task,
      forward: [...copying(before, task.at), task, ...copying(after, task.at)],
      backward: [...copying(restores, task.at), ...adjoint ? [adjoint] : []],
      writes: regionsIn(accessesIn([task]).filter(writesMemory)),
      needsBefore: regionsIn(loads.filter(({ access }) => !wantsAfter.has(access.plane))),
      needsAfter: regionsIn(loads.filter(({ access }) => wantsAfter.has(access.plane))),
      rewritten,
    };
  });

  const opening = serialTask(kernel.at, (b) => {
    for (const plane of [...activity.scratchDerivatives, ...overflows.planes]) clearCells(b, plane);
  });
  return {
    kernel: { ...kernel, scratchCells: cells.count },
    stages,
    keptCells: [...keptCells],
    opening,
    closing: serialTask(kernel.at, (b) => overflows.report(b)),
    flows: activity.flows,
  };
}

function copying(pairs: readonly [from: Plane, to: Plane][], at: Origin): Serial[] {
  return serialTask(at, (b) => {
    for (const [from, to] of pairs) {
      forEachCell(
        b,
        from,
        (indices) => b.store({ plane: to, indices }, b.load({ plane: from, indices })),
      );
    }
  });
}

/** A list of one task, or of none if `build` emits nothing. */
function serialTask(at: Origin, build: (b: Builder) => void): Serial[] {
  const b = new Builder(at);
  const body = b.collect(() => build(b));
  return body.length > 0 ? [{ op: "serial", at, body }] : [];
}
