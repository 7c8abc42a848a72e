/**
 * With a run-time `k`, `v[k] = v[k] + 1` is lowered to a select among all items, and one store for
 * each item under a test of `k`. This pass specialises the stored value for each test, so that it
 * depends on that item alone and is recognised as an update. If `v` is a local copy that is stored
 * back, the test is a select and not a branch.
 *
 * @module
 */

import { mayRace } from "../analysis/dependence.ts";
import type { Kernel, Statement, Value } from "../nodes.ts";
import { rewrite, type Rewriter } from "../rewriter.ts";
import { statementsIn } from "../walk.ts";
import { removeDeadCode } from "./remove_dead_code.ts";

export function resolveChoices(kernel: Kernel): Kernel {
  const tests = new Map<Statement, readonly Value[]>();
  for (const s of statementsIn(kernel.body)) {
    const stored = s.op === "store" && mayRace(s) ? s.value : undefined;
    if (stored?.op === "operation" && stored.operator === "select") {
      const compared = indexTestOf(stored.operands[0]);
      if (compared) tests.set(stored, compared);
    }
    const compared = s.op === "if" && indexTestOf(s.condition);
    for (const inner of compared ? s.then : []) {
      if (inner.op === "store" && mayRace(inner)) tests.set(inner, compared as Value[]);
    }
  }
  if (tests.size === 0) return kernel;
  return removeDeadCode(rewrite(kernel, (s, r) => {
    const compared = tests.get(s);
    if (compared && s.op === "store") {
      return r.store(r.access(s.access), withChoiceMade(r, s.value, compared));
    }
    if (!compared || s.op !== "operation") return r.copy(s);
    const [test, yes, no] = s.operands;
    return r.select(r.value(test), withChoiceMade(r, yes, compared), r.value(no));
  }));
}

/** The two sides of `index === constant`, if that is what `test` is. */
function indexTestOf(test: Value): readonly Value[] | undefined {
  if (test.op !== "operation" || test.operator !== "eq") return undefined;
  const [index, known] = test.operands;
  return index.type === "i32" && known.op === "constant" ? test.operands : undefined;
}

/** Emits `value` again, with each test of `index` for equality folded as if it were `known`. */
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
