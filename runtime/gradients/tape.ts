/**
 * Reverse mode: runs a program's kernels, and then their adjoints in reverse order.
 *
 * Each adjoint must find the fields as its kernel found them. So the regions that an adjoint will
 * read join the to-be-recorded set. A task that overwrites such a region saves it first, and that
 * task's adjoint restores it. At the end, a snapshot returns the fields to the state in which the
 * forward run left them.
 *
 * With checkpoints, the calls form segments of growing length, and the forward run saves only the
 * state at the start of each. Just before its adjoints run, a segment is replayed from that state,
 * this time saving what they need.
 *
 * @module
 */

import { boxOf, type Region } from "../../ir/autodiff/regions.ts";
import type { Taped } from "../../ir/autodiff/taped.ts";
import type { Plane } from "../../ir/layout.ts";
import { isWithoutGradient } from "../kernels/call_context.ts";
import type { Call, Compiled } from "../kernels/compiled.ts";
import type { Specialisation } from "../kernels/specialisation.ts";
import type { Runtime } from "../runtime.ts";
import { CustomBackward, type LiveCall } from "./custom_backward.ts";
import { type Derived, detachedOf, forwardOf, opaqueOf, tapedOf } from "./derived.ts";
import { HostCopies } from "./host_copies.ts";
import { LostGradients } from "./lost_gradients.ts";
import { Saves } from "./saves.ts";
import { Session } from "./session.ts";
import { Snapshot } from "./snapshot.ts";
import { type Mark, TapeMemory } from "./tape_memory.ts";
import { ToBeRecorded } from "./to_be_recorded.ts";
import { UndoLog } from "./undo_log.ts";

interface Launch {
  readonly kernel: Derived<Taped>;
  readonly call: Call;
  /** How many launches had drawn random numbers before this one. It selects their stream. */
  number: number;
  /** What its latest run has saved. */
  saves?: Saves;
}

/**
 * The backward function of a custom gradient. It replaces the adjoints of the launches before it.
 */
interface Custom {
  readonly backward: () => void;
  readonly liveCalls: readonly LiveCall[];
}

interface Segment {
  readonly steps: (Launch | Custom)[];
  /** With checkpoints: the log that returns the fields to their state before this segment. */
  readonly start: UndoLog;
}

const adjointOf = (kernel: Derived<Taped>): Compiled =>
  kernel.compiled("adjoint", ({ adjoint }) => adjoint);

/** The kernel for a replay, which has no result, since reading one would wait for the device. */
const replayOf = (kernel: Derived<Taped>): Compiled =>
  kernel.made.replay === kernel.made.forward && !kernel.source.recipe.result
    ? forwardOf(kernel)
    : kernel.compiled("again", ({ replay }) => replay);

export class Tape extends Session {
  readonly #memory: TapeMemory;
  readonly #segments: Segment[] = [];
  readonly #lostGradients = new LostGradients();
  readonly #hostCopies = new HostCopies();
  /** The planes that the backward pass will change, and that the snapshot must therefore hold. */
  readonly #changedByBackward = new Set<Plane>();
  /** The kernels that custom gradients' forward functions have called. */
  readonly #opaque = new Set<Specialisation>();
  #toBeRecorded = new ToBeRecorded();
  /** Set while the forward function of a custom gradient runs. */
  #liveCalls?: LiveCall[];
  #anyKernel?: Compiled;

  constructor(runtime: Runtime, readonly hasCheckpoints: boolean) {
    super(runtime);
    this.#memory = TapeMemory.of(runtime);
    let start: Mark;
    this.job(() => void (start = this.#memory.mark));
    this.afterwards(() => this.job(() => void (this.#memory.mark = start)));
  }

  /** The calls of `forward` are not differentiated. The backward pass calls `backward` instead. */
  custom<T>(forward: () => T, backward: () => void): T {
    if (this.#liveCalls) return forward();
    const liveCalls = this.#liveCalls = [];
    try {
      return forward();
    } finally {
      this.#liveCalls = undefined;
      this.#add({ backward, liveCalls });
      this.job(() => void this.#toBeRecorded.addEverything());
    }
  }

  /** Queues the adjoints. The gradients must have been seeded. */
  runBackward(): void {
    const snapshot = new Snapshot(this.runtime);
    this.unlessFailed(() =>
      this.#anyKernel && snapshot.take(this.#changedByBackward, this.#anyKernel)
    );
    for (const segment of this.#segments.toReversed()) {
      const { steps, start } = segment;
      this.#withTemporaryMemory(() => {
        if (this.hasCheckpoints) this.#replay(steps, start);
        for (const step of steps.toReversed()) {
          if ("backward" in step) this.#runCustom(step);
          else this.unlessFailed(() => this.#runAdjoint(step));
        }
        // The adjoints restored only what they read, and an earlier segment may read other cells.
        if (this.hasCheckpoints && segment !== this.#segments[0]) {
          this.unlessFailed(() => start.undo());
        }
      });
    }
    // This runs even after a failure, so that the fields are not left in an earlier state.
    this.job(() => snapshot.restore());
  }

  protected enqueue(source: Specialisation, call: Call): Promise<unknown> {
    const isOpaque = this.#liveCalls !== undefined;
    if (source.definition.isLive) this.#liveCalls?.push([source, call]);
    const kernel = (isOpaque ? opaqueOf : isWithoutGradient() ? detachedOf : tapedOf)(source);
    if (isOpaque) this.#opaque.add(source);
    const launch: Launch = { kernel, call, number: 0 };
    const [forward, { start }] = [forwardOf(kernel), this.#add(launch)];
    return this.job(() => {
      const fault = isOpaque
        ? undefined
        : this.#lostGradients.check(kernel.made.flows, source.recipe);
      this.hasFailed ||= fault !== undefined;
      if (fault) return fault.then((error) => Promise.reject(error));
      // Start compiling the adjoint now, while the forward run goes on.
      if (kernel.made.hasDerivatives) adjointOf(kernel);
      this.#anyKernel = forward;
      if (call.arrays.size > 0) this.#hostCopies.share(call);
      launch.number = this.runtime.randomLaunches;
      launch.saves = this.hasCheckpoints
        ? this.#planCheckpoint(launch, start)
        : this.#planSaves(launch);
      return forward.run(this.#callFor(launch));
    }, forward);
  }

  /** Segment k has k steps, so n steps make about √(2n) segments, none longer than that. */
  #add(step: Launch | Custom): Segment {
    const last = this.#segments.at(-1);
    const isFull = !last || this.hasCheckpoints && last.steps.length >= this.#segments.length;
    if (isFull) this.#segments.push({ steps: [], start: new UndoLog(this.runtime) });
    this.#segments.at(-1)!.steps.push(step);
    return this.#segments.at(-1)!;
  }

  /** Decides what a launch saves for the checkpoint at the start of its segment. */
  #planCheckpoint({ kernel, call }: Launch, start: UndoLog): Saves {
    for (const { writes } of kernel.made.stages) {
      for (const { plane } of writes) this.#changedByBackward.add(plane);
    }
    return start.add(kernel, call);
  }

  /** Decides what a launch saves for the adjoints. */
  #planSaves({ kernel, call, saves: firstRun }: Launch): Saves {
    const { stages, cells } = kernel.made;
    const [toBeRecorded, saves] = [this.#toBeRecorded, new Saves(kernel, call)];
    function need(regions: readonly Region[]): void {
      for (const region of regions) toBeRecorded.add(region.plane, boxOf(region, saves.read));
    }
    if (cells) saves.add(cells, toBeRecorded);
    for (const stage of stages) {
      need(stage.needsBefore);
      for (const group of stage.groups) {
        // With threads, a replay may write cells that the checkpoint's journal does not hold. So a
        // group that was journalled in the first run is always saved.
        if (!firstRun?.journalled?.has(group) && !saves.isNeeded(group, toBeRecorded)) continue;
        saves.add(group, toBeRecorded);
        for (const { plane } of group.regions) this.#changedByBackward.add(plane);
      }
      need(stage.needsAfter);
      for (const plane of stage.rewritten) {
        if (plane.buffer.role === "field") this.#changedByBackward.add(plane);
      }
    }
    return saves.reserve();
  }

  #callFor({ saves, number }: Launch): Call {
    return saves!.toCall(this.runtime.randomLaunches - number);
  }

  #replay(steps: Segment["steps"], start: UndoLog): void {
    this.unlessFailed(() => {
      this.#toBeRecorded = new ToBeRecorded();
      return start.undo();
    });
    for (const step of steps) {
      this.unlessFailed(() => {
        if ("backward" in step) return void this.#toBeRecorded.addEverything();
        step.saves = this.#planSaves(step);
        return replayOf(step.kernel).runWhenReady(this.#callFor(step));
      });
    }
  }

  #runAdjoint(launch: Launch): unknown {
    if (!launch.kernel.made.hasDerivatives && launch.saves!.isEmpty) return;
    return adjointOf(launch.kernel).runWhenReady(this.#callFor(launch));
  }

  /** Its writes to fields other than gradients are undone, as earlier adjoints read those. */
  #runCustom({ backward, liveCalls }: Custom): void {
    if (this.hasFailed) return;
    const session = new CustomBackward(this, this.#opaque, liveCalls);
    this.#withTemporaryMemory(() => {
      try {
        session.during(backward);
      } catch (error) {
        this.refuse(error as Error);
      }
      this.job(() => session.log.undo());
    });
  }

  /** Frees the tape memory that the queued jobs reserve, once they have run. */
  #withTemporaryMemory(queueJobs: () => void): void {
    let mark: Mark;
    this.job(() => void (mark = this.#memory.mark));
    queueJobs();
    this.job(() => void (this.#memory.mark = mark));
  }
}
