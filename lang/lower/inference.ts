/**
 * A local's type is the widest of all that is assigned to it. Lowering guesses it from the first
 * value, records here what later assignments show, and runs again until it reaches a fixed point.
 *
 * @module
 */

import type { ScalarType } from "../../ir/scalar.ts";
import type { ast } from "../source/syntax.ts";
import type { Term } from "../terms.ts";

export interface LocalType {
  type: ScalarType;
  /** Nothing with a fraction is ever assigned, so it can be an index. */
  isWhole: boolean;
  /**
   * Whether it also holds the low bits of the whole floats assigned to it. See `whole_floats.ts`.
   */
  lowBits?: "kept" | "impossible";
}

/** Whether a local vector, matrix or array lies in memory, as a run-time index picks among its items. */
export interface Placement {
  isInMemory: boolean;
}

/** The first value assigned to a local that was declared without one. Only its shape counts. */
export interface Model {
  term?: Term;
}

export class Inference {
  /** Whether this run has used a guess that turned out wrong. */
  isStale = false;
  /** Declarations whose locals are assigned in a way that syntax does not show. */
  readonly assigned: Set<ast.Node> = new Set();
  #assignedBefore = 0;
  #types = new PerVisit<LocalType>();
  #models = new PerVisit<Model>();
  #placements = new PerVisit<Placement>();

  startRun(): void {
    this.isStale = false;
    // Once a constant has become a variable, the branches that it turned off are lowered too. The
    // visits are then numbered differently, so the facts of earlier runs no longer apply.
    if (this.assigned.size > this.#assignedBefore) {
      [this.#types, this.#models, this.#placements] = [
        new PerVisit(),
        new PerVisit(),
        new PerVisit(),
      ];
    }
    this.#assignedBefore = this.assigned.size;
    this.#types.rewind();
    this.#models.rewind();
    this.#placements.rewind();
  }

  /** Notes a declaration that is assigned. */
  learnAssigned(declaration: ast.Node): void {
    this.isStale ||= !this.assigned.has(declaration);
    this.assigned.add(declaration);
  }

  /** The type of the next local that `node` declares, as far as it is known. */
  next(node: ast.Node, guess: LocalType): LocalType {
    return this.#types.next(node, guess);
  }

  modelOf(node: ast.Node): Model {
    return this.#models.next(node, {});
  }

  placementOf(node: ast.Node): Placement {
    return this.#placements.next(node, { isInMemory: false });
  }

  learnInMemory(placement: Placement): void {
    this.isStale ||= !placement.isInMemory;
    placement.isInMemory = true;
  }

  learn(local: LocalType, type: ScalarType, isWhole: boolean): void {
    this.isStale ||= type !== local.type || local.isWhole && !isWhole;
    local.type = type;
    local.isWhole &&= isWhole;
  }

  learnLowBits(local: LocalType, lowBits: LocalType["lowBits"]): void {
    if (local.lowBits === lowBits || local.lowBits === "impossible") return;
    this.isStale ||= lowBits === "kept" || local.lowBits === "kept";
    local.lowBits = lowBits;
  }
}

/** Inlining and unrolling visit a declaration many times, and each visit has facts of its own. */
class PerVisit<T> {
  readonly #facts = new Map<ast.Node, T[]>();
  readonly #visits = new Map<ast.Node, number>();

  rewind(): void {
    this.#visits.clear();
  }

  next(node: ast.Node, guess: T): T {
    const visit = this.#visits.get(node) ?? 0;
    this.#visits.set(node, visit + 1);
    if (!this.#facts.has(node)) this.#facts.set(node, []);
    return this.#facts.get(node)![visit] ??= guess;
  }
}
