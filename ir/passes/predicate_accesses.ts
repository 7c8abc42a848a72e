import type { Block, If, Kernel, Statement, Value } from "../nodes.ts";
import { Rewriter } from "../rewriter.ts";
import { accessesIn, statementsIn } from "../walk.ts";

const PREDICABLE = new Set<Statement["op"]>([
  "operation",
  "get",
  "set",
  "load",
  "store",
  "atomic",
  "if",
]);

/**
 * If-conversion, for flat code: a branch with up to `most` accesses becomes straight code, whose
 * accesses have the condition in their guards and whose assignments select by it.
 */
export function predicateAccesses(kernel: Kernel, block: Block, most: number): Block {
  function isConverted(branch: If): boolean {
    const { length } = accessesIn([branch]);
    return length > 0 && length <= most &&
      statementsIn([branch]).every((s) => PREDICABLE.has(s.op) || s.op === "variable" && !s.length);
  }

  let predicate: Value | undefined;
  return new Rewriter(kernel, (s, r) => {
    const outer = predicate;
    if (s.op === "if" && (outer || isConverted(s))) {
      const condition = r.value(s.condition);
      for (const [test, arm] of [[condition, s.then], [r.not(condition), s.otherwise]] as const) {
        predicate = outer ? r.and(outer, test) : test;
        r.inline(arm);
      }
      predicate = outer;
    } else if (outer && s.op === "set") {
      const variable = r.variableFor(s.variable);
      r.set(variable, r.select(outer, r.value(s.value), r.get(variable)));
    } else if (outer && "access" in s) {
      const guard = s.access.guard ? r.and(outer, r.value(s.access.guard)) : outer;
      return r.copy({ ...s, access: { ...s.access, guard } });
    } else return r.copy(s);
  }).block(block);
}
