/** Makes a cell inactive, and all that it holds zero. */

import type { Builder } from "../builder.ts";
import type { Value } from "../nodes.ts";
import { constant } from "../values.ts";
import { at, bitOf, isMarked, listOf, type Position } from "./locate.ts";
import { release } from "./pool.ts";
import { cellsOf, type SparseNode } from "./structure.ts";

/** For a dynamic node, that is the whole list which the cell is in. */
export function deactivate(b: Builder, node: SparseNode, position: Position): void {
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

function clear(b: Builder, node: SparseNode, position: Position): void {
  for (const plane of node.planes) b.store(at(plane, position), constant(plane.type, 0));
  for (const child of node.children) {
    const first = { ...position, cell: b.op("mul", position.cell, cellsOf(child)) };
    const count = constant("i32", child.kind === "dynamic" ? 1 : cellsOf(child));
    forCells(b, first, count, (cell) => deactivate(b, child, cell));
  }
}

function forCells(
  b: Builder,
  first: Position,
  count: Value,
  visit: (cell: Position) => void,
): void {
  b.for(constant("i32", 0), count, (k) => visit({ ...first, cell: b.op("add", first.cell, k) }));
}
