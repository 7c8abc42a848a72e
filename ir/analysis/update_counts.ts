/** Estimates how often a parallel loop updates a plane, as values that a launch can compute. */

import type { Builder } from "../builder.ts";
import type { Atomic, Block, For, Parallel, Value, While } from "../nodes.ts";
import { constant, keyOf } from "../values.ts";
import { blocksOf } from "../walk.ts";
import { affineOf } from "./affine.ts";
import { invarianceTest } from "./atomics.ts";

/** Counts are `u32`, and saturate at this value. */
const MOST = 2 ** 32 - 1;
/** The trip count that is assumed for an inner loop whose bounds are not invariant. */
const ASSUMED_TRIPS = 8;

export interface UpdateCounts {
  /** Updates of the plane. Those of neighbouring cells, as in a stencil, count as one. */
  readonly total: Value;
  /** Updates of any one cell. It is absent unless the indices are affine in the counters. */
  readonly perCell?: Value;
  /** Set if an inner loop may make both far higher. */
  readonly isOpenEnded: boolean;
}

export class UpdateCounter {
  /** The serial loops around each atomic. */
  readonly #nests = new Map<Atomic, (For | While)[]>();
  readonly #isInvariant: (value: Value) => boolean;

  constructor(readonly loop: Parallel) {
    this.#isInvariant = invarianceTest(loop);
    this.#survey(loop.body, []);
  }

  /** Emits the counts with `b`. `outside` makes an invariant of the loop available to `b`. */
  count(updates: readonly Atomic[], b: Builder, outside: (value: Value) => Value): UpdateCounts {
    const [zero, one] = [constant("u32", 0), constant("u32", 1)];
    let [total, perCell]: Value[] = [zero, zero];
    let [isOpenEnded, isAffine] = [false, true];
    for (const update of this.#withoutNeighbours(updates)) {
      const trips = new Map<object, Value>(
        this.loop.counters.map((counter, axis) => [counter, outside(this.loop.extents[axis])]),
      );
      for (const inner of this.#nests.get(update)!) {
        const known = this.#tripsOf(inner, b, outside);
        isOpenEnded ||= !known;
        trips.set(
          inner.op === "for" ? inner.counter : inner,
          known ?? constant("i32", ASSUMED_TRIPS),
        );
      }
      const productOver = (loops: object[]): Value =>
        loops.reduce<Value>((a, loop) => product(b, a, b.cast(trips.get(loop)!, "u32")), one);
      const terms = new Set<object>(termsOf(update).flat().filter((t) => !this.#isInvariant(t)));
      const loops = [...trips.keys()];
      isAffine &&= [...terms].every((term) => trips.has(term));
      total = sum(b, total, productOver(loops));
      perCell = sum(b, perCell, productOver(loops.filter((loop) => !terms.has(loop))));
    }
    return { total, perCell: isAffine ? perCell : undefined, isOpenEnded };
  }

  #survey(block: Block, nest: (For | While)[]): void {
    for (const s of block) {
      if (s.op === "atomic") this.#nests.set(s, nest);
      const inside = s.op === "for" || s.op === "while" ? [...nest, s] : nest;
      for (const inner of blocksOf(s)) this.#survey(inner, inside);
    }
  }

  /** One of each set of updates that lie in the same loop, and a constant distance apart. */
  #withoutNeighbours(updates: readonly Atomic[]): Atomic[] {
    const byLoop = Map.groupBy(updates, (update) => this.#nests.get(update));
    return [...byLoop.values()].flatMap((inOneLoop) => {
      const keyOfTerms = (s: Atomic): string => termsOf(s).map((t) => t.map(keyOf)).join(";");
      return [...Map.groupBy(inOneLoop, keyOfTerms).values()].map(([first]) => first);
    });
  }

  #tripsOf(inner: For | While, b: Builder, outside: (value: Value) => Value): Value | undefined {
    if (inner.op === "while" || ![inner.begin, inner.end].every(this.#isInvariant)) return;
    return b.op("max", b.op("sub", outside(inner.end), outside(inner.begin)), 0);
  }
}

const termsOf = ({ access }: Atomic): Value[][] =>
  access.indices.map((index) => [...affineOf(index).terms.keys()]);

const sum = (b: Builder, x: Value, y: Value): Value =>
  b.op("add", x, b.op("min", y, b.op("sub", MOST, x)));

function product(b: Builder, x: Value, y: Value): Value {
  const overflows = b.op("lt", b.op("div", MOST, b.op("max", y, 1)), x);
  return b.select(overflows, MOST, b.op("mul", x, y));
}
