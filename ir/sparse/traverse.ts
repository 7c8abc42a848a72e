/** The active cells of a node, as a loop over the slots in use and the cells of each. */

import type { Builder } from "../builder.ts";
import type { Value } from "../nodes.ts";
import { cellsOf, contentsOf, sizesOf, type SparseNode } from "../sparse_tree.ts";
import { constant } from "../values.ts";
import { isMarked, type Position } from "./locate.ts";
import { item } from "./pool.ts";

export interface Visit {
  /** In the node's own cells, one for each axis in rising order. */
  readonly indices: Value[];
  readonly contents: Position;
  readonly own: Position;
  /** False for a cell that a bitmask or the end of a list leaves out. */
  readonly isMarked: Value;
  /** False for a slot that has been released and not yet collected. */
  readonly isKept: Value;
}

/** The extents of the loop's two counters. */
export function extentsFor(b: Builder, node: SparseNode): Value[] {
  const { holder, cells } = contentsOf(node);
  const pool = holder?.pool;
  const count = pool && b.op("min", b.op("max", b.load(item(pool.count)), 0), pool.slots);
  return [count ?? constant("i32", 1), constant("i32", cells)];
}

export function visit(b: Builder, node: SparseNode, [index, cell]: readonly Value[]): Visit {
  const pool = contentsOf(node).holder?.pool;
  const contents = { slot: pool ? b.load(item(pool.list, index)) : constant("i32", 0), cell };
  const sizes = sizesOf(node);
  const indices = new Map<number, Value>(
    [...sizes.keys()].map((axis) => [axis, constant("i32", 0)]),
  );
  const [marks, keeps]: Value[][] = [[], []];
  let [own, position]: Position[] = [contents, contents];

  for (let step: SparseNode | undefined = node; step; step = step.parent) {
    if (step.pool) {
      const owner = b.load(item(step.pool.owners, position.slot));
      const place = b.op("max", b.op("sub", b.op("abs", owner), 1), 0);
      keeps.push(b.op("lt", 0, owner));
      position = { slot: b.op("div", place, step.cells), cell: b.op("rem", place, step.cells) };
    } else if (keeps.length === 0) marks.push(isMarked(b, step, position));
    if (step === node) own = position;

    const { axes, extents } = step;
    axes.forEach((axis, k) => {
      const high = b.op("div", position.cell, cellsOf({ extents: extents.slice(k + 1) }));
      const weight = sizes.get(axis)! / sizesOf(step).get(axis)!;
      indices.set(
        axis,
        b.op("add", indices.get(axis)!, b.op("mul", b.op("rem", high, extents[k]), weight)),
      );
    });
    position = { ...position, cell: b.op("div", position.cell, cellsOf(step)) };
  }
  return {
    indices: [...indices.values()],
    contents,
    own,
    isMarked: b.and(...marks),
    isKept: b.and(...keeps),
  };
}
