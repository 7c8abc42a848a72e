/** `fill` and `copyFrom` in a kernel, which are parallel where a loop would be. */

import { extentOf, fixed } from "../../ir/layout.ts";
import type { Value } from "../../ir/nodes.ts";
import { rankOf } from "../advice.ts";
import { refuse } from "../semantics/numbers.ts";
import { componentsFor } from "../semantics/shapes.ts";
import { assemble, describe, type Grid, literal, NOTHING, type Term } from "../terms.ts";
import { FALLS_THROUGH } from "./jumps.ts";
import { loopOver } from "./loops.ts";
import type { Lowering } from "./lowering.ts";
import { Cell } from "./places.ts";
import { activatingNodeOf, sparseNodeOf } from "./sparse_nodes.ts";

export function fill(cx: Lowering, grid: Grid, value: Term): Term {
  const items = componentsFor(cx, grid.element, value, "The value to fill with", true);
  forEachCell(
    cx,
    grid,
    (k, indices) => new Cell(cx, { plane: grid.planes[k], indices }).write(items[k]),
  );
  return NOTHING;
}

/** A sparse target gets the source's active cells, and the rest of its own become 0. */
export function copy(cx: Lowering, target: Grid, source: Term): Term {
  if (source.kind !== "grid" || source.indices.length > 0) {
    refuse(cx, `copyFrom takes a field or an array argument, but got ${describe(source)}.`);
  }
  requireSameShape(cx, target, source);
  if (source.planes[0] === target.planes[0]) return NOTHING;
  // For each component of the target, the source's, which may come in another order.
  const numbered = assemble(source.element, source.planes.map((_, k) => literal(k)));
  const sources = componentsFor(cx, target.element, numbered, `An element of ${source.name}`)
    .map(({ value }) => source.planes[Number(value)]);
  const isSparse = sparseNodeOf(cx, target) !== undefined;
  if (isSparse) fill(cx, target, literal(0));
  const visited = isSparse ? { ...target, planes: sources } : target;
  forEachCell(cx, visited, (k, indices) => {
    const [from, to] = [sources[k], target.planes[k]].map((plane) => {
      const shifts = plane.axes.map(({ start }, axis) =>
        start - visited.planes[k].axes[axis].start
      );
      return new Cell(cx, {
        plane,
        indices: indices.map((i, axis) => cx.builder.op("add", i, shifts[axis])),
      });
    });
    to.write(from.read());
  });
  return NOTHING;
}

function requireSameShape(cx: Lowering, target: Grid, source: Grid): void {
  const { builder } = cx;
  const fault = `Cannot copy from ${source.name} to ${target.name}, as their shapes differ.`;
  if (rankOf(target) !== rankOf(source)) refuse(cx, fault);
  target.planes[0].axes.forEach((axis, k) => {
    const extents = [axis, source.planes[0].axes[k]].map(extentOf);
    if (Math.abs(fixed(extents[0]) - fixed(extents[1])) > 0) refuse(cx, fault);
    builder.failIf(builder.op("ne", ...extents.map((extent) => builder.sizeValue(extent))), fault);
  });
}

/**
 * Calls `visit` for each component `k` of each active cell. The members of a struct may lie in
 * different nodes, and then each has its own loop.
 */
function forEachCell(cx: Lowering, grid: Grid, visit: (k: number, indices: Value[]) => void): void {
  for (
    const group of Map.groupBy(grid.planes.keys(), (k) => activatingNodeOf(grid.planes[k])).values()
  ) {
    const planes = group.map((k) => grid.planes[k]);
    loopOver(cx, { kind: "range", over: { ...grid, planes } }, [], (indices) => {
      for (const k of group) visit(k, indices);
      return FALLS_THROUGH;
    });
  }
}
