/** `ti.root`, and the trees of nodes under it that say how fields lie in memory. */

import { type Axis, MAX_BUFFER_ELEMENTS, type Plane } from "../../ir/layout.ts";
import { bytesOf } from "../../ir/scalar.ts";
import type { NodeKind, SparseNode } from "../../ir/sparse/structure.ts";
import { product } from "../../lang/data_type.ts";
import { registerLayoutNode } from "../../lang/lower/sparse.ts";
import type { IndexVector } from "../../lang/value_types.ts";
import { checkOption, checkOptions, shown } from "../options.ts";
import { type Column, columnsOf } from "./columns.ts";
import { layOutSparse, type Outline } from "./sparse_layout.ts";
import { Storage } from "./storage.ts";
import { deactivatorOf } from "./whole_field.ts";

export const MAX_RANK = 8;
const CACHE_LINE = 64;

/** Some of the eight axes, such as `ti.ij`. */
export type Axes = readonly number[];

/** A level of a layout: a block of cells, each of which holds fields and further nodes. */
export interface LayoutNode extends Iterable<IndexVector<number>> {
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
  /** Deactivates every cell of this node and of those under it. A kernel can call it too. */
  deactivateAll(): void;
  /** Puts one element of each field in each cell of this node, side by side. */
  place(...fields: { readonly dtype: unknown }[]): LayoutNode;
  /** The node `n` levels up. */
  parent(n?: number): LayoutNode;
}

/** A digit of an index, with its stride in bytes. */
interface Level {
  readonly axis: number;
  readonly extent: number;
  readonly stride: number;
}

export class Node implements LayoutNode {
  readonly #up?: Node;
  readonly #axes: Axes;
  readonly #extents: readonly number[];
  readonly #children: (Node | Column)[] = [];
  readonly #arrangement: Arrangement;
  #kind: NodeKind = "dense";
  #capacity?: number;
  #isSettled = false;
  #sparse?: SparseNode;

  constructor(
    up?: Node,
    axes: Axes = [],
    extents: readonly number[] = [],
    arrangement: Arrangement = "cells",
  ) {
    [this.#up, this.#axes, this.#extents, this.#arrangement] = [up, axes, extents, arrangement];
    registerLayoutNode(this, () => this.#up && (this.settle(), this.#sparse));
  }

  get shape(): number[] {
    const sizes: number[] = [];
    for (const node of this.#path()) {
      node.#axes.forEach((axis, k) => sizes[axis] = (sizes[axis] ?? 1) * node.#extents[k]);
    }
    return sizes.filter(() => true);
  }

  get deactivateAll(): () => void {
    return deactivatorOf(this, this.#up === undefined);
  }

  [Symbol.iterator](): never {
    throw new TypeError("Only a kernel can loop over a node of a layout.");
  }

  dense(axes: Axes, shape: number | readonly number[]): Node {
    return this.#grow("dense", axes, shape);
  }

  pointer(
    axes: Axes,
    shape: number | readonly number[],
    options: { capacity?: number } = {},
  ): Node {
    checkOptions("a pointer node", options, ["capacity"]);
    const { capacity } = options;
    const isValid = capacity === undefined || Number.isInteger(capacity) && capacity >= 1;
    checkOption("capacity", capacity, isValid, "a positive integer");
    const child = this.#grow("pointer", axes, shape);
    child.#capacity = capacity;
    return child;
  }

  bitmasked(axes: Axes, shape: number | readonly number[]): Node {
    return this.#grow("bitmasked", axes, shape);
  }

  dynamic(axis: Axes, capacity: number): Node {
    checkAxes(axis);
    const isLast = axis.length === 1 &&
      this.#path().every((node) => node.#axes.every((a) => a < axis[0]));
    checkOption(
      "The axis of a dynamic node",
      axis,
      isLast,
      "one that comes after all those above it",
    );
    return this.#grow("dynamic", axis, capacity);
  }

  #grow(kind: NodeKind, axes: Axes, shape: number | readonly number[]): Node {
    if (this.#kind === "dynamic") {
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
    const child = new Node(this, [...axes], extents);
    child.#kind = kind;
    checkOption(
      "A shape",
      child.shape,
      child.shape.every((size) => size < 2 ** 31),
      "below 2³¹ along each axis",
    );
    if (this.#up) this.#adopt([child]);
    return child;
  }

  place(...fields: unknown[]): Node {
    // Each tree has storage of its own, so that fields can come and go.
    if (!this.#up) return new Node(this).place(...fields).parent();
    return this.hold(fields.flatMap((field) => columnsOf(field, "What is placed")));
  }

  hold(columns: Column[]): Node {
    columns.forEach((column, k) => column.checkPlacement(this.shape, columns.indexOf(column) < k));
    const tracked = columns.find(({ owner }) => owner.needsGrad);
    if (tracked && this.#path().some((node) => node.#kind !== "dense")) {
      throw new TypeError(
        `Cannot place ${tracked.owner.title} under a sparse node, as gradients need a dense layout.`,
      );
    }
    const cells = product(this.shape);
    checkOption(
      "The number of cells in a field",
      cells,
      cells <= MAX_BUFFER_ELEMENTS || this.#path().some((node) => node.#kind === "pointer"),
      `at most ${MAX_BUFFER_ELEMENTS}`,
    );
    this.#adopt(columns);
    for (const column of columns) column.node = this;
    return this;
  }

  /** An empty node like this one, at the bottom of a new tree. */
  twin(): Node {
    if (!this.#up) return this;
    const up = this.#up.twin();
    const twin = new Node(up, this.#axes, this.#extents, this.#arrangement);
    if (up.#up) up.#adopt([twin]);
    return twin;
  }

  parent(n: number = 1): Node {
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
  settle(): void {
    if (this.#isSettled) return;
    const top = this.#path()[1];
    const nodes = top.#descendants();
    if (nodes.every((node) => node.#kind === "dense")) top.#settleDense();
    else {
      const outlines = new Map<Node, Outline>();
      const tree = layOutSparse(top.#outline(outlines));
      for (const node of nodes) node.#sparse = tree.nodes.get(outlines.get(node)!);
    }
    for (const node of nodes) node.#isSettled = true;
  }

  #outline(all: Map<Node, Outline>): Outline {
    const nodes = this.#children.flatMap((child) =>
      child instanceof Node ? [child.#outline(all)] : []
    );
    const columns = this.#children.filter((child): child is Column => !(child instanceof Node));
    const outline = {
      kind: this.#kind,
      axes: this.#axes,
      extents: this.#extents,
      capacity: this.#capacity,
      nodes,
      columns,
    };
    all.set(this, outline);
    return outline;
  }

  #descendants(): Node[] {
    return [
      this,
      ...this.#children.flatMap((child) => child instanceof Node ? child.#descendants() : []),
    ];
  }

  #settleDense(): void {
    const placed: { column: Column; offset: number; levels: Level[] }[] = [];
    const byteLength = this.#arrange(
      0,
      [],
      (column, offset, levels) => placed.push({ column, offset, levels }),
    );
    const names = [...new Set(placed.map(({ column }) => column.owner.name))].join(", ");
    const smallest = Math.min(...placed.map(({ column }) => bytesOf(column.scalar)));
    if (byteLength / smallest > MAX_BUFFER_ELEMENTS) {
      throw new RangeError(
        `The layout of ${names} needs ${byteLength} bytes, and the limit is ${
          MAX_BUFFER_ELEMENTS * smallest
        }.`,
      );
    }
    const storage = new Storage(names, byteLength, this.#arrangement === "array");
    for (const { column, offset, levels } of placed) {
      column.settle(planeOf(column, storage, offset, levels));
    }
  }

  /** Every column of this node's tree. */
  neighbours(): Column[] {
    const below = (node: Node): Column[] =>
      node.#children.flatMap((child) => child instanceof Node ? below(child) : [child]);
    return below(this.#path()[1]);
  }

  #path(): Node[] {
    return this.#up ? [...this.#up.#path(), this] : [this];
  }

  #adopt(children: (Node | Column)[]): void {
    if (this.#isSettled) {
      throw new Error(
        "This layout is in use, so nothing can be added to it. Finish it before using its fields, or start another from ti.root.",
      );
    }
    this.#children.push(...children);
  }

  #alignment(): number {
    return Math.max(
      1,
      ...this.#children.map((child) =>
        child instanceof Node ? child.#alignment() : bytesOf(child.scalar)
      ),
    );
  }

  /** Reports where each column under this node lies, and gives the bytes that the node takes. */
  #arrange(
    start: number,
    above: Level[],
    report: (column: Column, offset: number, levels: Level[]) => void,
  ): number {
    const cells = product(this.#extents);
    const levelsFor = (cellBytes: number): Level[] => [
      ...above,
      ...this.#axes.map((axis, k) => ({
        axis,
        extent: this.#extents[k],
        stride: cellBytes * product(this.#extents.slice(k + 1)),
      })),
    ];
    const fillCell = (levels: Level[], visit: typeof report): number => {
      let size = 0;
      for (const child of this.#children) {
        size = roundUp(size, child instanceof Node ? child.#alignment() : bytesOf(child.scalar));
        if (child instanceof Node) size += child.#arrange(start + size, levels, visit);
        else visit(child, start + size, levels), size += bytesOf(child.scalar);
      }
      return roundUp(size, this.#alignment());
    };
    if (this.#arrangement !== "planes") {
      const cellBytes = fillCell([], () => {});
      return cells * fillCell(levelsFor(cellBytes), report);
    }
    let size = 0;
    for (const column of this.#children as Column[]) {
      report(column, size, levelsFor(bytesOf(column.scalar)));
      // An odd number of cache lines keeps the planes from competing for the same cache sets.
      size += (Math.ceil(cells * bytesOf(column.scalar) / CACHE_LINE) | 1) * CACHE_LINE;
    }
    return size;
  }
}

/** `cells` and `array` keep an element's components together, and `planes` apart, as lanes like. */
export type Arrangement = "cells" | "planes" | "array";

const roundUp = (size: number, unit: number): number => Math.ceil(size / unit) * unit;

function planeOf(
  column: Column,
  buffer: Storage,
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

export function checkedShape(shape: unknown): number[] {
  const sizes = typeof shape === "number" ? [shape] : shape;
  const isValid = Array.isArray(sizes) && sizes.length <= MAX_RANK &&
    sizes.every((size) => Number.isInteger(size) && size >= 1);
  checkOption(
    "A shape",
    shape,
    isValid,
    `a positive integer, or an array of up to ${MAX_RANK} of those`,
  );
  return [...sizes as number[]];
}

function checkAxes(axes: Axes): void {
  const isValid = Array.isArray(axes) && new Set(axes).size === axes.length &&
    axes.every((axis) => Number.isInteger(axis) && axis >= 0 && axis < MAX_RANK);
  if (!isValid) {
    throw new TypeError(
      `Axes must be distinct numbers from 0 to ${MAX_RANK - 1}, as in ti.ij, but are ${
        shown(axes)
      }.`,
    );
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

/** Any of the eight axes, by number: `ti.axes(0, 1)` is `ti.ij`. */
export function axes(...numbers: number[]): Axes {
  checkAxes(numbers);
  return Object.freeze(numbers);
}

/** The first axis. */
export const i: Axes = axes(0);
/** The second axis. */
export const j: Axes = axes(1);
/** The third axis. */
export const k: Axes = axes(2);
/** The fourth axis. */
export const l: Axes = axes(3);
/** The first two axes. */
export const ij: Axes = axes(0, 1);
/** The first and third axes. */
export const ik: Axes = axes(0, 2);
/** The second and third axes. */
export const jk: Axes = axes(1, 2);
/** The first three axes. */
export const ijk: Axes = axes(0, 1, 2);
/** The first four axes. */
export const ijkl: Axes = axes(0, 1, 2, 3);
