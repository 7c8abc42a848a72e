/** Sparse fields while a kernel is lowered: their elements, and the upkeep that the kernel owes. */

import type { Plane } from "../../ir/layout.ts";
import type { Access, Origin, Value } from "../../ir/nodes.ts";
import { reportIfOutside } from "../../ir/passes/check_indices.ts";
import { at, locate, type Position } from "../../ir/sparse/locate.ts";
import { checkRoom, collect } from "../../ir/sparse/pool.ts";
import { nodesFrom, pathTo, type SparseNode } from "../../ir/sparse/structure.ts";
import { keyOf } from "../../ir/values.ts";
import { NotYetRead } from "../source/captures.ts";
import type { Lowering } from "./lowering.ts";

/** What stands behind the plane of a sparse field, which itself only gives its type and shape. */
export interface SparseColumn {
  readonly node: SparseNode;
  readonly plane: Plane;
}

/** A node of any layout. `sparse` is absent if its tree is all dense. */
export interface NodeView {
  readonly shape: readonly number[];
  readonly sparse?: SparseNode;
}

const columns = new WeakMap<Plane, SparseColumn>();
const nodes = new WeakMap<object, () => NodeView>();

export function registerSparseColumn(logical: Plane, column: SparseColumn): void {
  columns.set(logical, column);
}

export const sparseColumnOf = (plane: Plane): SparseColumn | undefined => columns.get(plane);

/** `settle` lays out the node's tree, and throws if it cannot. */
export function registerLayoutNode(host: object, settle: () => NodeView): void {
  nodes.set(host, settle);
}

export const settlerOf = (host: unknown): (() => NodeView) | undefined => nodes.get(Object(host));

/** The trees that a kernel deactivates in, which an earlier run over its source may have found. */
const deactivating = new WeakMap<object, Set<SparseNode>>();

export class SparseWork {
  /** Where cells are known to be, by node and indices. */
  readonly #known = new Map<
    SparseNode,
    Map<string, { position: Position; isVisible(): boolean }>
  >();
  readonly #grown = new Map<SparseNode, Origin>();
  /** For each tree that has released slots: whether every path to here has since collected them. */
  readonly #released = new Map<SparseNode, () => boolean>();
  readonly #deactivating: Set<SparseNode>;

  constructor(readonly cx: Lowering) {
    if (!deactivating.has(cx.captures)) deactivating.set(cx.captures, new Set());
    this.#deactivating = deactivating.get(cx.captures)!;
  }

  /** The access that stands for one to a field, which may be dense. */
  resolve(access: Access, isWrite: boolean): Access {
    const column = sparseColumnOf(access.plane);
    if (!column) return access;
    const { builder, settings } = this.cx;
    const { node, plane } = column;
    const indices = access.indices.map((index, k) =>
      builder.op("sub", index, access.plane.axes[k].start)
    );
    const key = this.#keyOf(access);
    const known = this.#known.get(node)?.get(key);
    if (known?.isVisible()) return at(plane, known.position);
    if (settings.debug) reportIfOutside(builder, access);
    if (isWrite) this.noteGrowth(node);
    const { contents: position } = locate(builder, node, indices, isWrite);
    if (isWrite) this.#remember(node, key, position);
    return at(plane, position);
  }

  /** A loop knows where its own cell is, and that it is active. */
  visiting(access: Access, position: Position): void {
    this.#remember(sparseColumnOf(access.plane)!.node, this.#keyOf(access), position);
  }

  noteGrowth(node: SparseNode): void {
    for (const step of pathTo(node)) {
      if (step.overflow && !this.#grown.has(step)) this.#grown.set(step, this.cx.builder.at);
    }
  }

  /** To be called before the code that deactivates cells of `node` is built. */
  noteDeactivation(node: SparseNode): void {
    const [top] = pathTo(node);
    if (!this.#deactivating.has(top)) {
      this.#deactivating.add(top);
      // What was remembered so far could be out of date by the time that it is used.
      if (nodesFrom(top).some((other) => this.#known.has(other))) {
        throw new NotYetRead();
      }
    }
    if (nodesFrom(node).some(({ pool }) => pool)) this.#released.set(top, () => false);
  }

  /** Frees what has been deactivated, so that the next loop skips it and can have its memory. */
  collectReleased(): void {
    const { builder } = this.cx;
    for (const [top, isCollected] of this.#released) {
      if (isCollected()) continue;
      collect(builder, top);
      this.#released.set(top, builder.visibility());
    }
  }

  atEnd(): void {
    const { builder } = this.cx;
    for (const [node, origin] of this.#grown) {
      builder.at = origin;
      checkRoom(builder, node);
    }
    this.collectReleased();
  }

  #keyOf({ plane, indices }: Access): string {
    return indices.map((index: Value, k) => `${keyOf(index)} ${plane.axes[k].start}`).join();
  }

  #remember(node: SparseNode, key: string, position: Position): void {
    if (this.#deactivating.has(pathTo(node)[0])) return;
    if (!this.#known.has(node)) this.#known.set(node, new Map());
    this.#known.get(node)!.set(key, { position, isVisible: this.cx.builder.visibility() });
  }
}
