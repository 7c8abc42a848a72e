/** Reads sparse fields on the host, by walking a copy of their nodes' state. */

import { fixed, type Plane, spanOf } from "../../ir/layout.ts";
import { bytesOf, type Datum } from "../../ir/scalar.ts";
import { cellsOf, contentsOf, pathTo, sizesOf, type SparseNode } from "../../ir/sparse_tree.ts";
import type { Eventually } from "../devices/device.ts";
import { viewAs } from "../devices/views.ts";
import { allOf, andThen } from "../queue.ts";
import type { Runtime } from "../runtime.ts";
import { Storage } from "./storage.ts";

/** Gives the item of a plane at up to two indices. */
type Reader = (first?: number, second?: number) => Datum;

/** One active cell. It is reused for the next. */
export interface ActiveCell {
  /** Counted from 0. */
  readonly indices: number[];
  valueIn(plane: Plane): Datum;
}

export type Walk = (visit: (cell: ActiveCell) => void) => void;

/**
 * Call it from a job of the queue. `use` gets a function that visits the active cells of `node`.
 */
export function withActiveCells<T>(
  runtime: Runtime,
  node: SparseNode,
  planes: readonly Plane[],
  use: (walk: Walk) => T,
): Eventually<T> {
  const states = pathTo(node).flatMap(({ pool, state }) =>
    pool ? [pool.count, pool.list, pool.owners] : state ? [state] : []
  );
  const wanted = [...states, ...planes];
  const groups = [
    ...Map.groupBy(wanted, ({ buffer, axes }) => planes[0].buffer === buffer ? buffer : axes)
      .values(),
  ];
  return andThen(allOf(groups.map((group) => readersFor(runtime, group))), (found) => {
    const readers = new Map(found.flat());
    return use((visit) => walk(node, (plane) => readers.get(plane)!, visit));
  });
}

function readersFor(runtime: Runtime, planes: Plane[]): Eventually<[Plane, Reader][]> {
  const spans = planes.map((plane) =>
    [spanOf(plane).start, spanOf(plane).end].map((n) => n * bytesOf(plane.type))
  );
  const [start, end] = [
    Math.min(...spans.map(([from]) => from)),
    Math.max(...spans.map(([, to]) => to)),
  ];
  return Storage.of(planes[0].buffer).memory(runtime).read(start, end, (lent) => {
    // A host device's bytes are used before anything else runs, and a GPU's only later.
    const bytes = runtime.device.capabilities.hasSynchronousAccess ? lent : lent.slice();
    return planes.map((plane): [Plane, Reader] => {
      const items = viewAs(bytes, plane.type);
      const offset = spanOf(plane).start - start / bytesOf(plane.type);
      const stride = fixed(plane.axes[0]?.digits[0].stride ?? 0);
      return [plane, (first = 0, second = 0) => items[offset + first * stride + second]];
    });
  });
}

function walk(
  node: SparseNode,
  readerOf: (plane: Plane) => Reader,
  visit: (cell: ActiveCell) => void,
): void {
  const { holder, cells } = contentsOf(node);
  const sizes = sizesOf(node);
  const steps = pathTo(node).reverse().map((step) => ({
    ...step,
    size: cellsOf(step),
    read: step.state &&
      readerOf(step.pool?.owners ?? step.state) as (slot: number, cell?: number) => number,
    digits: step.axes.map((axis, k) => ({
      position: [...sizes.keys()].indexOf(axis),
      extent: step.extents[k],
      below: cellsOf({ extents: step.extents.slice(k + 1) }),
      weight: sizes.get(axis)! / sizesOf(step).get(axis)!,
    })),
  }));
  const indices = [...sizes].map(() => 0);

  /** Fills in `indices`, and says whether the cell is active. */
  function decode(slot: number, cell: number): boolean {
    indices.fill(0);
    for (const { kind, cells, size, read, digits } of steps) {
      if (kind === "pointer") {
        const place = read!(slot) - 1;
        [slot, cell] = [Math.floor(place / cells), place % cells];
      }
      if (kind === "bitmasked" && !(read!(slot, cell >> 5) >>> cell & 1)) return false;
      if (kind === "dynamic" && cell % size >= read!(slot, Math.floor(cell / size))) return false;
      for (const { position, extent, below, weight } of digits) {
        indices[position] += Math.floor(cell / below) % extent * weight;
      }
      cell = Math.floor(cell / size);
    }
    return true;
  }

  let [slot, cell] = [0, 0];
  const current: ActiveCell = { indices, valueIn: (plane) => readerOf(plane)(slot, cell) };
  const count = holder ? Number(readerOf(holder.pool!.count)()) : 1;
  for (let k = 0; k < count; k++) {
    slot = holder ? Number(readerOf(holder.pool!.list)(k)) : 0;
    for (cell = 0; cell < cells; cell++) if (decode(slot, cell)) visit(current);
  }
}
