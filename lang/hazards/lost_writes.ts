/**
 * Vectors, structs and arrays are copied, where JavaScript would share them. A write to such a copy
 * that nothing reads afterwards was surely meant for the original.
 *
 * @module
 */

import type { Origin } from "../../ir/nodes.ts";
import type { ast } from "../source/syntax.ts";
import type { Place } from "../terms.ts";
import type { Hazards } from "./hazards.ts";

/** A local variable that starts as a copy of something. */
interface Copy {
  readonly name: string;
  readonly isParameter: boolean;
  /** How many loops were open at its declaration. */
  readonly depth: number;
  isShared?: boolean;
}

interface Write {
  readonly places: readonly Place[];
  readonly at: Origin;
  /** Reads after this time may see the write. In a loop, it is the time at which the loop began. */
  readonly seenFrom: number;
}

export class LostWrites {
  readonly #copies = new Map<Place, Copy>();
  readonly #lastReads = new Map<Place, number>();
  /** Inlining and unrolling visit an assignment many times. */
  readonly #writes = new Map<ast.Node, Write[]>();
  readonly #loopStarts: number[] = [];
  #ignored: ReadonlySet<Place> = new Set();
  #time = 0;

  constructor(readonly hazards: Hazards) {}

  noteCopy(places: readonly Place[], name: string, isParameter: boolean): void {
    const copy = { name, isParameter, depth: this.#loopStarts.length };
    for (const place of places) this.#copies.set(place, copy);
  }

  /**
   * Marks a parameter whose changes are meant for the caller. A write to it is reported even if the
   * helper reads it afterwards.
   */
  noteShared([first]: readonly Place[]): void {
    const copy = this.#copies.get(first);
    if (copy) copy.isShared = true;
  }

  noteRead(place: Place): void {
    if (this.#copies.has(place) && !this.#ignored.has(place)) {
      this.#lastReads.set(place, ++this.#time);
    }
  }

  /**
   * `isWhole` is set if the whole variable is assigned. That would not change the original in
   * JavaScript either, so any read of the variable shows that the write was meant.
   */
  noteWrite(node: ast.Node, places: readonly Place[], isWhole: boolean): void {
    const copy = this.#copies.get(places[0]);
    if (!copy) return;
    const seenFrom = isWhole && !copy.isParameter
      ? 0
      : this.#loopStarts[copy.depth] ?? ++this.#time;
    if (!this.#writes.has(node)) this.#writes.set(node, []);
    this.#writes.get(node)!.push({ places, at: this.hazards.builder.at, seenFrom });
  }

  /** Runs code that reads these places only in order to compute their next value. */
  updating<T>(places: readonly Place[], body: () => T): T {
    const outer = this.#ignored;
    this.#ignored = new Set(places);
    const result = body();
    this.#ignored = outer;
    return result;
  }

  inLoop<T>(body: () => T): T {
    this.#loopStarts.push(++this.#time);
    const result = body();
    this.#loopStarts.pop();
    return result;
  }

  report(): void {
    const isRead = ({ places, seenFrom }: Write): boolean =>
      places.some((place) => this.#lastReads.get(place)! > seenFrom);
    const isShared = ({ places }: Write): boolean => Boolean(this.#copies.get(places[0])!.isShared);
    const reported = new Set<Copy>();
    for (const visits of this.#writes.values()) {
      const shared = visits.find(isShared);
      const { places: [first], at } = shared ?? visits[0];
      const copy = this.#copies.get(first)!;
      if (!shared && visits.some(isRead) || reported.has(copy)) continue;
      reported.add(copy);
      const cure = copy.isParameter
        ? "Return the new value, or pass it by reference with ti.func([ti.template()], …)."
        : "Assign to the original, or store the copy back.";
      const fault = copy.isParameter
        ? "is a copy of the argument, so the caller does not see this change"
        : "is a copy, so this changes nothing else, and nothing reads it afterwards";
      this.hazards.warn(
        "lost-write",
        `${copy.name} ${fault}. ${cure}`,
        at,
      );
    }
  }
}
