/**
 * Predictive commoning for recurrences, such as `x[j] = f(x[j - 1])`. What one iteration of a serial
 * loop stores and the next one loads is carried over in a variable.
 *
 * @module
 */

import { affineOf, haveSameTerms } from "../analysis/affine.ts";
import { writesMemory } from "../effects.ts";
import { aliasClass } from "../layout.ts";
import type { For, Kernel, Load, Statement, Store, Value } from "../nodes.ts";
import { rewriteChosen } from "../rewriter.ts";
import { accessesIn, definitionsIn } from "../walk.ts";
import { inRange } from "./check_indices.ts";

/** Each iteration's `load` reads the cell that the previous iteration's `store` wrote. */
interface Recurrence {
  readonly load: Load;
  readonly store: Store;
}

export function carryStores(kernel: Kernel): Kernel {
  const hasAny = (s: Statement): s is For => s.op === "for" && recurrencesIn(s).length > 0;
  return rewriteChosen(kernel, hasAny, (loop, r) => {
    const inside = definitionsIn([loop]);
    const isVisible = (value: Value): boolean => !inside.has(value);
    r.bind(loop.counter, r.value(loop.begin));
    const carried = recurrencesIn(loop).map(({ load, store }) => {
      const indices = load.access.indices.map((index) => r.recompute(index, isVisible));
      const variable = r.variable(load.type, load.name, r.load({ ...load.access, indices }));
      return { load, store, variable };
    });
    r.for(r.value(loop.begin), r.value(loop.end), (index) => {
      r.bind(loop.counter, index);
      for (const { load, variable } of carried) r.bind(load, r.get(variable));
      r.inline(loop.body.filter((s) => !carried.some(({ load }) => load === s)));
      for (const { store, variable } of carried) {
        r.set(variable, r.select(inRange(r, r.access(store.access)), r.value(store.value), 0));
      }
    }, loop.stop && r.variableFor(loop.stop));
  });
}

function recurrencesIn(loop: For): Recurrence[] {
  if (!loop.body.some(({ op }) => op === "store")) return [];
  const inside = definitionsIn(loop.body);
  const writes = Map.groupBy(
    accessesIn(loop.body).filter(writesMemory),
    ({ access }) => aliasClass(access.plane),
  );
  const isComputed = (value: Value): boolean =>
    !inside.has(value) || value.op === "operation" && value.operands.every(isComputed);

  function follows({ access }: Load, store: Store): boolean {
    const steps = access.indices.map((index, axis) => {
      const [read, written] = [index, store.access.indices[axis]].map((v) => affineOf(v));
      const step = read.terms.get(loop.counter) ?? 0;
      const isAffine = [...read.terms.keys()].every((term) => !inside.has(term)) &&
        isComputed(index);
      return isAffine && haveSameTerms(read, written) && read.constant + step === written.constant
        ? step
        : NaN;
    });
    return !steps.some(Number.isNaN) && steps.some((step) => step !== 0);
  }

  return loop.body.flatMap((load) => {
    if (load.op !== "load" || load.access.isVolatile || load.access.plane.buffer.overlaps) {
      return [];
    }
    const [store, other] = writes.get(aliasClass(load.access.plane)) ?? [];
    const isOnly = store?.op === "store" && !other && store.access.plane === load.access.plane;
    return isOnly && loop.body.includes(store) && follows(load, store) ? [{ load, store }] : [];
  });
}
