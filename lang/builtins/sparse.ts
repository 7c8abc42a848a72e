/** What kernels can do to sparse layouts, beyond reading and writing. */

import type { Value } from "../../ir/nodes.ts";
import { reportIfOutside } from "../../ir/passes/check_indices.ts";
import { deactivateCell, deactivateEvery } from "../../ir/sparse/deactivate.ts";
import { extend, findList, lengthOf } from "../../ir/sparse/lists.ts";
import { at, locate } from "../../ir/sparse/locate.ts";
import { nearestSparse, sizesOf, type SparseNode } from "../../ir/sparse_tree.ts";
import { constant } from "../../ir/values.ts";
import type { Lowering } from "../lower/lowering.ts";
import { layoutNodeOf, sparseNodeOf } from "../lower/sparse_nodes.ts";
import { asIndex, refuse, valueAs } from "../semantics/numbers.ts";
import { componentsFor, tryTensor } from "../semantics/shapes.ts";
import { describe, type Grid, isNumeric, NOTHING, scalar, type Term, truth } from "../terms.ts";
import type { Like } from "../value_types.ts";
import { kernelOnly } from "./define.ts";

/** A node of a layout, or a field, which stands for the node that it is placed in. */
export interface Sparse {
  /** The cells along each axis. */
  readonly shape: readonly number[];
}

/** One index, or a vector or array with one for each axis. */
export type CellIndex = number | Iterable<number>;

/**
 * The indices of a cell of `node`, counted from 0. If `subject` is a field, `given` includes its
 * offsets. The last `spare` indices may be left out.
 */
function indicesFor(
  cx: Lowering,
  subject: Term,
  node: SparseNode,
  given: Term,
  spare: number = 0,
): Value[] {
  const items = isNumeric(given)
    ? [given]
    : given.kind === "list" && given.items.length === 0
    ? []
    : tryTensor(cx, given)?.items ?? refuse(cx, `Expected indices, but got ${describe(given)}.`);
  const sizes = [...sizesOf(node).values()];
  if (items.length > sizes.length || items.length < sizes.length - spare) {
    const axes = sizes.length === 1 ? "is 1 axis" : `are ${sizes.length} axes`;
    const indices = items.length === 1 ? "1 index" : `${items.length} indices`;
    refuse(cx, `There ${axes} in ${node.title}, but this gives ${indices}.`);
  }
  const [model] = subject.kind === "grid" ? subject.planes : [];
  const axes = model?.axes ??
    sizes.map((extent) => ({ start: 0, digits: [{ extent, stride: 0 }] }));
  const indices = axes.map(({ start }, k) =>
    items[k] ? asIndex(cx, items[k], "An index") : constant("i32", start)
  );
  const plane = { name: model?.name ?? node.title, axes };
  if (cx.settings.debug) reportIfOutside(cx.builder, { plane, indices });
  return indices.map((index, k) => cx.builder.op("sub", index, axes[k].start));
}

function needSparse(cx: Lowering, name: string, subject: Term): SparseNode {
  const node = sparseNodeOf(cx, subject);
  if (node && nearestSparse(node)) return node;
  const found = subject.kind === "grid"
    ? `${subject.name} is dense`
    : layoutNodeOf(cx, subject)
    ? "this node is dense"
    : `got ${describe(subject)}`;
  refuse(
    cx,
    `${name} needs a pointer, bitmasked or dynamic node, or a node or field under one, but ${found}.`,
  );
}

/**
 * Whether a cell is active. `index` counts the cells of the node, so that for a pointer over
 * blocks it is a block's index. Given a field, it is an element's.
 */
export const isActive: (node: Sparse, index: CellIndex) => boolean = kernelOnly({
  name: "ti.isActive",
  arity: [2, 2],
  call(cx, [subject, index]) {
    const { builder: b } = cx;
    const node = sparseNodeOf(cx, subject);
    if (node) {
      return scalar(locate(b, node, indicesFor(cx, subject, node, index), false).isActive());
    }
    // So that one kernel can serve a dense and a sparse layout.
    if (subject.kind !== "grid" && !layoutNodeOf(cx, subject)) {
      needSparse(cx, "ti.isActive", subject);
    }
    return truth(true);
  },
});

/** Activates a cell and those above it, as a write does. `index` is as for {@link isActive}. */
export const activate: (node: Sparse, index: CellIndex) => void = kernelOnly({
  name: "ti.activate",
  arity: [2, 2],
  call(cx, [subject, index]) {
    const node = needSparse(cx, "ti.activate", subject);
    cx.sparse.noteGrowth(node);
    locate(cx.builder, node, indicesFor(cx, subject, node, index), true);
    return NOTHING;
  },
});

/**
 * Deactivates a cell and all under it, or for a dense node the block that the cell is in. For a
 * dynamic node it empties a list, whose own index may be left out.
 */
export const deactivate: (node: Sparse, index: CellIndex) => void = kernelOnly({
  name: "ti.deactivate",
  arity: [2, 2],
  call(cx, [subject, index]) {
    const { builder: b } = cx;
    const given = needSparse(cx, "ti.deactivate", subject);
    const indices = indicesFor(cx, subject, given, index, given.kind === "dynamic" ? 1 : 0);
    const node = nearestSparse(given)!;
    const [fine, coarse] = [sizesOf(given), sizesOf(node)];
    const isInside = b.and(
      ...[...fine.values()].map((size, k) => b.op("lt", b.cast(indices[k], "u32"), size)),
    );
    const block = [...fine].flatMap(([axis, size], k) =>
      coarse.has(axis) ? [b.op("div", indices[k], size / coarse.get(axis)!)] : []
    );
    cx.sparse.noteDeactivation(node);
    b.if(isInside, () => deactivateCell(b, node, locate(b, node, block, false).own));
    return NOTHING;
  },
});

/** `node.deactivateAll()`, at a kernel's top level. */
export function deactivateAll(cx: Lowering, node: SparseNode): void {
  if (!cx.isTopLevel) {
    refuse(
      cx,
      "deactivateAll() is a parallel loop, so it must be at the kernel's top level. Use ti.deactivate.",
    );
  }
  if (node.kind === "dense") return node.children.forEach((child) => deactivateAll(cx, child));
  cx.sparse.noteDeactivation(node);
  deactivateEvery(cx.builder, node);
  cx.sparse.collectReleased();
}

/** The list that `x[i]` stands for, and its indices counted from 0. */
function listIn(cx: Lowering, name: string, term: Term): [Grid, SparseNode, Value[]] {
  const node = term.kind === "grid" ? sparseNodeOf(cx, term) : undefined;
  const isList = term.kind === "grid" && node?.kind === "dynamic" &&
    term.indices.length === term.planes[0].axes.length - 1 &&
    term.planes.every((plane) => plane.sparse?.node === node);
  if (!isList) {
    refuse(
      cx,
      `${name} needs a list: a field in a dynamic node with every index but its last, as in ` +
        `${name}(x[i]${name === "ti.append" ? ", value" : ""}).`,
    );
  }
  const { name: title, axes } = term.planes[0];
  const { indices } = term;
  if (cx.settings.debug) {
    reportIfOutside(cx.builder, { plane: { name: title, axes: axes.slice(0, -1) }, indices });
  }
  return [term, node, indices.map((index, k) => cx.builder.op("sub", index, axes[k].start))];
}

/** A field in a dynamic node, with every index but its last. */
export interface List<T> {
  /** An item. */
  readonly [index: number]: T;
}

/** Adds a value to the end of a list, safely in a parallel loop, and gives its index. */
export const append: <T>(list: List<T>, value: NoInfer<Like<T>>) => number = kernelOnly({
  name: "ti.append",
  arity: [2, 2],
  passing: (position) => position === 0 ? "slice" : undefined,
  call(cx, [list, value]) {
    const { builder: b } = cx;
    const [{ element, planes }, node, indices] = listIn(cx, "ti.append", list);
    const items = componentsFor(cx, element, value, "The value to append", false);
    cx.sparse.noteGrowth(node);
    const [index, position] = extend(b, node, findList(b, node, indices, true));
    planes.forEach((plane, k) =>
      b.store(at(plane.sparse!.plane, position), valueAs(cx, items[k], plane.type))
    );
    return scalar(b.op("add", index, planes[0].axes.at(-1)!.start));
  },
});

/** How many items a list has. */
export const length: (list: List<unknown>) => number = kernelOnly({
  name: "ti.length",
  arity: [1, 1],
  passing: () => "slice",
  call(cx, [list]) {
    const [, node, indices] = listIn(cx, "ti.length", list);
    return scalar(lengthOf(cx.builder, node, findList(cx.builder, node, indices, false)));
  },
});
