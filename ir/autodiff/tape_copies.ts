/** Tasks that copy regions of fields to the tape, an array argument, and back. */

import { extentOf, fixed, type Plane } from "../layout.ts";
import type { Access, Argument, Task, Value } from "../nodes.ts";
import { inRange } from "../passes/check_indices.ts";
import { Rewriter } from "../rewriter.ts";
import { bytesOf } from "../scalar.ts";
import { constant } from "../values.ts";
import { Journal } from "./journal.ts";
import { freeExtents, type Region } from "./regions.ts";
import { TAPE_UNIT, type TapeParameters } from "./tape_parameters.ts";

const UNITS_PER_LINE = 8;

/** Regions that are saved together or not at all. The launch says where, or -1 for not. */
export interface Parcel {
  readonly regions: readonly Region[];
  readonly place: Argument;
  readonly units: number;
  /** What a launch may keep instead of the copy. */
  readonly journal?: Journal;
}

/** Where a region lies on the tape: `start` units after its parcel's place. */
interface Slot {
  readonly region: Region;
  readonly place: Argument;
  readonly start: number;
}

type Direction = "save" | "restore";

export class TapeCopies {
  constructor(readonly parameters: TapeParameters) {}

  addParcel(regions: readonly Region[]): Parcel {
    const units = regions.reduce((sum, region) => sum + unitsOf(region), 0);
    return { regions, place: this.parameters.addNumber("place", -1), units };
  }

  /** Parcels for the regions that a task writes: one for the planes of each shape in a buffer. */
  addParcelsFor(task: Task, writes: readonly Region[]): Parcel[] {
    const shapeOf = ({ plane }: Region): string =>
      plane.axes.map((axis) => [axis.start, fixed(extentOf(axis))]).join();
    const byBuffer = [...Map.groupBy(writes, ({ plane }) => plane.buffer).values()];
    return byBuffer.flatMap((own) => [...Map.groupBy(own, shapeOf).values()]).map((regions) => {
      const parcel = this.addParcel(regions);
      const planes = [...new Set(regions.map(({ plane }) => plane))];
      return { ...parcel, journal: Journal.of(task, planes, parcel.units, this.parameters) };
    });
  }

  save(parcels: readonly Parcel[]): Task[] {
    const journals = parcels.flatMap(({ journal }) => journal?.save() ?? []);
    return [...this.#tasks("save", parcels.flatMap(slotsOf)), ...journals];
  }

  restore(parcels: readonly Parcel[], wanted: (plane: Plane) => boolean = () => true): Task[] {
    const slots = parcels.flatMap(slotsOf).filter(({ region }) => wanted(region.plane));
    const journals = parcels.flatMap(({ journal }) => journal?.restore(wanted) ?? []);
    return [...this.#tasks("restore", slots), ...journals];
  }

  /** One task for each shape among the regions. */
  #tasks(direction: Direction, slots: readonly Slot[]): Task[] {
    const byShape = Map.groupBy(slots, ({ region }) => freeExtents(region).join());
    return [...byShape.values()].map((alike) => this.#task(direction, alike));
  }

  #task(direction: Direction, slots: readonly Slot[]): Task {
    const r = new Rewriter(this.parameters.kernel);
    const at = r.at = slots[0].region.at;
    const byPlace = Map.groupBy(slots, ({ place }) => place);
    const isSaved = (place: Value): Value => r.op("le", 0, place);
    const copy = (slot: Slot, counters: readonly Value[]): void => {
      const cell = cellIn(r, slot.region, counters);
      const kept = { plane: this.#planeFor(slot), indices: counters };
      const [from, to] = direction === "save" ? [cell, kept] : [kept, cell];
      // The task may only reach an index that is out of range under a test that fails.
      r.if(inRange(r, cell), () => r.store(to, r.load(from)));
    };
    const body = (counters: readonly Value[]): void => {
      for (const [place, own] of byPlace) {
        r.if(isSaved(place), () => own.forEach((slot) => copy(slot, counters)));
      }
    };

    const [first, ...others] = freeExtents(slots[0].region).map((n) => constant("i32", n));
    if (!first) return { op: "serial", at, body: r.collect(() => body([])) };
    const [prologue, rows] = r.compute(() =>
      r.select(r.or(...byPlace.keys().map(isSaved)), first, 0)
    );
    return r.collect(() => r.parallel([rows, ...others], body, prologue))[0] as Task;
  }

  #planeFor({ region, place, start }: Slot): Plane {
    const first = start * TAPE_UNIT / bytesOf(region.plane.type);
    return this.parameters.planeAt(place, first, region.plane, freeExtents(region));
  }
}

function slotsOf({ regions, place }: Parcel): Slot[] {
  let end = 0;
  return regions.map((region) => {
    const start = end;
    end += unitsOf(region);
    return { region, place, start };
  });
}

function unitsOf(region: Region): number {
  const cells = freeExtents(region).reduce((a, b) => a * b, 1);
  const units = Math.ceil(cells * bytesOf(region.plane.type) / TAPE_UNIT);
  // An odd number of lines keeps planes that are copied together out of the same cache sets.
  return cells === 1 ? units : (Math.ceil(units / UNITS_PER_LINE) | 1) * UNITS_PER_LINE;
}

function cellIn(r: Rewriter, { plane, indices }: Region, counters: readonly Value[]): Access {
  let next = 0;
  return {
    plane,
    indices: indices.map((index, axis) =>
      index
        ? r.recompute(index, () => false)
        : r.op("add", counters[next++], plane.axes[axis].start)
    ),
  };
}
