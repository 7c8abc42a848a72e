import type { Load, MemoryStatement, Operation, Parallel } from "../nodes.ts";
import { OPERATORS } from "../operators.ts";
import { DataFlow } from "./data_flow.ts";
import { Dependences } from "./dependence.ts";

/**
 * The loads among `accesses` whose values are only compared with invariants of the loop, and those
 * comparisons. Another iteration's write matters to such a load only if it changes an outcome. A
 * breadth-first search relies on that when it tests for one level while others write the next.
 */
export function testedLoads(
  loop: Parallel,
  accesses: readonly MemoryStatement[],
): Map<Load, Operation[]> {
  const [flow, { isInvariant }] = [new DataFlow(loop.body), new Dependences(loop)];
  const tested = new Map<Load, Operation[]>();
  for (const load of accesses) {
    if (load.op !== "load" || load.access.plane.buffer.overlaps) continue;
    const users = flow.usersOf(load);
    const areTests = users.every((user) =>
      user.op === "operation" && OPERATORS[user.operator].gives === "bool" &&
      user.operands.every((operand) => operand === load || isInvariant(operand))
    );
    if (areTests) tested.set(load, users as Operation[]);
  }
  return tested;
}
