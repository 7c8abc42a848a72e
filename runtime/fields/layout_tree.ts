/** `ti.root`, and the trees of nodes under it that say how fields lie in memory. */

import { MAX_BUFFER_ELEMENTS } from "../../ir/layout.ts";
import type { NodeKind, SparseNode } from "../../ir/sparse/structure.ts";
import type { Indices } from "../../lang/builtins/ranges.ts";
import { product } from "../../lang/data_type.ts";
import { registerLayoutNode } from "../../lang/layout_nodes.ts";
import { warnOfExtraArguments } from "../ignored_arguments.ts";
import { checkOption, checkOptions } from "../options.ts";
import { type Axes, checkAxes, checkedShape } from "./axes.ts";
import { type Column, columnsOf } from "./columns.ts";
import { type Arrangement, layOutDense } from "./dense_layout.ts";
import { columnsUnder, isDense, type Outline } from "./outline.ts";
import { layOutSparse } from "./sparse_layout.ts";
import { addSparseTree, sparseTrees } from "./sparse_trees.ts";
import { deactivatorOf } from "./whole_field.ts";

export * from "./axes.ts";

/**
 * A level of a layout: a block of cells, each of which holds fields and further nodes. A kernel's
 * loop over it yields the indices of its active cells, as one over a field does.
 */
export interface LayoutNode extends Indices<number> {
  /** The cells along each axis that this node and those above it use. */
  readonly shape: readonly number[];
  /** Adds a block of cells to each cell of this node. One number serves for every axis. */
  dense(axes: Axes, shape: number | readonly number[]): LayoutNode;
  /**
   * Like `dense`, but a cell takes memory only once something under it is written. `capacity` is
   * the most cells that can be active at one time.
   */
  pointer(
    axes: Axes,
    shape: number | readonly number[],
    options?: { capacity?: number },
  ): LayoutNode;
  /** Like `dense`, with a bit for each cell that says whether it is active. */
  bitmasked(axes: Axes, shape: number | readonly number[]): LayoutNode;
  /** Adds a list of up to `capacity` cells along a last axis. See `ti.append`. */
  dynamic(axis: Axes, capacity: number): LayoutNode;
  /** Deactivates every cell of this node and of those under it. On `ti.root`, that is every tree. A kernel can call it too. */
  deactivateAll(): void;
  /** Puts one element of each field in each cell of this node, side by side. */
  place(...fields: { readonly dtype: unknown }[]): LayoutNode;
  /** The node `n` levels up. */
  parent(n?: number): LayoutNode;
}

const SIZES_IN_ARRAY = "Put the sizes in one array, as in (ti.ij, [4, 8]).";

export class Node implements LayoutNode {
  readonly #up?: Node;
  readonly #outline: Outline;
  readonly #arrangement: Arrangement;
  /** On a tree's top node, once it is laid out: its sparse nodes, if it has any. */
  #settled?: ReadonlyMap<Outline, SparseNode>;

  constructor(up?: Node, form: Partial<Outline> = {}, arrangement: Arrangement = "cells") {
    this.#up = up;
    this.#outline = { kind: "dense", axes: [], extents: [], ...form, children: [] };
    this.#arrangement = arrangement;
    if (!up) return;
    registerLayoutNode(
      this,
      () => ({ shape: this.shape, sparse: this.settle().get(this.#outline) }),
    );
  }

  get shape(): number[] {
    const sizes: number[] = [];
    for (const { axes, extents } of this.#outlines()) {
      axes.forEach((axis, k) => sizes[axis] = (sizes[axis] ?? 1) * extents[k]);
    }
    return sizes.filter(() => true);
  }

  get deactivateAll(): () => void {
    return deactivatorOf(
      (isForKernel) => this.#up ? [this] : sparseTrees(isForKernel),
      (node) => node.#checkUsable(),
    );
  }

  /** How many nodes are above it. */
  get depth(): number {
    return this.#path().length - 1;
  }

  [Symbol.iterator](): never {
    throw new TypeError("Only a kernel can loop over a node of a layout.");
  }

  dense(axes: Axes, shape: number | readonly number[]): Node {
    warnOfExtraArguments(this.dense, arguments, 2, SIZES_IN_ARRAY);
    return this.#grow("dense", axes, shape);
  }

  pointer(
    axes: Axes,
    shape: number | readonly number[],
    options: { capacity?: number } = {},
  ): Node {
    warnOfExtraArguments(this.pointer, arguments, 3);
    checkOptions("a pointer node", options, ["capacity"]);
    const { capacity } = options;
    const isValid = capacity === undefined || Number.isInteger(capacity) && capacity >= 1;
    checkOption("capacity", capacity, isValid, "a positive integer");
    return this.#grow("pointer", axes, shape, capacity);
  }

  bitmasked(axes: Axes, shape: number | readonly number[]): Node {
    warnOfExtraArguments(this.bitmasked, arguments, 2, SIZES_IN_ARRAY);
    return this.#grow("bitmasked", axes, shape);
  }

  dynamic(axis: Axes, capacity: number): Node {
    warnOfExtraArguments(
      this.dynamic,
      arguments,
      2,
      "A list is stored at its full capacity, and has no chunk size.",
    );
    checkAxes(axis);
    const isLast = axis.length === 1 &&
      this.#outlines().every(({ axes }) => axes.every((a) => a < axis[0]));
    checkOption(
      "The axis of a dynamic node",
      axis,
      isLast,
      "one that comes after all those above it",
    );
    return this.#grow("dynamic", axis, capacity);
  }

  #grow(kind: NodeKind, axes: Axes, shape: number | readonly number[], capacity?: number): Node {
    if (this.#outline.kind === "dynamic") {
      throw new TypeError("A dynamic node can hold fields, but no nodes.");
    }
    checkAxes(axes);
    const extents = typeof shape === "number" ? axes.map(() => shape) : checkedShape(shape);
    checkOption(
      "The shape of a node",
      shape,
      checkedShape(extents).length === axes.length,
      `one size for each of its ${axes.length} axes`,
    );
    const child = new Node(this, { kind, axes: [...axes], extents, capacity });
    checkOption(
      "A shape",
      child.shape,
      child.shape.every((size) => size < 2 ** 31),
      "below 2³¹ along each axis",
    );
    if (this.#up) this.#adopt([child.#outline]);
    return child;
  }

  place(...fields: unknown[]): Node {
    if (
      fields.some((field) =>
        Object.hasOwn(Object(field), "offset") && field!.constructor === Object
      )
    ) {
      throw new TypeError("An offset is the field's own: ti.field(type, undefined, { offset }).");
    }
    // Each tree has storage of its own, so that fields can come and go.
    if (!this.#up) return new Node(this).place(...fields).parent();
    return this.hold(fields.flatMap((field) => columnsOf(field, "What is placed")));
  }

  hold(columns: Column[]): Node {
    columns.forEach((column, k) => column.checkPlacement(this.shape, columns.indexOf(column) < k));
    const tracked = columns.find(({ owner }) => owner.needsGrad);
    const isSparse = this.#outlines().some(({ kind }) => kind !== "dense");
    if (tracked && isSparse) {
      throw new TypeError(
        `Cannot place ${tracked.owner.title} under a sparse node, as gradients need a dense layout.`,
      );
    }
    const cells = product(this.shape);
    checkOption(
      "The number of cells in a field",
      cells,
      cells <= MAX_BUFFER_ELEMENTS || this.#outlines().some(({ kind }) => kind === "pointer"),
      `at most ${MAX_BUFFER_ELEMENTS}`,
    );
    this.#adopt(columns);
    for (const column of columns) column.node = this;
    if (isSparse && columns.length > 0) addSparseTree(this.#top);
    return this;
  }

  /** An empty node like this one, at the bottom of a new tree. */
  twin(): Node {
    if (!this.#up) return this;
    const up = this.#up.twin();
    const twin = new Node(up, { ...this.#outline, kind: "dense" }, this.#arrangement);
    if (up.#up) up.#adopt([twin.#outline]);
    return twin;
  }

  parent(n: number = 1): Node {
    warnOfExtraArguments(this.parent, arguments, 1);
    const path = this.#path();
    checkOption(
      "The number of levels",
      n,
      Number.isInteger(n) && n >= 0 && n < path.length,
      `from 0 to ${path.length - 1}`,
    );
    return path[path.length - 1 - n];
  }

  /** Lays out the whole tree, after which it cannot change, and gives each column its plane. */
  settle(): ReadonlyMap<Outline, SparseNode> {
    const top = this.#top;
    if (top.#settled) return top.#settled;
    if (!isDense(top.#outline)) return top.#settled = layOutSparse(top.#outline);
    layOutDense(top.#outline, top.#arrangement);
    return top.#settled = new Map();
  }

  /** Every column of this node's tree. */
  neighbours(): Column[] {
    return columnsUnder(this.#top.#outline);
  }

  /** A tree lasts as long as any of its fields. */
  #checkUsable(): void {
    const owners = this.neighbours().map(({ owner }) => owner);
    (owners.find(({ isDestroyed }) => !isDestroyed) ?? owners[0])?.runtime();
    this.settle();
  }

  get #top(): Node {
    return this.#up!.#up ? this.#up!.#top : this;
  }

  #path(): Node[] {
    return this.#up ? [...this.#up.#path(), this] : [this];
  }

  #outlines(): Outline[] {
    return this.#path().map((node) => node.#outline);
  }

  #adopt(children: Outline["children"]): void {
    if (this.#top.#settled) {
      throw new Error(
        "This layout is in use, so nothing can be added to it. Finish it before using its fields, or start another from ti.root.",
      );
    }
    this.#outline.children.push(...children);
  }
}

export const ROOT: Node = new Node();

/**
 * The top of every layout. Place a field that was made without a shape under it.
 *
 * @example
 * ```ts
 * import * as ti from "titano";
 *
 * await ti.init();
 * const density: ti.Field<number, 2> = ti.field(ti.f32);
 * ti.root.dense(ti.ij, 16).dense(ti.ij, 8).place(density); // 128 × 128, in 8 × 8 blocks
 * ```
 */
export const root: LayoutNode = ROOT;
