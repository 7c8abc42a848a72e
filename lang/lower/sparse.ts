/** Lowers accesses to sparse fields, and adds the code that checks and recycles their pools. */

import type { Access, Origin, Value } from "../../ir/nodes.ts";
import { reportIfOutside } from "../../ir/passes/check_indices.ts";
import { at, type Position, positionOf } from "../../ir/sparse/locate.ts";
import { checkRoom, collect } from "../../ir/sparse/pool.ts";
import { nodesFrom, pathTo, type SparseNode } from "../../ir/sparse_tree.ts";
import { keyOf } from "../../ir/values.ts";
import { NotYetRead } from "../source/captures.ts";
import type { Lowering } from "./lowering.ts";

/** A kernel's serial code, or one of its parallel loops. */
interface Section {
  /** The positions of the cells that have been located already, by node and indices. */
  readonly known: Map<SparseNode, Map<string, { position: Position; isVisible(): boolean }>>;
  /** The trees in which it, or a loop in it, deactivates cells. Their positions are not cached. */
  readonly deactivating: Set<SparseNode>;
}

/** For each section, the trees that earlier runs over the kernel's source saw it deactivate in. */
const foundBefore = new WeakMap<object, Map<string, Set<SparseNode>>>();

export class SparseWork {
  readonly #serial: Section;
  #section: Section;
  readonly #grown = new Map<SparseNode, Origin>();
  /** For each tree that has released slots: whether every path to here has since collected them. */
  readonly #released = new Map<SparseNode, () => boolean>();

  constructor(readonly cx: Lowering) {
    this.#section = this.#serial = this.#newSection("serial");
  }

  /** Builds a parallel loop, in which cells stay where they are unless it deactivates some itself. */
  inParallel(build: () => void): void {
    const { source, offset } = this.cx.builder.at;
    this.#section = this.#newSection(`${source.name} ${offset}`);
    try {
      build();
    } finally {
      this.#section = this.#serial;
    }
    this.collectReleased();
  }

  /** Turns an access to an element into an access to memory. A dense one stays as it is. */
  resolve(access: Access, isWrite: boolean): Access {
    if (!access.plane.sparse) return access;
    const { builder, settings } = this.cx;
    const { node, plane } = access.plane.sparse;
    const key = this.#keyOf(access);
    const known = this.#section.known.get(node)?.get(key);
    if (known?.isVisible()) return at(plane, known.position);
    if (settings.debug) reportIfOutside(builder, access);
    if (isWrite) this.noteGrowth(node);
    const position = positionOf(builder, access, isWrite);
    if (isWrite) this.#remember(node, key, position);
    return at(plane, position);
  }

  /** Caches the position of a loop's own cell, which is known to be active. */
  visiting(access: Access, position: Position): void {
    this.#remember(access.plane.sparse!.node, this.#keyOf(access), position);
  }

  noteGrowth(node: SparseNode): void {
    for (const step of pathTo(node)) {
      if (step.overflow && !this.#grown.has(step)) this.#grown.set(step, this.cx.builder.at);
    }
  }

  /** To be called before the code that deactivates cells of `node` is built. */
  noteDeactivation(node: SparseNode): void {
    const [top] = pathTo(node);
    const sections = [this.#serial, this.#section];
    for (const { deactivating } of sections) deactivating.add(top);
    // A cached position could be out of date when it is used, so lowering must start again.
    if (sections.some(({ known }) => nodesFrom(top).some((other) => known.has(other)))) {
      throw new NotYetRead();
    }
    if (nodesFrom(node).some(({ pool }) => pool)) this.#released.set(top, () => false);
  }

  /** Frees what has been deactivated, so that later code skips it and can have its memory. */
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
      checkRoom(builder, node, this.#released.has(pathTo(node)[0]));
    }
    this.collectReleased();
  }

  #keyOf({ plane, indices }: Access): string {
    return indices.map((index: Value, k) => `${keyOf(index)} ${plane.axes[k].start}`).join();
  }

  #remember(node: SparseNode, key: string, position: Position): void {
    const { known, deactivating } = this.#section;
    if (deactivating.has(pathTo(node)[0])) return;
    if (!known.has(node)) known.set(node, new Map());
    known.get(node)!.set(key, { position, isVisible: this.cx.builder.visibility() });
  }

  #newSection(name: string): Section {
    const found = foundBefore.get(this.cx.captures) ?? new Map<string, Set<SparseNode>>();
    foundBefore.set(this.cx.captures, found);
    if (!found.has(name)) found.set(name, new Set());
    return { known: new Map(), deactivating: found.get(name)! };
  }
}
