/**
 * An induction variable that is read after its `while` loop is varying, since lanes leave the loop
 * at different times. But the lanes that are still inside agree on its value. So this pass splits
 * off a copy for the loop to read, which can stay uniform.
 *
 * @module
 */

import { inductionStepOf } from "../analysis/induction.ts";
import type { Assign, Constant, Kernel, Variable, While } from "../nodes.ts";
import { rewrite } from "../rewriter.ts";
import { statementsIn } from "../walk.ts";

export function splitInductionVariables(kernel: Kernel): Kernel {
  if (!statementsIn(kernel.body).some(({ op }) => op === "while")) return kernel;
  const copies = new Map<Variable, { copy: Variable; step: Constant }>();
  return rewrite(kernel, (s, r) => {
    if (s.op === "while") {
      const counters = inductionVariablesOf(s);
      for (const [variable, step] of counters) {
        const copy = r.variable(variable.type, variable.name);
        r.set(copy, r.get(r.variableFor(variable)));
        copies.set(variable, { copy, step });
      }
      r.copy(s);
      return counters.forEach(([variable]) => copies.delete(variable));
    }
    if (s.op !== "get" && s.op !== "set" || !copies.has(s.variable)) return r.copy(s);
    const { copy, step } = copies.get(s.variable)!;
    if (s.op === "get") return r.get(copy);
    const original = r.variableFor(s.variable);
    r.set(copy, r.value(s.value));
    r.set(original, r.op("add", r.get(original), step));
  });
}

/**
 * The variables that every iteration adds a constant to, and that nothing else in the loop sets.
 */
function inductionVariablesOf(loop: While): [Variable, Constant][] {
  const { header, body } = loop;
  const sets = statementsIn([loop]).filter((s): s is Assign => s.op === "set");
  return [...Map.groupBy(sets, ({ variable }) => variable)].flatMap(([variable, [set, other]]) => {
    const isSimple = !other && body.includes(set) && !body.includes(variable) &&
      !header.includes(variable);
    const step = isSimple && inductionStepOf(set, body, header);
    return step ? [[variable, step]] : [];
  });
}
