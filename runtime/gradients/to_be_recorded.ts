import { type Box, WHOLE } from "../../ir/autodiff/regions.ts";
import type { Plane } from "../../ir/layout.ts";
import { isSparse } from "./rules.ts";

/** The axes that a box fixes, as bits. */
const axesOf = (box: Box): number =>
  box.reduce<number>((bits, index, axis) => index === undefined ? bits : bits | 1 << axis, 0);

const keyOf = (box: Box, axes: number): string => box.filter((_, axis) => axes >> axis & 1).join();

/** Boxes that fix the same axes. They are indexed, as there may be one for each time step. */
class BoxSet {
  readonly #boxes = new Map<string, Box>();
  /** For each subset of the axes that has been asked about: the boxes, by their indices on it. */
  readonly #projections = new Map<number, Map<string, Set<Box>>>();

  constructor(readonly axes: number) {}

  add(box: Box): void {
    const key = keyOf(box, this.axes);
    if (this.#boxes.has(key)) return;
    this.#boxes.set(key, box);
    for (const [axes, projection] of this.#projections) addTo(projection, axes, box);
  }

  /** The boxes that share a cell with `box`. */
  intersecting(box: Box): Iterable<Box> | undefined {
    const axes = this.axes & axesOf(box);
    const key = keyOf(box, axes);
    if (axes === this.axes) return this.#boxes.has(key) ? [this.#boxes.get(key)!] : undefined;
    if (!this.#projections.has(axes)) {
      const projection = new Map<string, Set<Box>>();
      for (const other of this.#boxes.values()) addTo(projection, axes, other);
      this.#projections.set(axes, projection);
    }
    const found = this.#projections.get(axes)!.get(key);
    return found?.size ? found : undefined;
  }

  deleteWithin(outer: Box): void {
    if (axesOf(outer) & ~this.axes) return;
    for (const box of this.intersecting(outer) ?? []) {
      this.#boxes.delete(keyOf(box, this.axes));
      for (const [axes, projection] of this.#projections) {
        projection.get(keyOf(box, axes))!.delete(box);
      }
    }
  }
}

function addTo(projection: Map<string, Set<Box>>, axes: number, box: Box): void {
  const key = keyOf(box, axes);
  projection.set(key, (projection.get(key) ?? new Set<Box>()).add(box));
}

/**
 * The to-be-recorded set: the parts of fields whose present values an adjoint will read, and which
 * must therefore be saved before they are overwritten.
 */
export class ToBeRecorded {
  /** A map to booleans, because deleting from a set at every call makes it rehash often. */
  readonly #isWhollyNeeded = new Map<Plane, boolean>();
  readonly #needed = new Map<Plane, Map<number, BoxSet>>();
  /** The size of each plane's journals since it was last added or copied. */
  readonly #journalled = new Map<Plane, number>();
  /** After `addEverything`: the boxes that have been saved since, which are the exceptions. */
  #saved?: Map<Plane, Set<string>>;

  add(plane: Plane, box: Box): void {
    if (this.#journalled.size > 0) this.#journalled.delete(plane);
    if (box === WHOLE) return void this.#isWhollyNeeded.set(plane, true);
    const axes = axesOf(box);
    if (!this.#needed.has(plane)) this.#needed.set(plane, new Map());
    const sets = this.#needed.get(plane)!;
    if (!sets.has(axes)) sets.set(axes, new BoxSet(axes));
    sets.get(axes)!.add(box);
  }

  /** For a custom gradient, which may read any field, and for an undo log. */
  addEverything(): this {
    this.#saved = new Map();
    this.#journalled.clear();
    return this;
  }

  intersects(plane: Plane, box: Box): boolean {
    if (this.#isWhollyNeeded.get(plane)) return true;
    const saved = this.#saved?.get(plane);
    if (this.#saved && !saved?.has(WHOLE.join()) && !saved?.has(box.join())) return true;
    if (this.#needed.get(plane)?.values().some((boxes) => boxes.intersecting(box))) return true;
    // A sparse layout clears its slots through a plane that overlaps the others.
    if (!isSparse(plane)) return false;
    return [...this.#isWhollyNeeded.keys(), ...this.#needed.keys()].some(({ buffer }) =>
      buffer === plane.buffer
    );
  }

  /** Removes what lies within a box, which has just been saved. */
  markSaved(plane: Plane, box: Box): void {
    this.#saved?.set(plane, (this.#saved.get(plane) ?? new Set<string>()).add(box.join()));
    if (this.#journalled.size > 0) this.#journalled.delete(plane);
    if (box === WHOLE) {
      this.#isWhollyNeeded.set(plane, false);
      return void this.#needed.delete(plane);
    }
    for (const boxes of this.#needed.get(plane)?.values() ?? []) boxes.deleteWithin(box);
  }

  /** Counts a journal, which removes nothing from the set. Gives the plane's total so far. */
  addJournal(plane: Plane, units: number): number {
    const total = (this.#journalled.get(plane) ?? 0) + units;
    this.#journalled.set(plane, total);
    return total;
  }
}
