/** The trees of nodes that say how fields lie in memory. */

import { MAX_BUFFER_ELEMENTS } from "../../ir/layout.ts";
import type { SparseNode } from "../../ir/sparse_tree.ts";
import { product, scalarType } from "../../lang/data_type.ts";
import { checkOption } from "../options.ts";
import { Column, Owner } from "./columns.ts";
import { type Arrangement, layOutDense } from "./dense_layout.ts";
import { columnsUnder, isDense, type Outline } from "./outline.ts";
import { layOutSparse } from "./sparse_layout.ts";
import { addSparseTree } from "./sparse_trees.ts";

/** Each child of the root is the top of a tree, which has its own storage. */
export class TreeNode {
  readonly outline: Outline;
  readonly #arrangement: Arrangement;
  /** On a tree's top node, once it is laid out: its sparse nodes, if it has any. */
  #sparseNodes?: ReadonlyMap<Outline, SparseNode>;

  /** The node takes no memory in its parent until it is attached. */
  constructor(
    readonly parent?: TreeNode,
    form: Partial<Outline> = {},
    arrangement: Arrangement = "cells",
  ) {
    this.outline = { kind: "dense", axes: [], extents: [], ...form, children: [] };
    this.#arrangement = arrangement;
  }

  get shape(): number[] {
    const sizes: number[] = [];
    for (const { axes, extents } of this.#outlines()) {
      axes.forEach((axis, k) => sizes[axis] = (sizes[axis] ?? 1) * extents[k]);
    }
    return sizes.filter(() => true);
  }

  /** From the root down to this node. */
  get path(): TreeNode[] {
    return this.parent ? [...this.parent.path, this] : [this];
  }

  /** Makes this node a part of each cell of its parent. */
  attach(): this {
    if (this.parent?.parent) this.parent.#adopt([this.outline]);
    return this;
  }

  /** Puts one scalar of each column in each cell of this node. */
  hold(columns: Column[]): this {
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

  /** An empty dense node like this one, at the bottom of a new tree. */
  twin(): TreeNode {
    if (!this.parent) return this;
    const form = { ...this.outline, kind: "dense" } as const;
    return new TreeNode(this.parent.twin(), form, this.#arrangement).attach();
  }

  /** Lays out the whole tree, after which it cannot change, and gives each column its plane. */
  layOut(): ReadonlyMap<Outline, SparseNode> {
    const top = this.#top;
    if (top.#sparseNodes) return top.#sparseNodes;
    if (!isDense(top.outline)) return top.#sparseNodes = layOutSparse(top.outline);
    layOutDense(top.outline, top.#arrangement);
    return top.#sparseNodes = new Map();
  }

  /** Every column of this node's tree. */
  columnsInTree(): Column[] {
    return columnsUnder(this.#top.outline);
  }

  /** Throws if the tree is gone. It lasts as long as any of its fields. */
  checkUsable(): void {
    const owners = this.columnsInTree().map(({ owner }) => owner);
    (owners.find(({ isDestroyed }) => !isDestroyed) ?? owners[0])?.runtime();
    this.layOut();
  }

  get #top(): TreeNode {
    return this.parent!.parent ? this.parent!.#top : this;
  }

  #outlines(): Outline[] {
    return this.path.map((node) => node.outline);
  }

  #adopt(children: Outline["children"]): void {
    if (this.#top.#sparseNodes) {
      throw new Error(
        "This layout is in use, so nothing can be added to it. Finish it before using its fields, or start another from ti.root.",
      );
    }
    this.outline.children.push(...children);
  }
}

export const ROOT: TreeNode = new TreeNode();

/** Places columns in a new tree of one dense node. */
export function placeAlone(
  columns: Column[],
  extents: readonly number[],
  arrangement: Arrangement,
): TreeNode {
  const axes = extents.map((_, axis) => axis);
  return new TreeNode(ROOT, { axes, extents }, arrangement).hold(columns);
}

/** Words of memory for the runtime's own use. */
export function ownColumn(name: string, words: number, arrangement: Arrangement): Column {
  const column = new Column(new Owner(scalarType("u32"), name), "u32", "");
  placeAlone([column], [words], arrangement);
  return column;
}
