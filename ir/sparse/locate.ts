/**
 * Finds the slot and cell for the indices of a sparse node, and can activate the nodes on the path.
 *
 * @module
 */

import type { Builder } from "../builder.ts";
import type { Plane } from "../layout.ts";
import type { Access, Cell, Value } from "../nodes.ts";
import { cellsOf, pathTo, sizesOf, type SparseNode } from "../sparse_tree.ts";
import { constant, TRUE } from "../values.ts";
import { claimSlot } from "./pool.ts";

export interface Position {
  readonly slot: Value;
  readonly cell: Value;
}

export interface Location {
  /** Where the node's own state for the cell is. */
  readonly own: Position;
  /** Where the cell's fields and child nodes are. It differs from `own` for a pointer. */
  readonly contents: Position;
  isActive(): Value;
}

export const at = (plane: Plane, { slot, cell }: Position): Access => (
  { plane, indices: [slot, cell] }
);

/** `indices` count the node's own cells, one for each axis in rising order. */
export function locate(
  b: Builder,
  node: SparseNode,
  indices: readonly Value[],
  activates: boolean,
): Location {
  const sizes = sizesOf(node);
  const unsigned = new Map([...sizes.keys()].map((axis, k) => [axis, b.cast(indices[k], "u32")]));
  const isInside = b.and(
    ...[...sizes].map(([axis, size]) => b.op("lt", unsigned.get(axis)!, size)),
  );
  const zero = constant("i32", 0);
  let contents: Position = { slot: b.select(isInside, 0, -1), cell: zero };
  let own = contents;
  const marked: [SparseNode, Position][] = [];

  for (const step of pathTo(node)) {
    const cell = step.axes.reduce((high, axis, k) => {
      const below = sizes.get(axis)! / sizesOf(step).get(axis)!;
      const digit = b.op("rem", b.op("div", unsigned.get(axis)!, below), step.extents[k]);
      return b.op("add", b.op("mul", high, step.extents[k]), b.cast(digit, "i32"));
    }, contents.cell);
    own = contents = { slot: contents.slot, cell };
    if (step.kind === "pointer") contents = { slot: slotOf(b, step, own, activates), cell: zero };
    else if (step.kind !== "dense") {
      if (activates) mark(b, step, own);
      marked.push([step, own]);
    }
  }
  const { slot } = contents;
  const isActive = (): Value =>
    b.and(b.op("le", 0, slot), ...marked.map(([step, position]) => isMarked(b, step, position)));
  return { own, contents, isActive };
}

/** Where an element of a sparse field is stored. */
export function positionOf(b: Builder, { plane, indices }: Cell, activates: boolean): Position {
  const fromZero = indices.map((index, k) => b.op("sub", index, plane.axes[k].start));
  return locate(b, plane.sparse!.node, fromZero, activates).contents;
}

/** The cell in memory that holds an element of a sparse field. */
export function locateElement(b: Builder, element: Cell, activates: boolean): Cell {
  return at(element.plane.sparse!.plane, positionOf(b, element, activates));
}

function slotOf(b: Builder, node: SparseNode, position: Position, activates: boolean): Value {
  const entry = at(node.state!, position);
  const found = b.op("sub", b.load(entry), 1);
  if (!activates) return found;
  const slot = b.variable("i32", "slot", found);
  b.rarely(b.and(b.op("lt", found, 0), b.op("le", 0, position.slot)), () => {
    const key = b.op("add", b.op("add", b.op("mul", position.slot, node.cells), position.cell), 1);
    const claimed = claimSlot(b, node, key);
    b.set(slot, claimed);
    // All threads that race for this cell get the same slot, so their stores may come in any order.
    b.if(b.op("le", 0, claimed), () => b.store(entry, b.op("add", claimed, 1)));
  });
  return b.get(slot);
}

/** The word of a bitmask that has a cell's bit, and that bit. */
export function bitOf(b: Builder, node: SparseNode, { slot, cell }: Position): [Access, Value] {
  const bit = b.op("shl", 1, b.cast(cell, "u32"));
  return [at(node.state!, { slot, cell: b.op("shr", cell, 5) }), bit];
}

/** The length of the list that a cell is in, and the cell's index in it. */
export function listOf(b: Builder, node: SparseNode, { slot, cell }: Position): [Access, Value] {
  const capacity = cellsOf(node);
  return [
    at(node.state!, { slot, cell: b.op("div", cell, capacity) }),
    b.op("rem", cell, capacity),
  ];
}

/** Whether a node's own bitmask or list length makes a cell active. Parents are not consulted. */
export function isMarked(b: Builder, node: SparseNode, position: Position): Value {
  if (node.kind === "bitmasked") {
    const [word, bit] = bitOf(b, node, position);
    return b.op("ne", b.op("and", b.load(word), bit), 0);
  }
  if (node.kind !== "dynamic") return TRUE;
  const [length, index] = listOf(b, node, position);
  return b.op("lt", index, b.load(length));
}

function mark(b: Builder, node: SparseNode, position: Position): void {
  b.rarely(b.not(isMarked(b, node, position)), () => {
    if (node.kind === "bitmasked") return void b.atomic("or", ...bitOf(b, node, position));
    const [length, index] = listOf(b, node, position);
    b.atomic("max", length, b.op("add", index, 1));
  });
}
