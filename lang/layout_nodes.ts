/** The nodes of field layouts, such as `ti.root.pointer(…)`, as kernels see them. */

import type { SparseNode } from "../ir/sparse_tree.ts";

/** A node of any layout. `sparse` is absent if its tree is all dense. */
export interface NodeView {
  readonly shape: readonly number[];
  readonly sparse?: SparseNode;
}

const nodes = new WeakMap<object, () => NodeView>();

/** `settle` fixes the layout of the node's tree, and throws if that layout is invalid. */
export function registerLayoutNode(host: object, settle: () => NodeView): void {
  nodes.set(host, settle);
}

export const settlerOf = (host: unknown): (() => NodeView) | undefined => nodes.get(Object(host));
