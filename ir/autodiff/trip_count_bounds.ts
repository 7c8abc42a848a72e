/** Upper bounds on trip counts, which the host can evaluate from the arguments of a launch. */

import { type Affine, affineOf, plusMultiple } from "../analysis/affine.ts";
import { evaluator } from "../analysis/extents.ts";
import { conjunctsOf } from "../analysis/trip_counts.ts";
import { isScratch, type Plane } from "../layout.ts";
import type { Block, For, Kernel, Value, Variable, While } from "../nodes.ts";
import { constant } from "../values.ts";
import { accessesIn, statementsIn, writesIn } from "../walk.ts";
import { type ArgumentReader, isKnownToHost } from "./regions.ts";

/** A bound that is not known is `Infinity`, whatever the arguments. */
export type Bound = (read: ArgumentReader) => number;

const UNKNOWN: Bound = () => Infinity;
/** Each minimum, maximum or choice that is looked into doubles the work. */
const MAX_DEPTH = 8;

export const combined =
  (bounds: readonly Bound[], combine: (...all: number[]) => number): Bound => (read) =>
    bounds.reduce((sofar, bound, k) => k ? combine(sofar, bound(read)) : bound(read), 0);

/** The value of a bound that does not depend on the arguments. */
export function constantOf(bound: Bound): number | undefined {
  let isConstant = true;
  const value = bound(() => (isConstant = false, 0));
  return isConstant || value === Infinity ? value : undefined;
}

export interface Induction {
  /** A value that differs in every iteration. */
  readonly counter?: Value;
  readonly trips: Bound;
}

export class TripCounts {
  /** The value of each scratch cell that is stored to only once. */
  readonly #passed = new Map<Plane, Value>();

  constructor(kernel: Kernel) {
    const writes = accessesIn(kernel.body)
      .filter(({ op, access }) => op !== "load" && isScratch(access.plane) && !access.indices[0]);
    for (const [plane, [first, ...others]] of Map.groupBy(writes, ({ access }) => access.plane)) {
      if (first.op === "store" && others.length === 0) this.#passed.set(plane, first.value);
    }
  }

  ofExtent(extent: Value): Bound {
    return this.#upperBound(affineOf(extent));
  }

  /** `loop` is a statement of `block`. */
  ofLoop(loop: For | While, block: Block): Induction {
    if (loop.op === "for") {
      return { counter: loop.counter, trips: this.#upperBound(difference(loop.end, loop.begin)) };
    }
    const before = block.slice(0, block.indexOf(loop));
    for (const test of conjunctsOf(loop.condition)) {
      if (test.op !== "operation" || test.operator !== "lt" && test.operator !== "le") continue;
      for (const [side, counter] of test.operands.entries()) {
        if (counter.op !== "get" || counter.type !== "i32" || !loop.header.includes(counter)) {
          continue;
        }
        const start = valueAfter(before, counter.variable);
        const step = strideOf(counter.variable, counter, loop) * (side === 0 ? 1 : -1);
        if (!start || step <= 0) continue;
        const [low, high] = test.operands.with(side, start);
        const [distance, extra] = [this.#upperBound(difference(high, low)), test.operator === "le"];
        return { counter, trips: (read) => Math.ceil((distance(read) + Number(extra)) / step) };
      }
    }
    return { trips: UNKNOWN };
  }

  /**
   * An upper bound on `sum`. Terms that the host cannot evaluate are expanded, and may then cancel.
   */
  #upperBound(sum: Affine, depth: number = MAX_DEPTH): Bound {
    const unknown = [...sum.terms].filter(([term]) => !isKnownToHost(term));
    if (unknown.length === 0) {
      const terms = [...sum.terms].map(([term, factor]) => [evaluator(term)!, factor] as const);
      return (read) =>
        terms.reduce((all, [term, factor]) => all + factor * Number(term(read)), sum.constant);
    }
    // The newest term is expanded first, as it may be computed from the others.
    for (const [term, factor] of depth > 0 ? unknown.toSorted(([a], [b]) => b.id - a.id) : []) {
      const others = plusMultiple(sum, { terms: new Map([[term, 1]]), constant: 0 }, -factor);
      const bounds = this.#candidatesFor(term).map((candidate) =>
        this.#upperBound(plusMultiple(others, affineOf(candidate), factor), depth - 1)
      );
      if (bounds.length === 0) continue;
      const isLeast = term.op === "operation" && term.operator === (factor > 0 ? "min" : "max");
      return combined(bounds, isLeast ? Math.min : Math.max);
    }
    return UNKNOWN;
  }

  /** The values that `term` chooses among, or the one that it copies. */
  #candidatesFor(term: Value): readonly Value[] {
    if (term.op === "load" && this.#passed.has(term.access.plane)) {
      return [this.#passed.get(term.access.plane)!];
    }
    const isChoice = term.op === "operation" && ["min", "max", "select"].includes(term.operator);
    return isChoice ? term.operands.slice(-2) : [];
  }
}

const difference = (a: Value, b: Value): Affine => plusMultiple(affineOf(a), affineOf(b), -1);

/** The constant that every iteration adds to the variable that `counter` reads, or else 0. */
function strideOf(variable: Variable, counter: Value, loop: While): number {
  const [set, ...others] = statementsIn([loop]).filter((s) => s.op === "set")
    .filter((s) => s.variable === variable);
  if (others.length > 0 || !loop.body.includes(set)) return 0;
  const step = difference(set.value, counter);
  return step.terms.size === 0 ? step.constant : 0;
}

/** What a block leaves in a variable, if its last assignment is sure to run. */
function valueAfter(block: Block, variable: Variable): Value | undefined {
  const last = block.findLast((s) => s === variable || writesIn([s]).has(variable));
  if (last === variable) return constant(variable.type, 0);
  return last?.op === "set" ? last.value : undefined;
}
