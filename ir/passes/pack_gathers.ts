/**
 * Where an inner loop gathers the same cells in every iteration of the loop around it, as a point's
 * coordinates are read for each centroid, they are gathered once into a local array. Its items are
 * whole vectors.
 *
 * @module
 */

import { tripsOf } from "../analysis/cost.ts";
import { isSpread } from "../analysis/locality.ts";
import { analyseUniformity } from "../analysis/uniformity.ts";
import { aliasClass } from "../layout.ts";
import type { For, Kernel, Load, Statement, Value, Variable } from "../nodes.ts";
import { rewrite, type Rewriter } from "../rewriter.ts";
import {
  definitionsIn,
  hasInnerLanes,
  operandsOf,
  sliceFor,
  statementsIn,
  tasksOf,
  writesIn,
} from "../walk.ts";

const [MOST_ITEMS, FEWEST_REPEATS] = [512, 4];

/** A load in `inner` that is the same in every iteration of `outer`, which holds `inner`. */
interface Repeated {
  readonly load: Load;
  readonly inner: For;
  readonly outer: For;
}

export function packGathers(kernel: Kernel): Kernel {
  const all = tasksOf(kernel).flatMap((task) => {
    const nests = statementsIn(task.body).filter((s) => s.op === "for").flatMap(repeatedLoadsIn);
    if (task.op === "serial" || nests.length === 0 || hasInnerLanes(task)) return [];
    const strideOf = analyseUniformity(task);
    const gathers = nests.filter(({ load }) => isSpread(load.access, strideOf));
    return gathers.reduce((sum, { inner }) => sum + tripsOf(inner), 0) <= MOST_ITEMS ? gathers : [];
  });
  if (all.length === 0) return kernel;
  const byOuter = Map.groupBy(all, ({ outer }): Statement => outer);
  const packed = new Map<Statement, { array: Variable; inner: For }>();
  const itemOf = (r: Rewriter, { counter, begin }: For): Value =>
    r.op("sub", r.value(counter), begin);
  return rewrite(kernel, (s, r) => {
    for (const { load, inner, outer } of byOuter.get(s) ?? []) {
      const array = r.array(load.type, load.name ?? "packed", tripsOf(inner));
      r.for(inner.begin, inner.end, (index) => {
        r.bind(inner.counter, index);
        r.inline(sliceFor([load], statementsIn(outer.body)));
        r.setItem(array, itemOf(r, inner), r.value(load));
      });
      packed.set(load, { array, inner });
    }
    const pack = packed.get(s);
    return pack ? r.getItem(pack.array, itemOf(r, pack.inner)) : r.copy(s);
  });
}

function repeatedLoadsIn(outer: For): Repeated[] {
  const inners = outer.body.filter((s) => s.op === "for")
    .filter((loop) =>
      loop.begin.op === "constant" && loop.end.op === "constant" && tripsOf(loop) > 0
    );
  if (inners.length === 0 || tripsOf(outer) < FEWEST_REPEATS) return [];
  const [inside, written] = [definitionsIn([outer]), writesIn([outer])];
  return inners.flatMap((inner) => {
    const isComputed = (value: Value): boolean =>
      value === inner.counter || !inside.has(value) ||
      value.op === "operation" && operandsOf(value).every(isComputed);
    return inner.body.filter((s) => s.op === "load")
      .filter(({ access }) =>
        !written.has(aliasClass(access.plane)) && access.indices.every(isComputed)
      )
      .map((load) => ({ load, inner, outer }));
  });
}
