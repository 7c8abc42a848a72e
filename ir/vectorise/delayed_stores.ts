/**
 * Software pipelining of stores. In a red-black sweep, each vector loads a cell that lies within
 * the masked store of the vector before it. A processor cannot forward such a store, so the load
 * would wait until it reaches the cache. The store is therefore made one vector late. That is safe,
 * as the iterations of a parallel loop may run together.
 *
 * @module
 */

import { isInterleaved } from "../analysis/coalescing.ts";
import type { Uniformity } from "../analysis/uniformity.ts";
import type { Builder } from "../builder.ts";
import { rampOf } from "../lane_operations.ts";
import { aliasClass } from "../layout.ts";
import type { Access, Block, Parallel, Statement, Store, Value, Variable } from "../nodes.ts";
import { TRUE } from "../values.ts";
import { accessesIn } from "../walk.ts";

/** A load this many cells behind a store may overlap the previous vector's. */
const REACH = 16;

/** The stores that a later vector's loads would wait for, and that their own iteration is done with. */
export function storesToDelay({ body }: Parallel, strideOf: Uniformity): Store[] {
  const loads = accessesIn(body).filter(({ op }) => op === "load");
  function isOverlapped({ plane, indices: [cell], offset = 0 }: Access): boolean {
    return (strideOf(cell) === 1 || isInterleaved(strideOf(cell))) && loads.some(({ access }) => {
      const behind = offset - (access.offset ?? 0);
      return access.plane === plane && access.indices[0] === cell && behind > 0 && behind <= REACH;
    });
  }
  function search(block: Block, after: Block): Store[] {
    return block.flatMap((s, k) => {
      const rest = (): Statement[] => [...block.slice(k + 1), ...after];
      if (s.op === "if") return [s.then, s.otherwise].flatMap((arm) => search(arm, rest()));
      if (s.op !== "store" || !isOverlapped(s.access)) return [];
      const cells = aliasClass(s.access.plane);
      return accessesIn(rest()).some(({ access }) => aliasClass(access.plane) === cells) ? [] : [s];
    });
  }
  return search(body, []);
}

/** What one part of a store has yet to write. At first the mask is empty. */
export class DelayedStore {
  readonly #first: Variable;
  readonly #value: Variable;
  readonly #mask: Variable;

  constructor(b: Builder, readonly store: Store, readonly stride: number, readonly part: number) {
    this.#first = b.variable("i32", "pending");
    this.#value = b.vectorVariable(store.value.type, "pending");
    this.#mask = b.vectorVariable("bool", "pending");
  }

  /** Makes the store that was waiting, and keeps this one in its place. */
  replace(b: Builder, { indices: [cells], guard, mask }: Access, value: Value): void {
    this.flush(b);
    b.set(this.#first, rampOf(cells)!.first);
    b.set(this.#value, value);
    b.set(this.#mask, b.splat(b.and(mask ?? TRUE, guard ?? TRUE)));
  }

  flush(b: Builder): void {
    const { plane, offset } = this.store.access;
    const cells = b.laneOperation("ramp", [b.get(this.#first), this.stride, this.part]);
    const access = { plane, indices: [cells], offset, mask: b.get(this.#mask) };
    if (this.stride === 1) b.store(access, b.get(this.#value));
    else b.storeQuad(access, [b.get(this.#value)]);
  }
}
