/** Which updates of shared cells can be differentiated without knowing their order. */

import type { Parallel, Value } from "../nodes.ts";
import type { AtomicOperator } from "../operators.ts";
import { isFloat } from "../scalar.ts";
import { accessesIn } from "../walk.ts";
import type { Update } from "./updates.ts";

/**
 * Whether `update`, one of `all` the updates in `loop`, can be differentiated in any order of the
 * iterations. If it cannot, the loop must run serially.
 */
export function hasParallelDerivative(
  update: Update,
  all: readonly Update[],
  loop: Parallel,
): boolean {
  const operator = operatorOf(update);
  const { access: { plane }, value } = update.write;
  if (!operator) return false;
  if (operator === "add" || !isFloat(plane.type)) return true;
  const alike = new Set<object>(
    all.flatMap((u) =>
      u.kind !== "transaction" && operatorOf(u) === operator ? [u.load, u.write] : []
    ),
  );
  if (!accessesIn(loop.body).every((s) => s.access.plane !== plane || alike.has(s))) return false;
  // The derivative with respect to one factor is the product of the others, which no single
  // iteration knows.
  return operator !== "mul" || !mayHaveDerivative(value, new Set(alike));
}

/** The operator of an update that becomes only atomics, if nothing uses their old values. */
function operatorOf(update: Update): AtomicOperator | undefined {
  if (update.kind === "transaction") return undefined;
  const isPlain = update.kind === "guarded" ? update.isAlone : update.otherUses === "none";
  return isPlain ? update.reduction?.operator : undefined;
}

function mayHaveDerivative(value: Value, seen: Set<object>): boolean {
  if (!isFloat(value.type) || seen.has(value)) return false;
  seen.add(value);
  if (value.op === "operation") return value.operands.some((v) => mayHaveDerivative(v, seen));
  return value.op !== "constant" && value.op !== "argument";
}
