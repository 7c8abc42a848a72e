/** Makes cells inactive, and all that they hold zero. */

import type { Builder } from "../builder.ts";
import { extentOf, fixed } from "../layout.ts";
import type { Value } from "../nodes.ts";
import { cellsOf, type SparseNode } from "../sparse_tree.ts";
import { constant } from "../values.ts";
import { at, bitOf, isMarked, listOf, type Position } from "./locate.ts";
import { release } from "./pool.ts";
import { extentsFor, type Visit, visit } from "./traverse.ts";

/** One thread clears no more cells than this: more is slow, and some GPUs cut a long loop short. */
const MOST_SERIAL_CELLS = 4096;

/** Every cell of a node, in parallel loops. */
export function deactivateEvery(b: Builder, node: SparseNode): void {
  // One iteration empties a whole list.
  const step = node.kind === "dynamic" ? cellsOf(node) : 1;
  if (step * workInCell(node) <= MOST_SERIAL_CELLS) {
    return forActive(b, node, step, ({ own }) => deactivateCell(b, node, own));
  }
  for (const child of node.children) deactivateEvery(b, child);
  if (node.planes.length > 0) forActive(b, node, 1, ({ own }) => clearFields(b, node, own));
  const { state } = node;
  if (!state) return;
  const words = constant("i32", fixed(extentOf(state.axes[1])));
  b.parallel([extentsFor(b, node)[0], words], ([index, cell]) => {
    const { slot } = visit(b, node, [index, constant("i32", 0)]).own;
    b.store(at(state, { slot, cell }), constant(state.type, 0));
  });
}

/** How many cells `deactivateCell` may go through. What lies under a pointer is cleared later. */
function workInCell({ pool, children }: SparseNode): number {
  return pool ? 1 : children.reduce((sum, child) => sum + cellsOf(child) * workInCell(child), 1);
}

/** Visits every `step`th cell, if it is active. */
function forActive(b: Builder, node: SparseNode, step: number, act: (cell: Visit) => void): void {
  const [slots, cells] = extentsFor(b, node);
  b.parallel([slots, b.op("div", cells, step)], ([index, cell]) => {
    const found = visit(b, node, [index, b.op("mul", cell, step)]);
    b.if(found.isMarked, () => act(found));
  });
}

/** Deactivates one cell. For a dynamic node, it empties the whole list that the cell is in. */
export function deactivateCell(b: Builder, node: SparseNode, position: Position): void {
  switch (node.kind) {
    case "pointer":
      return release(b, node, at(node.state!, position));
    case "dense":
      return clear(b, node, position);
    case "bitmasked":
      return b.if(isMarked(b, node, position), () => {
        const [word, bit] = bitOf(b, node, position);
        b.atomic("and", word, b.not(bit));
        clear(b, node, position);
      });
    case "dynamic": {
      const [length, index] = listOf(b, node, position);
      const first = b.op("sub", position.cell, index);
      forCells(b, { ...position, cell: first }, b.load(length), (cell) => clear(b, node, cell));
      return b.store(length, constant("i32", 0));
    }
  }
}

function clearFields(b: Builder, node: SparseNode, position: Position): void {
  for (const plane of node.planes) b.store(at(plane, position), constant(plane.type, 0));
}

function clear(b: Builder, node: SparseNode, position: Position): void {
  clearFields(b, node, position);
  for (const child of node.children) {
    const first = { ...position, cell: b.op("mul", position.cell, cellsOf(child)) };
    const count = constant("i32", child.kind === "dynamic" ? 1 : cellsOf(child));
    forCells(b, first, count, (cell) => deactivateCell(b, child, cell));
  }
}

function forCells(
  b: Builder,
  first: Position,
  count: Value,
  act: (cell: Position) => void,
): void {
  b.for(constant("i32", 0), count, (k) => act({ ...first, cell: b.op("add", first.cell, k) }));
}
