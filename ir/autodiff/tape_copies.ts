/** Tasks that copy regions of fields to the tape, an array argument, and back. */

import type { Buffer, Plane } from "../layout.ts";
import type { Access, Argument, Kernel, Parameter, Task, Value } from "../nodes.ts";
import { inRange } from "../passes/check_indices.ts";
import { Rewriter } from "../rewriter.ts";
import { bytesOf } from "../scalar.ts";
import { addArgument, constant } from "../values.ts";
import { freeExtents, type Region } from "./regions.ts";

/** Places on the tape count in units of this many bytes, so that every type is aligned. */
export const TAPE_UNIT = 8;
const UNITS_PER_LINE = 8;

/** Regions that are saved together or not at all. The launch says where, or -1 for not. */
export interface Parcel {
  readonly regions: readonly Region[];
  readonly place: Argument;
  readonly units: number;
}

/** Where a region lies on the tape: `start` units after its parcel's place. */
interface Slot {
  readonly region: Region;
  readonly place: Argument;
  readonly start: number;
}

type Direction = "save" | "restore";

/** Adds two parameters to a kernel: a vector with the place of each parcel, and the tape. */
export class TapeCopies {
  readonly parcels: Parcel[] = [];
  readonly #arguments: Argument[];
  readonly #tape: Buffer = { name: "tape", role: "array" };

  /** The new parameters take `position` and the one after it. */
  constructor(readonly kernel: Kernel, readonly position: number) {
    this.#arguments = [...kernel.arguments];
  }

  addParcel(regions: readonly Region[]): Parcel {
    const source = {
      kind: "value",
      position: this.position,
      component: this.parcels.length,
    } as const;
    const place = addArgument(this.#arguments, "place", "i32", source);
    const units = regions.reduce((sum, region) => sum + unitsOf(region), 0);
    this.parcels.push({ regions, place, units });
    return this.parcels.at(-1)!;
  }

  /** One task for each shape among the regions that `wanted` picks. */
  tasks(
    direction: Direction,
    parcels: readonly Parcel[],
    wanted: (plane: Plane) => boolean = () => true,
  ): Task[] {
    const slots = parcels.flatMap(slotsOf).filter(({ region }) => wanted(region.plane));
    const byShape = Map.groupBy(slots, ({ region }) => freeExtents(region).join());
    return [...byShape.values()].map((alike) => this.#task(direction, alike));
  }

  /** The kernel with `body`, and with the parameters that the copies use. */
  finish(body: readonly Task[]): Kernel {
    const { kernel, position, parcels } = this;
    if (parcels.length === 0) return { ...kernel, body };
    const components = parcels.map((_, k) => ({ scalar: "i32", path: `[${k}]` } as const));
    const bytes = [{ scalar: "u8", path: "" }] as const;
    const added: Parameter[] = [
      { kind: "tensor", name: "places", position, components },
      {
        kind: "array",
        name: "tape",
        position: position + 1,
        components: bytes,
        rank: 0,
        inner: [],
      },
    ];
    return {
      ...kernel,
      parameters: [...kernel.parameters, ...added],
      arguments: this.#arguments,
      arrays: new Map([...kernel.arrays, [position + 1, this.#tape]]),
      body,
    };
  }

  #task(direction: Direction, slots: readonly Slot[]): Task {
    const r = new Rewriter(this.kernel);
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
    const { name, type } = region.plane;
    const [extents, perUnit] = [freeExtents(region), TAPE_UNIT / bytesOf(type)];
    return {
      name: `saved ${name}`,
      type,
      buffer: this.#tape,
      position: this.position + 1,
      offsets: [[place, perUnit], start * perUnit],
      axes: extents.map((extent, k) => ({
        start: 0,
        digits: [{ extent, stride: extents.slice(k + 1) }],
      })),
    };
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
