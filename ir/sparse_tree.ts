/**
 * A sparse layout, in terms of dense planes.
 *
 * Each `pointer` node has a pool, and each of its active cells takes one slot there for all that
 * lies under it, down to the next pointer. Every plane is indexed by a slot and a cell in it; above
 * the first pointer there is just slot 0. An inactive cell has slot -1, which reads as 0.
 *
 * @module
 */

import type { Plane } from "./layout.ts";

export type NodeKind = "dense" | "pointer" | "bitmasked" | "dynamic";

export interface Pool {
  /** The most slots that may be in use. There are a few more, so that a free one is found soon. */
  readonly capacity: number;
  readonly slots: number;
  /**
   * For each slot, 1 + the index of its cell in the pointer's table. It is negated when the cell is
   * deactivated, and 0 when the slot is free.
   */
  readonly owners: Plane;
  /** The slots in use, of which there are `count`. `collect` builds the next list beside it. */
  readonly list: Plane;
  readonly count: Plane;
  readonly nextList: Plane;
  readonly nextCount: Plane;
  /** The highest `count` at the end of any kernel. */
  readonly peak: Plane;
  /** All that the slots hold, as words: their fields, and the state of the nodes in them. */
  readonly contents: readonly Plane[];
}

export interface SparseNode {
  /** How messages refer to it. */
  readonly title: string;
  readonly kind: NodeKind;
  readonly parent?: SparseNode;
  readonly children: readonly SparseNode[];
  /** Its own axes, and its cells along each in one cell of its parent. */
  readonly axes: readonly number[];
  readonly extents: readonly number[];
  /** The nearest pointer node above it, and how many of its cells lie in each slot of that node. */
  readonly holder?: SparseNode;
  readonly cells: number;
  /** A pointer's table of slot + 1, a bitmask's words, or the length of each list. */
  readonly state?: Plane;
  readonly pool?: Pool;
  /** Set to 1 when a pool or list has had no room. */
  readonly overflow?: Plane;
  /** The planes of the fields that are placed in it. */
  readonly planes: readonly Plane[];
}

/** Where the elements of one plane of a sparse field are stored. */
export interface SparsePlacement {
  readonly node: SparseNode;
  /** Holds the numbers, by slot and cell. */
  readonly plane: Plane;
}

/** From the top node down to this one. */
export function pathTo(node: SparseNode): SparseNode[] {
  return [...node.parent ? pathTo(node.parent) : [], node];
}

/** The lowest node, from this one up, that is not dense. */
export const nearestSparse = (node: SparseNode): SparseNode | undefined =>
  pathTo(node).findLast(({ kind }) => kind !== "dense");

/** A node and all under it, each before its children. */
export function nodesFrom(node: SparseNode): SparseNode[] {
  return [node, ...node.children.flatMap(nodesFrom)];
}

/** The node's cells along each axis that it or a node above it has, by axis in rising order. */
export function sizesOf(node: SparseNode): Map<number, number> {
  const sizes: number[] = [];
  for (const { axes, extents } of pathTo(node)) {
    axes.forEach((axis, k) => sizes[axis] = (sizes[axis] ?? 1) * extents[k]);
  }
  return new Map(sizes.flatMap((size, axis) => [[axis, size] as const]));
}

/**
 * The pointer node whose slots hold the contents of `node`, and the number of cells in each slot.
 */
export function contentsOf(node: SparseNode): { holder?: SparseNode; cells: number } {
  return node.pool ? { holder: node, cells: 1 } : node;
}

export const cellsOf = ({ extents }: Pick<SparseNode, "extents">): number =>
  extents.reduce((a, b) => a * b, 1);
