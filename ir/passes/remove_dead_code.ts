import { isVisible, writesVariable } from "../effects.ts";
import type { Block, Kernel, Statement, Value, Variable } from "../nodes.ts";
import { rewrite } from "../rewriter.ts";
import { blocksOf, operandsOf, variablesOf } from "../walk.ts";

/** Keeps writes to memory, reports, and whatever they depend on through values or control. */
export function removeDeadCode(kernel: Kernel): Kernel {
  const parents = new Map<Statement, Statement | undefined>();
  const assignments = new Map<Variable, Statement[]>();
  const pending: (Statement | Value | undefined)[] = [];

  function survey(block: Block, parent?: Statement): void {
    for (const statement of block) {
      parents.set(statement, parent);
      if (statement.op === "variable") assignments.set(statement, []);
      if ("variable" in statement && writesVariable(statement)) {
        assignments.get(statement.variable)!.push(statement);
      }
      if (isVisible(statement)) pending.push(statement);
      for (const inner of blocksOf(statement)) survey(inner, statement);
    }
  }
  survey(kernel.body);

  const live = new Set<Statement>();
  while (pending.length > 0) {
    const next = pending.pop();
    if (!next || !("at" in next) || live.has(next)) continue;
    live.add(next);
    pending.push(parents.get(next), ...operandsOf(next), ...variablesOf(next));
    if (next.op === "variable") assignments.get(next)!.forEach((set) => pending.push(set));
  }
  if (live.size === parents.size) return kernel;
  return rewrite(kernel, (statement, r) => live.has(statement) ? r.copy(statement) : undefined);
}
