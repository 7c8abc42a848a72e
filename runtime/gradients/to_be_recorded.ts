import { type Box, WHOLE } from "../../ir/autodiff/regions.ts";
import type { Plane } from "../../ir/layout.ts";
import { isSparse } from "./rules.ts";

/** The axes that a box fixes, as bits. */
const axesOf = (box: Box): number =>
  box.reduce<number>((bits, index, axis) => index === undefined ? bits : bits | 1 << axis, 0);

const keyOf = (box: Box, axes: number): string => box.filter((_, axis) => axes >> axis & 1).join();

/** Boxes that fix the same axes. No operation scans them, as there may be one for every step. */
class BoxSet {
  readonly #boxes = new Map<string, Box>();
  /** For each subset of the axes that has been asked about: the boxes, by their indices on it. */
  readonly #projections = new Map<number, Map<string, Set<Box>>>();

  constructor(readonly axes: number) {}

  add(box: Box): void {
    const key = keyOf(box, this.axes);
    if (this.#boxes.has(key)) return;
    this.#boxes.set(key, box);
    for (const [axes, projection] of this.#projections) enter(projection, axes, box);
  }

  /** The boxes that share a cell with `box`. */
  meeting(box: Box): Iterable<Box> | undefined {
    const axes = this.axes & axesOf(box);
    const key = keyOf(box, axes);
    if (axes === this.axes) return this.#boxes.has(key) ? [this.#boxes.get(key)!] : undefined;
    if (!this.#projections.has(axes)) {
      const projection = new Map<string, Set<Box>>();
      for (const other of this.#boxes.values()) enter(projection, axes, other);
      this.#projections.set(axes, projection);
    }
    const found = this.#projections.get(axes)!.get(key);
    return found?.size ? found : undefined;
  }

  deleteWithin(outer: Box): void {
    if (axesOf(outer) & ~this.axes) return;
    for (const box of this.meeting(outer) ?? []) {
      this.#boxes.delete(keyOf(box, this.axes));
      for (const [axes, projection] of this.#projections) {
        projection.get(keyOf(box, axes))!.delete(box);
      }
    }
  }
}

function enter(projection: Map<string, Set<Box>>, axes: number, box: Box): void {
  const key = keyOf(box, axes);
  projection.set(key, (projection.get(key) ?? new Set<Box>()).add(box));
}

/** The parts of fields that adjoints will read, and that have not been saved since they said so. */
export class ToBeRecorded {
  /** Not a set, which would be rebuilt again and again as planes come and go at every call. */
  readonly #wholly = new Map<Plane, boolean>();
  readonly #needed = new Map<Plane, Map<number, BoxSet>>();
  /** The units that journals have taken for each plane since it was last needed or copied. */
  readonly #journalled = new Map<Plane, number>();
  /** Once everything is needed: what has been saved since. */
  #saved?: Map<Plane, Set<string>>;

  add(plane: Plane, box: Box): void {
    if (this.#journalled.size > 0) this.#journalled.delete(plane);
    if (box === WHOLE) return void this.#wholly.set(plane, true);
    const axes = axesOf(box);
    if (!this.#needed.has(plane)) this.#needed.set(plane, new Map());
    const sets = this.#needed.get(plane)!;
    if (!sets.has(axes)) sets.set(axes, new BoxSet(axes));
    sets.get(axes)!.add(box);
  }

  /** For an adjoint that the user wrote, which may read anything, and for undoing calls. */
  addEverything(): this {
    this.#saved = new Map();
    this.#journalled.clear();
    return this;
  }

  meets(plane: Plane, box: Box): boolean {
    if (this.#wholly.get(plane)) return true;
    const saved = this.#saved?.get(plane);
    if (this.#saved && !saved?.has(WHOLE.join()) && !saved?.has(box.join())) return true;
    if (this.#needed.get(plane)?.values().some((boxes) => boxes.meeting(box))) return true;
    // A sparse layout clears its slots through a plane that overlaps the others.
    if (!isSparse(plane)) return false;
    return [...this.#wholly.keys(), ...this.#needed.keys()].some(({ buffer }) =>
      buffer === plane.buffer
    );
  }

  /** Forgets the needs that lie within a box, as it has been saved. */
  satisfy(plane: Plane, box: Box): void {
    this.#saved?.set(plane, (this.#saved.get(plane) ?? new Set<string>()).add(box.join()));
    if (this.#journalled.size > 0) this.#journalled.delete(plane);
    if (box === WHOLE) {
      this.#wholly.set(plane, false);
      return void this.#needed.delete(plane);
    }
    for (const boxes of this.#needed.get(plane)?.values() ?? []) boxes.deleteWithin(box);
  }

  /** A journal satisfies no need. This gives the units that journals have taken for the same one. */
  addJournal(plane: Plane, units: number): number {
    const total = (this.#journalled.get(plane) ?? 0) + units;
    this.#journalled.set(plane, total);
    return total;
  }
}
