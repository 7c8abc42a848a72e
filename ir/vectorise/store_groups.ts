/**
 * Finds the stores that would be scatters, and that write consecutive cells in each lane, such as
 * the members of a struct. Each group is written as one quad, where its last store stands.
 *
 * @module
 */

import { consecutiveGroups, isInterleaved, movesInQuads } from "../analysis/coalescing.ts";
import type { Uniformity } from "../analysis/uniformity.ts";
import { isIndivisible } from "../effects.ts";
import { aliasClass } from "../layout.ts";
import type { Access, Block, Store } from "../nodes.ts";
import { accessesIn } from "../walk.ts";

/** Each group is in the order of its cells. */
export function storeGroupsIn(block: Block, strideOf: Uniformity): Store[][] {
  const stores = block.filter((s): s is Store =>
    s.op === "store" && movesInQuads(s.access.plane, strideOf(s.access.indices[0]))
  );
  const canWait = (store: Store, until: number): boolean =>
    accessesIn(block.slice(block.indexOf(store) + 1, until + 1))
      .every((later) => !isIndivisible(later) && areApart(store.access, later.access));
  return [...Map.groupBy(stores, ({ access }) => access.indices[0])].flatMap(([index, alike]) => {
    const stride = strideOf(index);
    return [...Map.groupBy(alike, ({ access }) => access.guard).values()]
      .flatMap((together) => consecutiveGroups(together))
      .filter((group) => isInterleaved(stride) ? group.length <= stride : group.length > 1)
      .filter((group) => {
        const last = Math.max(...group.map((store) => block.indexOf(store)));
        return group.every((store) => canWait(store, last));
      });
  });
}

/** Whether two accesses of one iteration cannot reach the same cell. */
function areApart(a: Access, b: Access): boolean {
  return aliasClass(a.plane) !== aliasClass(b.plane) ||
    a.plane === b.plane && a.indices[0] === b.indices[0] && (a.offset ?? 0) !== (b.offset ?? 0);
}
