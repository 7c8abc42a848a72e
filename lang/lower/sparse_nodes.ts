/** Finds the node of a layout that a term stands for. */

import type { Plane } from "../../ir/layout.ts";
import { nearestSparse, type SparseNode } from "../../ir/sparse_tree.ts";
import { type NodeView, settlerOf } from "../layout_nodes.ts";
import { refuse } from "../semantics/numbers.ts";
import type { Term } from "../terms.ts";
import type { Lowering } from "./lowering.ts";
import { imported } from "./members.ts";

/** The node of a layout that a term stands for, if it does. */
export function layoutNodeOf(cx: Lowering, term: Term): NodeView | undefined {
  const settle = term.kind === "host" ? settlerOf(term.value) : undefined;
  let view: NodeView | undefined;
  imported(cx, () => void (view = settle?.()));
  return view;
}

/** The node that decides whether a plane's cells are active. There is none if they always are. */
export function activatingNodeOf(plane: Plane): SparseNode | undefined {
  const node = plane.sparse?.node;
  return node && nearestSparse(node);
}

/** The node that a term stands for, if its tree is sparse. */
export function sparseNodeOf(cx: Lowering, term: Term): SparseNode | undefined {
  if (term.kind !== "grid") return layoutNodeOf(cx, term)?.sparse;
  if (new Set(term.planes.map(activatingNodeOf)).size > 1) {
    refuse(
      cx,
      `The members of ${term.name} lie in different nodes, so each has its own active cells. ` +
        `Name the one that you mean, as in ${term.planes[0].name.replace(/\[.*/, "")}.`,
    );
  }
  return term.planes[0].sparse?.node;
}
