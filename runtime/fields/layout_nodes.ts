/** `ti.root`, and the nodes under it as users hold them. */

import type { NodeKind } from "../../ir/sparse_tree.ts";
import type { Indices } from "../../lang/builtins/ranges.ts";
import { registerLayoutNode } from "../../lang/layout_nodes.ts";
import { warnOfExtraArguments } from "../ignored_arguments.ts";
import { checkOption, checkOptions } from "../options.ts";
import { type Axes, checkAxes, checkedShape } from "../storage/axes.ts";
import { columnsOf } from "../storage/columns.ts";
import { ROOT, TreeNode } from "../storage/layout_tree.ts";
import { sparseTrees } from "../storage/sparse_trees.ts";
import { deactivatorOf } from "./whole_field.ts";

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

const nodes = new WeakMap<TreeNode, Node>();

export class Node implements LayoutNode {
  readonly #node: TreeNode;

  private constructor(node: TreeNode) {
    this.#node = node;
    if (node === ROOT) return;
    registerLayoutNode(
      this,
      () => ({ shape: node.shape, sparse: node.layOut().get(node.outline) }),
    );
  }

  /** Always the same object for one node, so that users can compare them. */
  static of(node: TreeNode): Node {
    if (!nodes.has(node)) nodes.set(node, new Node(node));
    return nodes.get(node)!;
  }

  get shape(): number[] {
    return this.#node.shape;
  }

  get deactivateAll(): () => void {
    return deactivatorOf(
      (isForKernel) => this.#node === ROOT ? sparseTrees(isForKernel).map(Node.of) : [this],
      (node) => node.#node.checkUsable(),
    );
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
      this.#node.path.every(({ outline: { axes } }) => axes.every((a) => a < axis[0]));
    checkOption(
      "The axis of a dynamic node",
      axis,
      isLast,
      "one that comes after all those above it",
    );
    return this.#grow("dynamic", axis, capacity);
  }

  #grow(kind: NodeKind, axes: Axes, shape: number | readonly number[], capacity?: number): Node {
    if (this.#node.outline.kind === "dynamic") {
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
    const child = new TreeNode(this.#node, { kind, axes: [...axes], extents, capacity });
    checkOption(
      "A shape",
      child.shape,
      child.shape.every((size) => size < 2 ** 31),
      "below 2³¹ along each axis",
    );
    return Node.of(child.attach());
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
    const holder = this.#node === ROOT ? new TreeNode(ROOT) : this.#node;
    holder.hold(fields.flatMap((field) => columnsOf(field, "What is placed")));
    return this;
  }

  parent(n: number = 1): Node {
    warnOfExtraArguments(this.parent, arguments, 1);
    const { path } = this.#node;
    checkOption(
      "The number of levels",
      n,
      Number.isInteger(n) && n >= 0 && n < path.length,
      `from 0 to ${path.length - 1}`,
    );
    return Node.of(path[path.length - 1 - n]);
  }
}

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
export const root: LayoutNode = Node.of(ROOT);
