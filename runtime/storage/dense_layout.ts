/** Lays out a tree of dense nodes in one storage. */

import {
  type Axis,
  type Buffer,
  CACHE_LINE,
  MAX_BUFFER_ELEMENTS,
  type Plane,
} from "../../ir/layout.ts";
import { bytesOf } from "../../ir/scalar.ts";
import { product } from "../../lang/data_type.ts";
import { earliestCreationIndex } from "./creation_order.ts";
import type { Column } from "./columns.ts";
import { columnsUnder, isColumn, namesUnder, type Outline, roundUp } from "./outline.ts";
import { Storage } from "./storage.ts";

/**
 * `cells` and `array` keep the components of an element together (array of structures). `planes`
 * keeps them apart (structure of arrays), which suits vector instructions.
 */
export type Arrangement = "cells" | "planes" | "array";

/** A digit of an index, with its stride in bytes. */
interface Level {
  readonly axis: number;
  readonly extent: number;
  readonly stride: number;
}

/** Is told the byte at which a column starts, and the digits of its indices. */
type Report = (column: Column, offset: number, levels: Level[]) => void;

export function layOutDense(top: Outline, arrangement: Arrangement): void {
  const placed: Parameters<Report>[] = [];
  const report: Report = (...place) => placed.push(place);
  const byteLength = arrangement === "planes" ? inPlanes(top, report) : inCells(top, 0, [], report);
  const smallest = Math.min(...placed.map(([column]) => bytesOf(column.scalar)));
  const limit = MAX_BUFFER_ELEMENTS * smallest;
  if (byteLength > limit) {
    throw new RangeError(
      `The layout of ${namesUnder(top)} needs ${byteLength} bytes, and the limit is ${limit}.`,
    );
  }
  const { buffer } = new Storage(
    namesUnder(top),
    byteLength,
    arrangement === "array" ? "array" : "field",
    earliestCreationIndex(placed.map(([column]) => column)),
  );
  for (const [column, offset, levels] of placed) {
    column.setPlane(planeOf(column, buffer, offset, levels));
  }
}

function levelsOf({ axes, extents }: Outline, cellBytes: number): Level[] {
  return axes.map((axis, k) => ({
    axis,
    extent: extents[k],
    stride: cellBytes * product(extents.slice(k + 1)),
  }));
}

function alignmentOf(part: Outline | Column): number {
  return isColumn(part) ? bytesOf(part.scalar) : Math.max(1, ...part.children.map(alignmentOf));
}

/** Puts what each cell holds side by side, and gives the bytes that the node takes. */
function inCells(node: Outline, start: number, above: Level[], report: Report): number {
  function fillCell(levels: Level[], visit: Report): number {
    let size = 0;
    for (const child of node.children) {
      size = roundUp(size, alignmentOf(child));
      if (isColumn(child)) visit(child, start + size, levels);
      size += isColumn(child) ? bytesOf(child.scalar) : inCells(child, start + size, levels, visit);
    }
    return roundUp(size, alignmentOf(node));
  }
  const cellBytes = fillCell([], () => {});
  return product(node.extents) * fillCell([...above, ...levelsOf(node, cellBytes)], report);
}

/** Puts the columns of one node one after another, and gives the bytes that they take. */
function inPlanes(node: Outline, report: Report): number {
  let size = 0;
  for (const column of columnsUnder(node)) {
    const bytes = bytesOf(column.scalar);
    report(column, size, levelsOf(node, bytes));
    // An odd number of cache lines keeps the planes from competing for the same cache sets.
    size += (Math.ceil(product(node.extents) * bytes / CACHE_LINE) | 1) * CACHE_LINE;
  }
  return size;
}

function planeOf(
  column: Column,
  buffer: Buffer,
  offset: number,
  levels: Level[],
): Omit<Plane, "name"> {
  const { scalar: type, owner } = column;
  const byAxis = [...Map.groupBy(levels, ({ axis }) => axis)].sort(([a], [b]) => a - b);
  const axes = byAxis.map(([, own], k): Axis => {
    const digits = own.filter(({ extent }) => extent > 1)
      .map(({ extent, stride }) => ({ extent, stride: stride / bytesOf(type) }));
    return {
      start: owner.offset?.[k] ?? 0,
      digits: digits.length ? digits : [{ extent: 1, stride: 0 }],
    };
  });
  return { type, buffer, offsets: [offset / bytesOf(type)], axes };
}
