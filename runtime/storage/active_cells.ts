/** `readActive`: the indices and values of the cells of a field that are active. */

import { ARRAY_OF } from "../../ir/scalar.ts";
import { product } from "../../lang/data_type.ts";
import { leavesOf, nestedLike, type Part } from "./bulk.ts";
import { type Walk, withActiveCells } from "./sparse_reading.ts";

export async function readActive(part: Part): Promise<unknown> {
  const [{ owner, plane: { axes }, sparse }] = part.columns;
  const runtime = owner.runtime();
  if (
    !sparse || part.columns.some((column) => column.plane && column.sparse?.node !== sparse.node)
  ) {
    const advice = sparse ? "Call it on each member." : "Use read().";
    throw new TypeError(
      `readActive() needs ${owner.title} to lie in one node of a sparse layout. ${advice}`,
    );
  }
  const [rank, leaves] = [axes.length, leavesOf(part)];

  function gather(walk: Walk): unknown {
    const found: number[] = [];
    walk(({ indices }) => indices.forEach((index, axis) => found.push(index + axes[axis].start)));
    const count = found.length / rank;
    // The order of the pool depends on which thread came first, and row-major order does not.
    const order = Uint32Array.from({ length: count }, (_, k) => k).sort((a, b) => {
      let axis = 0;
      while (axis < rank - 1 && found[a * rank + axis] === found[b * rank + axis]) axis++;
      return found[a * rank + axis] - found[b * rank + axis];
    });
    const rows = new Uint32Array(count);
    order.forEach((visited, row) => rows[visited] = row);

    const indices = Int32Array.from(
      found,
      (_, k) => found[order[Math.floor(k / rank)] * rank + k % rank],
    );
    const arrays = leaves.map(({ scalar, inner }) => new ARRAY_OF[scalar](count * product(inner)));
    let visited = 0;
    walk((cell) => {
      const row = rows[visited++];
      leaves.forEach(({ columns }, k) =>
        columns.forEach((column, c) =>
          arrays[k][row * columns.length + c] = cell.valueIn(column.sparse!.plane)
        )
      );
    });
    let next = 0;
    const values = nestedLike(
      part.type,
      () => ({ data: arrays[next], shape: [count, ...leaves[next++].inner] }),
    );
    return { indices: { data: indices, shape: [count, rank] }, values };
  }
  const planes = part.columns.map((column) => column.sparse!.plane);
  return await runtime.queue.run(() => withActiveCells(runtime, sparse.node, planes, gather));
}
