/**
 * Runs calls forwards, and then their adjoints backwards.
 *
 * Each adjoint must find the fields as its kernel did. So before a task overwrites a region that
 * an adjoint has said it needs, the region is saved, and that task's own adjoint puts it back. At
 * the end, the fields are as the forward run left them.
 *
 * With checkpoints, the calls form segments of growing length. The forward run only keeps what
 * each segment starts from, and a segment is run again, and saves, just before its adjoints.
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
import { CustomBackward } from "./custom_backward.ts";
import { type Derived, detachedOf, forwardOf, opaqueOf, tapedOf } from "./derived.ts";
import { HostCopies } from "./host_copies.ts";
import { Leaks } from "./leaks.ts";
import { Saves } from "./saves.ts";
import { Session } from "./session.ts";
import { Snapshot } from "./snapshot.ts";
import { type Mark, TapeMemory } from "./tape_memory.ts";
import { ToBeRecorded } from "./to_be_recorded.ts";
import { UndoLog } from "./undo_log.ts";

interface Launch {
  readonly kernel: Derived<Taped>;
  readonly call: Call;
  /** How many launches had drawn random numbers before it. */
  number: number;
  /** What its latest run has saved. */
  saves?: Saves;
}

/** A function that the user wrote to stand for the adjoints of the launches just before it. */
interface Custom {
  readonly backward: () => void;
}

interface Segment {
  readonly steps: (Launch | Custom)[];
  /** With checkpoints, what it overwrites. */
  readonly start: UndoLog;
}

const adjointOf = (kernel: Derived<Taped>): Compiled =>
  kernel.compiled("adjoint", ({ adjoint }) => adjoint);

/** Running a kernel again must not wait for a result that nobody wants. */
const replayOf = (kernel: Derived<Taped>): Compiled =>
  kernel.made.replay === kernel.made.forward && !kernel.source.recipe.result
    ? forwardOf(kernel)
    : kernel.compiled("again", ({ replay }) => replay);

export class Tape extends Session {
  readonly #memory: TapeMemory;
  readonly #segments: Segment[] = [];
  readonly #leaks = new Leaks();
  readonly #hostCopies = new HostCopies();
  /** The planes that going backwards will change. */
  readonly #disturbed = new Set<Plane>();
  /** The kernels that custom gradients stand in for. */
  readonly #opaque = new Set<Specialisation>();
  #needs = new ToBeRecorded();
  #isInCustom = false;
  #anyKernel?: Compiled;

  constructor(runtime: Runtime, readonly hasCheckpoints: boolean) {
    super(runtime);
    this.#memory = TapeMemory.of(runtime);
    let start: Mark;
    this.job(() => void (start = this.#memory.mark));
    this.afterwards(() => this.job(() => void (this.#memory.mark = start)));
  }

  /** The calls of `forward` are not differentiated. `backward` is called in their stead. */
  custom<T>(forward: () => T, backward: () => void): T {
    if (this.#isInCustom) return forward();
    this.#isInCustom = true;
    try {
      return forward();
    } finally {
      this.#isInCustom = false;
      this.#add({ backward });
      this.job(() => void this.#needs.addEverything());
    }
  }

  /** Queues the adjoints. The gradients must have been seeded. */
  goBack(): void {
    const end = new Snapshot(this.runtime);
    this.unlessFailed(() => this.#anyKernel && end.take(this.#disturbed, this.#anyKernel));
    for (const segment of this.#segments.toReversed()) {
      const { steps, start } = segment;
      this.#borrowingMemory(() => {
        if (this.hasCheckpoints) this.#runAgain(steps, start);
        for (const step of steps.toReversed()) {
          if ("backward" in step) this.#runCustom(step);
          else this.unlessFailed(() => this.#runAdjoint(step));
        }
        // Its adjoints brought back only what they need, and earlier segments may read the rest.
        if (this.hasCheckpoints && segment !== this.#segments[0]) {
          this.unlessFailed(() => start.undo());
        }
      });
    }
    // Even after a failure, so that the fields do not stay somewhere in the past.
    this.job(() => end.restore());
  }

  protected enqueue(source: Specialisation, call: Call): Promise<unknown> {
    const isOpaque = this.#isInCustom;
    const kernel = (isOpaque ? opaqueOf : isWithoutGradient() ? detachedOf : tapedOf)(source);
    if (isOpaque) this.#opaque.add(source);
    const launch: Launch = { kernel, call, number: 0 };
    const [forward, { start }] = [forwardOf(kernel), this.#add(launch)];
    return this.job(() => {
      const leak = isOpaque ? undefined : this.#leaks.check(kernel.made.flows, source.recipe);
      this.hasFailed ||= leak !== undefined;
      if (leak) return leak.then((error) => Promise.reject(error));
      // It compiles while the forward run goes on.
      if (kernel.made.hasDerivatives) adjointOf(kernel);
      this.#anyKernel = forward;
      if (call.arrays.size > 0) this.#hostCopies.share(call);
      launch.number = this.runtime.randomLaunches;
      launch.saves = this.hasCheckpoints ? this.#log(launch, start) : this.#plan(launch);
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
  #log({ kernel, call }: Launch, start: UndoLog): Saves {
    for (const { writes } of kernel.made.stages) {
      for (const { plane } of writes) this.#disturbed.add(plane);
    }
    return start.add(kernel, call);
  }

  /** Decides what a launch saves for the adjoints. */
  #plan({ kernel, call, saves: firstRun }: Launch): Saves {
    const { stages, cells } = kernel.made;
    const [needs, saves] = [this.#needs, new Saves(kernel, call)];
    function need(regions: readonly Region[]): void {
      for (const region of regions) needs.add(region.plane, boxOf(region, saves.read));
    }
    if (cells) saves.add(cells, needs);
    for (const stage of stages) {
      need(stage.needsBefore);
      for (const group of stage.groups) {
        // Threads may make a second run write other cells than the checkpoint's journal holds.
        if (!firstRun?.journalled?.has(group) && !saves.isNeeded(group, needs)) continue;
        saves.add(group, needs);
        for (const { plane } of group.regions) this.#disturbed.add(plane);
      }
      need(stage.needsAfter);
      for (const plane of stage.rewritten) {
        if (plane.buffer.role === "field") this.#disturbed.add(plane);
      }
    }
    return saves.reserve();
  }

  #callFor({ saves, number }: Launch): Call {
    return saves!.toCall(this.runtime.randomLaunches - number);
  }

  #runAgain(steps: Segment["steps"], start: UndoLog): void {
    this.unlessFailed(() => {
      this.#needs = new ToBeRecorded();
      return start.undo();
    });
    for (const step of steps) {
      this.unlessFailed(() => {
        if ("backward" in step) return void this.#needs.addEverything();
        step.saves = this.#plan(step);
        return replayOf(step.kernel).runWhenReady(this.#callFor(step));
      });
    }
  }

  #runAdjoint(launch: Launch): unknown {
    if (!launch.kernel.made.hasDerivatives && launch.saves!.isEmpty) return;
    return adjointOf(launch.kernel).runWhenReady(this.#callFor(launch));
  }

  /** What it does to fields other than gradients is undone, as earlier adjoints need them. */
  #runCustom({ backward }: Custom): void {
    if (this.hasFailed) return;
    const session = new CustomBackward(this, this.#opaque);
    this.#borrowingMemory(() => {
      try {
        session.during(backward);
      } catch (error) {
        this.refuse(error as Error);
      }
      this.job(() => session.log.undo());
    });
  }

  #borrowingMemory(queueJobs: () => void): void {
    let mark: Mark;
    this.job(() => void (mark = this.#memory.mark));
    queueJobs();
    this.job(() => void (this.#memory.mark = mark));
  }
}
