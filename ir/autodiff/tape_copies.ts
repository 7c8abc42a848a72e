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

/** Regions that are saved together or not at all. `place` is their offset on the tape, or -1. */
export interface SaveGroup {
  readonly regions: readonly Region[];
  readonly place: Argument;
  readonly units: number;
  /** A journal of the written cells, which a launch may save in place of the whole regions. */
  readonly journal?: Journal;
}

/** Where a region lies on the tape: `start` units after its group's place. */
interface Slot {
  readonly region: Region;
  readonly place: Argument;
  readonly start: number;
}

type Direction = "save" | "restore";

export class TapeCopies {
  constructor(readonly parameters: TapeParameters) {}

  addGroup(regions: readonly Region[]): SaveGroup {
    const units = regions.reduce((sum, region) => sum + unitsOf(region), 0);
    return { regions, place: this.parameters.addNumber("place", -1), units };
  }

  /** Groups the regions that a task writes by their buffer and the shape of their plane. */
  addGroupsFor(task: Task, writes: readonly Region[]): SaveGroup[] {
    const shapeOf = ({ plane }: Region): string =>
      plane.axes.map((axis) => [axis.start, fixed(extentOf(axis))]).join();
    const byBuffer = [...Map.groupBy(writes, ({ plane }) => plane.buffer).values()];
    return byBuffer.flatMap((own) => [...Map.groupBy(own, shapeOf).values()]).map((regions) => {
      const group = this.addGroup(regions);
      const planes = [...new Set(regions.map(({ plane }) => plane))];
      return { ...group, journal: Journal.of(task, planes, group.units, this.parameters) };
    });
  }

  save(groups: readonly SaveGroup[]): Task[] {
    const journals = groups.flatMap(({ journal }) => journal?.save() ?? []);
    return [...this.#tasks("save", groups.flatMap(slotsOf)), ...journals];
  }

  restore(groups: readonly SaveGroup[], wanted: (plane: Plane) => boolean = () => true): Task[] {
    const slots = groups.flatMap(slotsOf).filter(({ region }) => wanted(region.plane));
    const journals = groups.flatMap(({ journal }) => journal?.restore(wanted) ?? []);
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
      // The index may be out of range if the task accesses it only under a condition.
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

function slotsOf({ regions, place }: SaveGroup): Slot[] {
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
  // An odd number of cache lines keeps planes that are copied together in different cache sets.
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
