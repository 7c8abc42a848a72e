import { type Box, intersect, WHOLE } from "../../ir/autodiff/regions.ts";
import type { Plane } from "../../ir/layout.ts";

/** Boxes by their indices, in groups that fix the same axes. */
type Boxes = Map<number, Map<string, Box>>;

const axesOf = (box: Box): number =>
  box.reduce<number>((bits, index, axis) => index === undefined ? bits : bits | 1 << axis, 0);

const keyOf = (box: Box, axes: number): string => box.filter((_, axis) => axes >> axis & 1).join();

/** The parts of fields that adjoints will read, and that have not been saved since they said so. */
export class Needs {
  /** Not a set, which would be rebuilt again and again as planes come and go at every call. */
  readonly #wholly = new Map<Plane, boolean>();
  readonly #needed = new Map<Plane, Boxes>();
  /** Once everything is needed: what has been saved since. */
  #saved?: Map<Plane, Set<string>>;

  add(plane: Plane, box: Box): void {
    if (box === WHOLE) return void this.#wholly.set(plane, true);
    const axes = axesOf(box);
    if (!this.#needed.has(plane)) this.#needed.set(plane, new Map());
    const groups = this.#needed.get(plane)!;
    if (!groups.has(axes)) groups.set(axes, new Map());
    groups.get(axes)!.set(keyOf(box, axes), box);
  }

  /** For an adjoint that the user wrote, which may read anything. */
  addEverything(): void {
    this.#saved = new Map();
  }

  meets(plane: Plane, box: Box): boolean {
    if (this.#wholly.get(plane)) return true;
    if (this.#saved && !this.#saved.get(plane)?.has(box.join())) return true;
    const own = axesOf(box);
    for (const [axes, boxes] of this.#needed.get(plane) ?? []) {
      const isHit = (axes & own) === axes
        ? boxes.has(keyOf(box, axes))
        : boxes.values().some((other) => intersect(box, other));
      if (isHit) return true;
    }
    return false;
  }

  /** Forgets the needs that lie within a box, as it has been saved. */
  satisfy(plane: Plane, box: Box): void {
    this.#saved?.set(plane, (this.#saved.get(plane) ?? new Set<string>()).add(box.join()));
    if (box === WHOLE) {
      this.#wholly.set(plane, false);
      return void this.#needed.delete(plane);
    }
    const own = axesOf(box);
    this.#needed.get(plane)?.get(own)?.delete(keyOf(box, own));
  }
}
