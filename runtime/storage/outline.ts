/** A layout tree as the user made it, before it has memory. */

import type { NodeKind } from "../../ir/sparse_tree.ts";
import type { Axes } from "./axes.ts";
import { Column } from "./columns.ts";

export interface Outline {
  readonly kind: NodeKind;
  readonly axes: Axes;
  readonly extents: readonly number[];
  /** Of a pointer, if the user gave one. */
  readonly capacity?: number;
  /** What each cell holds, in order. */
  readonly children: (Outline | Column)[];
}

export const isColumn = (child: Outline | Column): child is Column => child instanceof Column;

export const nodesIn = ({ children }: Outline): Outline[] =>
  children.filter((child): child is Outline => !isColumn(child));

export const columnsUnder = ({ children }: Outline): Column[] =>
  children.flatMap((child) => isColumn(child) ? [child] : columnsUnder(child));

export const namesUnder = (outline: Outline): string =>
  [...new Set(columnsUnder(outline).map(({ owner }) => owner.name))].join(", ") || "no field";

export const isDense = (outline: Outline): boolean =>
  outline.kind === "dense" && nodesIn(outline).every(isDense);

export const roundUp = (size: number, unit: number): number => Math.ceil(size / unit) * unit;
