/**
 * `v[k] = v[k] + 1`, with a run-time `k`, reads every item and stores under a test for each. This
 * computes the value again under that test, where it depends on one item only.
 *
 * @module
 */

import type { Kernel, Statement, Value } from "../nodes.ts";
import { rewrite, type Rewriter } from "../rewriter.ts";
import { statementsIn } from "../walk.ts";
import { mayRace } from "./mark_races.ts";
import { removeDeadCode } from "./remove_dead_code.ts";

export function resolveChoices(kernel: Kernel): Kernel {
  const tests = new Map<Statement, readonly Value[]>();
  for (const s of statementsIn(kernel.body)) {
    if (s.op !== "if" || s.condition.op !== "operation") continue;
    const { operator, operands } = s.condition;
    if (operator !== "eq" || operands[0].type !== "i32" || operands[1].op !== "constant") continue;
    for (const inner of s.then) {
      if (inner.op === "store" && mayRace(inner)) tests.set(inner, operands);
    }
  }
  if (tests.size === 0) return kernel;
  return removeDeadCode(rewrite(kernel, (s, r) => {
    if (s.op !== "store" || !tests.has(s)) return r.copy(s);
    r.store(r.access(s.access), withChoiceMade(r, s.value, tests.get(s)!));
  }));
}

/** Emits `value` again, with each comparison of `index` to a constant settled. */
function withChoiceMade(r: Rewriter, value: Value, [index, known]: readonly Value[]): Value {
  const made = new Map<Value, Value>();
  function remake(old: Value): Value {
    if (old.op !== "operation") return r.value(old);
    if (old.operator === "eq" && old.operands[0] === index) {
      return r.op("eq", known, r.value(old.operands[1]));
    }
    if (!made.has(old)) {
      const operands = old.operands.map(remake);
      const isSame = operands.every((operand, k) => operand === r.value(old.operands[k]));
      made.set(old, isSame ? r.value(old) : r.operation(old.operator, operands, old.type));
    }
    return made.get(old)!;
  }
  return remake(value);
}
