/** What one launch saves on the tape, and the arguments that tell its kernels so. */

import { type ArgumentReader, boxOf } from "../../ir/autodiff/regions.ts";
import type { SaveGroup } from "../../ir/autodiff/tape_copies.ts";
import { componentOf } from "../../ir/autodiff/tape_parameters.ts";
import type { Taped } from "../../ir/autodiff/taped.ts";
import type { ArrayArgument } from "../kernels/array_arguments.ts";
import type { Call } from "../kernels/compiled.ts";
import { argumentsOf, type Derived } from "./derived.ts";
import { TapeMemory } from "./tape_memory.ts";
import type { ToBeRecorded } from "./to_be_recorded.ts";

/** Its methods are for jobs of the queue: `add` for each group, and then `reserve`. */
export class Saves {
  readonly read: ArgumentReader;
  /** The groups of which only the written cells are saved. */
  journalled?: Set<SaveGroup>;
  readonly #numbers: number[];
  /** Which of the numbers are places. They count from the launch's room until it has one. */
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

  isNeeded({ regions }: SaveGroup, needs: ToBeRecorded): boolean {
    return regions.some((region) => needs.meets(region.plane, boxOf(region, this.read)));
  }

  add(group: SaveGroup, needs: ToBeRecorded): void {
    if (this.#addJournal(group, needs)) return;
    this.#place(componentOf(group.place), group.units);
    for (const region of group.regions) needs.satisfy(region.plane, boxOf(region, this.read));
  }

  reserve(): this {
    const { tape, start } = TapeMemory.of(this.kernel.source.runtime).reserve(this.#units);
    for (const component of this.#places) this.#numbers[component] += start;
    this.#tape = tape;
    return this;
  }

  /** `launchesAgo` tells a second run which random numbers the first one drew. */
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

  /** Once journals for one need have cost as much as a copy, a copy puts an end to them. */
  #addJournal(group: SaveGroup, needs: ToBeRecorded): boolean {
    const { journal, regions: [{ plane }] } = group;
    if (!journal) return false;
    const sizes = journal.dimensions.map(({ bound }) => bound(this.read));
    const units = journal.unitsIfWorthwhile(sizes, group.units);
    if (units === undefined || needs.addJournal(plane, units) > group.units) return false;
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
