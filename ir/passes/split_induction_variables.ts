/**
 * A counter that is read after its `while` loop differs from lane to lane, as lanes leave at
 * different times. The lanes that are still inside agree on it, so the loop gets a copy to read.
 *
 * @module
 */

import { inductionStepOf } from "../analysis/induction.ts";
import type { Assign, Constant, Kernel, Variable, While } from "../nodes.ts";
import { rewrite } from "../rewriter.ts";
import { statementsIn } from "../walk.ts";

export function splitInductionVariables(kernel: Kernel): Kernel {
  const shadows = new Map<Variable, { shadow: Variable; increment: Constant }>();
  return rewrite(kernel, (s, r) => {
    if (s.op === "while") {
      const counters = countersOf(s);
      for (const [variable, increment] of counters) {
        const shadow = r.variable(variable.type, variable.name);
        r.set(shadow, r.get(r.variableFor(variable)));
        shadows.set(variable, { shadow, increment });
      }
      r.copy(s);
      return counters.forEach(([variable]) => shadows.delete(variable));
    }
    if (s.op !== "get" && s.op !== "set" || !shadows.has(s.variable)) return r.copy(s);
    const { shadow, increment } = shadows.get(s.variable)!;
    if (s.op === "get") return r.get(shadow);
    const original = r.variableFor(s.variable);
    r.set(shadow, r.value(s.value));
    r.set(original, r.op("add", r.get(original), increment));
  });
}

/** The variables that every round adds a constant to, and that nothing else in the loop sets. */
function countersOf(loop: While): [Variable, Constant][] {
  const { header, body } = loop;
  const sets = statementsIn([loop]).filter((s): s is Assign => s.op === "set");
  return [...Map.groupBy(sets, ({ variable }) => variable)].flatMap(([variable, [set, other]]) => {
    const isSimple = !other && body.includes(set) && !body.includes(variable) &&
      !header.includes(variable);
    const increment = isSimple && inductionStepOf(set, body, header);
    return increment ? [[variable, increment]] : [];
  });
}
