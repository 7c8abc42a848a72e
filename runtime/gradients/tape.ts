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
import type { Parcel } from "../../ir/autodiff/tape_copies.ts";
import type { Taped } from "../../ir/autodiff/taped.ts";
import type { Plane } from "../../ir/layout.ts";
import type { ArrayArgument } from "../kernels/array_arguments.ts";
import type { Call, Compiled } from "../kernels/compiled.ts";
import type { Specialisation } from "../kernels/specialisation.ts";
import type { Runtime } from "../runtime.ts";
import { CustomBackward } from "./custom_backward.ts";
import { argumentsOf, type Derived, opaqueOf, tapedOf } from "./derived.ts";
import { Keepsake } from "./keepsake.ts";
import { Leaks } from "./leaks.ts";
import { Needs } from "./needs.ts";
import { Session } from "./session.ts";
import { type Mark, type Reservation, TapeMemory } from "./tape_memory.ts";
import { planesWrittenBy } from "./undoable.ts";

interface Launch {
  readonly kernel: Derived<Taped>;
  readonly call: Call;
  /** How many launches had drawn random numbers before it. */
  number: number;
  /** Where each parcel is saved, or -1. */
  places: number[];
  room?: Reservation;
}

/** A function that the user wrote to stand for the adjoints of the launches just before it. */
interface Custom {
  readonly backward: () => void;
}

interface Segment {
  readonly steps: (Launch | Custom)[];
  /** With checkpoints, what it overwrites. */
  readonly start: Keepsake;
}

const forwardOf = (kernel: Derived<Taped>): Compiled =>
  kernel.compiled("taped", ({ forward }) => forward, true);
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
  /** The planes that going backwards will change. */
  readonly #disturbed = new Set<Plane>();
  /** The kernels that custom gradients stand in for. */
  readonly #opaque = new Set<Specialisation>();
  #needs = new Needs();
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
      this.job(() => this.#needs.addEverything());
    }
  }

  /** Queues the adjoints. The gradients must have been seeded. */
  goBack(): void {
    const end = new Keepsake(this.runtime);
    this.unlessFailed(() => this.#anyKernel && end.add(this.#disturbed, this.#anyKernel));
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
          this.unlessFailed(() => start.restore());
        }
      });
    }
    // Even after a failure, so that the fields do not stay somewhere in the past.
    this.job(() => end.restore());
  }

  protected enqueue(source: Specialisation, call: Call): Promise<unknown> {
    const isOpaque = this.#isInCustom;
    const kernel = (isOpaque ? opaqueOf : tapedOf)(source);
    if (isOpaque) this.#opaque.add(source);
    const launch: Launch = { kernel, call, number: 0, places: [] };
    const [forward, { start }] = [forwardOf(kernel), this.#add(launch)];
    if (this.hasCheckpoints) {
      this.job(() => {
        for (const plane of planesWrittenBy(forward)) this.#disturbed.add(plane);
        return start.add(planesWrittenBy(forward), forward);
      }, forward);
    }
    return this.job(() => {
      const leak = isOpaque ? undefined : this.#leaks.check(kernel.made.flows, source.recipe);
      this.hasFailed ||= leak !== undefined;
      if (leak) return leak.then((error) => Promise.reject(error));
      // It compiles while the forward run goes on.
      if (kernel.made.hasDerivatives) adjointOf(kernel);
      this.#anyKernel = forward;
      launch.number = this.runtime.randomLaunches;
      this.#plan(launch, !this.hasCheckpoints);
      return forward.run(this.#callFor(launch));
    }, forward);
  }

  /** Segment k has k steps, so n steps make about √(2n) segments, none longer than that. */
  #add(step: Launch | Custom): Segment {
    const last = this.#segments.at(-1);
    const isFull = !last || this.hasCheckpoints && last.steps.length >= this.#segments.length;
    if (isFull) this.#segments.push({ steps: [], start: new Keepsake(this.runtime) });
    this.#segments.at(-1)!.steps.push(step);
    return this.#segments.at(-1)!;
  }

  /** Decides which parcels a launch saves, and where. */
  #plan(launch: Launch, saves: boolean): void {
    const { parcels, stages, cells } = launch.kernel.made;
    const [needs, read] = [this.#needs, argumentsOf(launch.call)];
    function need(regions: readonly Region[]): void {
      for (const region of regions) needs.add(region.plane, boxOf(region, read));
    }
    const isNeeded = (region: Region): boolean => needs.meets(region.plane, boxOf(region, read));
    const saved: Parcel[] = saves && cells ? [cells] : [];
    for (const stage of saves ? stages : []) {
      need(stage.needsBefore);
      for (const parcel of stage.parcels) {
        if (!parcel.regions.some(isNeeded)) continue;
        saved.push(parcel);
        for (const region of parcel.regions) {
          needs.satisfy(region.plane, boxOf(region, read));
          this.#disturbed.add(region.plane);
        }
      }
      need(stage.needsAfter);
      for (const plane of stage.rewritten) {
        if (plane.buffer.role === "field") this.#disturbed.add(plane);
      }
    }
    launch.places = parcels.map(() => -1);
    launch.room = this.#memory.reserve(saved.reduce((sum, { units }) => sum + units, 0));
    let next = launch.room.start;
    for (const parcel of saved) {
      launch.places[parcels.indexOf(parcel)] = next;
      next += parcel.units;
    }
  }

  #callFor({ kernel: { source: { arity }, made }, call, places, room, number }: Launch): Call {
    const values = call.values.slice();
    values[arity] = places;
    values[arity + 2] = this.runtime.randomLaunches - number;
    if (made.parcels.length === 0) return { values, arrays: call.arrays };
    const arrays = new Map<number, ArrayArgument>().set(arity + 1, room!.tape);
    for (const [position, array] of call.arrays) arrays.set(position, array);
    return { values, arrays };
  }

  #runAgain(steps: Segment["steps"], start: Keepsake): void {
    this.unlessFailed(() => {
      this.#needs = new Needs();
      start.restore();
    });
    for (const step of steps) {
      this.unlessFailed(() => {
        if ("backward" in step) return this.#needs.addEverything();
        this.#plan(step, true);
        return replayOf(step.kernel).runWhenReady(this.#callFor(step));
      });
    }
  }

  #runAdjoint(launch: Launch): unknown {
    if (!launch.kernel.made.hasDerivatives && launch.places.every((place) => place < 0)) return;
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
      this.job(() => session.keepsake.restore());
    });
  }

  #borrowingMemory(queueJobs: () => void): void {
    let mark: Mark;
    this.job(() => void (mark = this.#memory.mark));
    queueJobs();
    this.job(() => void (this.#memory.mark = mark));
  }
}
