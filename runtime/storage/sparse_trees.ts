/** The sparse trees under `ti.root`, which `ti.root.deactivateAll()` clears. */

import { CallSite } from "../../lang/source/call_site.ts";
import { currentRuntime, type Runtime, runtimeIfAny } from "../runtime.ts";
import type { Owner } from "./columns.ts";
import type { TreeNode } from "./layout_tree.ts";

/** The top node of each tree. */
const trees = new Set<TreeNode>();
/** The runtimes in which a kernel that calls it has been compiled, for the trees of that time. */
const withFixedList = new WeakSet<Runtime>();

function keepTreesWith(isWanted: (owner: Owner) => boolean): void {
  for (const top of trees) {
    if (!top.columnsInTree().some(({ owner }) => isWanted(owner))) trees.delete(top);
  }
}

export function addSparseTree(top: TreeNode): void {
  if (trees.has(top)) return;
  keepTreesWith(({ isDestroyed }) => !isDestroyed);
  trees.add(top);
  const runtime = runtimeIfAny();
  if (!runtime || !withFixedList.has(runtime)) return;
  runtime.warnings.atCall(
    "capture",
    "A kernel that calls ti.root.deactivateAll() has been compiled already, and will not clear " +
      "this new tree. Make the tree before that kernel's first call, or clear the trees on the host.",
    new CallSite(addSparseTree),
  );
}

/** The trees that have a field which has been neither destroyed nor freed by `ti.init`. */
export function sparseTrees(isForKernel: boolean): TreeNode[] {
  const runtime = currentRuntime();
  if (isForKernel) withFixedList.add(runtime);
  keepTreesWith((owner) => {
    try {
      return owner.runtime() === runtime;
    } catch {
      return false;
    }
  });
  return [...trees];
}
