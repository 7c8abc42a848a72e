/** The lists of a dynamic node. `first` is the position of a list's first cell. */

import type { Builder } from "../builder.ts";
import type { Value } from "../nodes.ts";
import { cellsOf, type SparseNode } from "../sparse_tree.ts";
import { constant } from "../values.ts";
import { listOf, locate, type Position } from "./locate.ts";
import { item } from "./pool.ts";

/** `indices` are those of the node above, where there is one. */
export function findList(
  b: Builder,
  node: SparseNode,
  indices: readonly Value[],
  activates: boolean,
): Position {
  const zero = constant("i32", 0);
  if (!node.parent) return { slot: zero, cell: zero };
  const { slot, cell } = locate(b, node.parent, indices, activates).contents;
  return { slot, cell: b.op("mul", cell, cellsOf(node)) };
}

export function lengthOf(b: Builder, node: SparseNode, first: Position): Value {
  return b.op("min", b.load(listOf(b, node, first)[0]), cellsOf(node));
}

/** Adds a cell to a list, and gives its index and position. If the list is full, the slot is -1. */
export function extend(b: Builder, node: SparseNode, first: Position): [Value, Position] {
  const [length] = listOf(b, node, first);
  const index = b.atomic("add", length, constant("i32", 1));
  const isFull = b.op("le", cellsOf(node), index);
  b.rarely(isFull, () => {
    b.atomic("min", length, constant("i32", cellsOf(node)));
    b.store(item(node.overflow!), constant("i32", 1));
  });
  return [index, { slot: b.select(isFull, -1, first.slot), cell: b.op("add", first.cell, index) }];
}
