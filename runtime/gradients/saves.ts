/** What one launch saves on the tape, and the hidden arguments that say where. */

import { type ArgumentReader, boxOf } from "../../ir/autodiff/regions.ts";
import type { SaveGroup } from "../../ir/autodiff/tape_copies.ts";
import { componentOf } from "../../ir/autodiff/tape_parameters.ts";
import type { Taped } from "../../ir/autodiff/taped.ts";
import type { ArrayArgument } from "../kernels/array_arguments.ts";
import type { Call } from "../kernels/compiled.ts";
import { argumentsOf, type Derived } from "./derived.ts";
import { TapeMemory } from "./tape_memory.ts";
import type { ToBeRecorded } from "./to_be_recorded.ts";

/** Call `add` for each group and then `reserve`, all from a job of the queue. */
export class Saves {
  readonly read: ArgumentReader;
  /** The groups that are saved as a journal of the written cells, and not copied whole. */
  journalled?: Set<SaveGroup>;
  readonly #numbers: number[];
  /** Which of the numbers are offsets on the tape. Until `reserve`, they are relative to 0. */
  readonly #places: number[] = [];
  #units = 0;
  #tape?: ArrayArgument;

  constructor(readonly kernel: Derived<Taped>, readonly call: Call) {
    this.read = argumentsOf(call);
    this.#numbers = kernel.made.defaults.slice();
  }

  get isEmpty(): boolean {
    return this.#places.length === 0;
  }

  isNeeded({ regions }: SaveGroup, toBeRecorded: ToBeRecorded): boolean {
    return regions.some((region) =>
      toBeRecorded.intersects(region.plane, boxOf(region, this.read))
    );
  }

  add(group: SaveGroup, toBeRecorded: ToBeRecorded): void {
    if (this.#addJournal(group, toBeRecorded)) return;
    this.#place(componentOf(group.place), group.units);
    for (const region of group.regions) {
      toBeRecorded.markSaved(region.plane, boxOf(region, this.read));
    }
  }

  reserve(): this {
    const { tape, start } = TapeMemory.of(this.kernel.source.runtime).reserve(this.#units);
    for (const component of this.#places) this.#numbers[component] += start;
    this.#tape = tape;
    return this;
  }

  /** `launchesAgo` lets a replay or an adjoint draw the random numbers that the launch drew. */
  toCall(launchesAgo: number = 0): Call {
    const { kernel: { source: { arity } }, call } = this;
    const values = call.values.slice();
    values[arity] = this.#numbers;
    values[arity + 2] = launchesAgo;
    if (this.#numbers.length === 0) return { values, arrays: call.arrays };
    const arrays = new Map<number, ArrayArgument>().set(arity + 1, this.#tape!);
    for (const [position, array] of call.arrays) arrays.set(position, array);
    return { values, arrays };
  }

  /**
   * Saves a group as a journal if that is cheaper than a copy. A journal leaves its plane in the
   * to-be-recorded set, so once a plane's journals add up to the size of a copy, it is copied.
   */
  #addJournal(group: SaveGroup, toBeRecorded: ToBeRecorded): boolean {
    const { journal, regions: [{ plane }] } = group;
    if (!journal) return false;
    const sizes = journal.dimensions.map(({ bound }) => bound(this.read));
    const units = journal.unitsIfWorthwhile(sizes, group.units);
    if (units === undefined || toBeRecorded.addJournal(plane, units) > group.units) return false;
    journal.dimensions.forEach(({ size }, k) => {
      if (typeof size !== "number") this.#numbers[componentOf(size)] = sizes[k];
    });
    this.#place(componentOf(journal.place), units);
    (this.journalled ??= new Set()).add(group);
    return true;
  }

  #place(component: number, units: number): void {
    this.#places.push(component);
    this.#numbers[component] = this.#units;
    this.#units += units;
  }
}
