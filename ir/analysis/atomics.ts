/** Decides, for each plane that a parallel loop updates atomically, the cheapest safe way. */

import { writesMemory } from "../effects.ts";
import { aliasClass, type Plane } from "../layout.ts";
import type { MemoryStatement, Parallel, Value } from "../nodes.ts";
import { bytesOf } from "../scalar.ts";
import { accessesIn, usedValuesIn } from "../walk.ts";
import { Dependences } from "./dependence.ts";

export interface AtomicPlan {
  /**
   * - `plain`: a load and a store.
   * - `accumulator`: a variable of each worker, added to the cell at the end.
   * - `private`: a copy of the plane for each thread, merged at the end.
   * - `atomic`: a true atomic.
   */
  readonly strategy: "plain" | "accumulator" | "private" | "atomic";
  readonly reason: string;
}

/** Comparing more writes than this, each with each, would take too long. */
const MOST_PAIRED = 64;

const staysAtomic = (reason: string): AtomicPlan => ({ strategy: "atomic", reason });

export function planAtomics(loop: Parallel): Map<Plane, AtomicPlan> {
  const used = usedValuesIn(loop.body);
  const isInvariant = invarianceTest(loop);
  const dependences = new Dependences(loop);
  const plans = new Map<Plane, AtomicPlan>();

  function plan(plane: Plane, accesses: MemoryStatement[]): AtomicPlan {
    if (plane.buffer.overlaps) return staysAtomic("the arrays overlap");
    const writes = accesses.filter(writesMemory).map(({ access }) => access);
    // Writes to disjoint slices, such as `u[t]` and `u[t - 1]`, need not have indices of one form.
    const areOwn = dependences.identifyIteration(writes) ||
      writes.length <= MOST_PAIRED &&
        writes.every((a) => writes.every((b) => !dependences.mayCollide(a, b)));
    if (areOwn) {
      return { strategy: "plain", reason: "each iteration has cells of its own" };
    }
    const atomics = accesses.filter((access) => access.op === "atomic");
    if (atomics.length < accesses.length) return staysAtomic("the loop also reads or assigns it");
    if (atomics.some((atomic) => used.has(atomic))) return staysAtomic("the old value is used");
    if (atomics.some(({ operator }) => operator !== atomics[0].operator)) {
      return staysAtomic("the loop updates it with different operators");
    }
    if (atomics.every(({ access }) => access.indices.every(isInvariant))) {
      return { strategy: "accumulator", reason: "every iteration updates the same cell" };
    }
    // Tables of partial sums lie in the scratch buffer.
    const canCopy = ["field", "array", "scratch", "partialSums"].includes(plane.buffer.role);
    if (!canCopy || bytesOf(plane.type) < 4) {
      return staysAtomic("only fields and arrays of 32 or 64 bits are copied");
    }
    return { strategy: "private", reason: "iterations share cells, and only update them" };
  }

  const byClass = Map.groupBy(accessesIn(loop.body), ({ access }) => aliasClass(access.plane));
  for (const accesses of byClass.values()) {
    for (const { op, access: { plane } } of accesses) {
      if (op === "atomic" && !plans.has(plane)) plans.set(plane, plan(plane, accesses));
    }
  }
  return plans;
}

/** Returns a test for loop-invariant values that can also be computed after the loop. */
export function invarianceTest(loop: Parallel): (value: Value) => boolean {
  const answers = new Map<object, boolean>(loop.prologue.map((statement) => [statement, true]));
  return function isInvariant(value: Value): boolean {
    if (value.op === "constant" || value.op === "argument") return true;
    if (!answers.has(value)) {
      answers.set(value, value.op === "operation" && value.operands.every(isInvariant));
    }
    return answers.get(value)!;
  };
}
