/**
 * Reads before a loop the cells that it would read again and again, and does not write. The
 * compilers after us cannot, as they do not know that planes never overlap. A load never traps, so
 * it may be moved out of a branch, or of a loop that does not run.
 *
 * @module
 */

import { aliasClass } from "../layout.ts";
import type { For, Kernel, Load, Parallel, Statement, Value, While } from "../nodes.ts";
import { rewrite } from "../rewriter.ts";
import { accessesIn, operandsOf, statementsIn, writesIn } from "../walk.ts";

export function hoistInvariants(kernel: Kernel): Kernel {
  const hoisted = new Set<Statement>();
  return rewrite(kernel, (s, r) => {
    if (hoisted.has(s)) return undefined;
    if (s.op !== "parallel" && s.op !== "for" && s.op !== "while") return r.copy(s);
    const moved = (s.op === "parallel" ? fixedLoads(s) : steadyLoads(s, hoisted))
      .filter((statement) => !hoisted.has(statement));
    const early = r.block(moved);
    for (const statement of moved) hoisted.add(statement);
    if (s.op !== "parallel") return r.splice(early), r.copy(s);
    const loop = r.copyParallel(s);
    r.emit({ ...loop, prologue: [...loop.prologue, ...early] });
  });
}

/** Shared locals, 0-D fields and other cells with constant indices. */
function fixedLoads(loop: Parallel): Statement[] {
  const written = writesIn([loop]);
  return accessesIn(loop.body).filter((load): load is Load =>
    load.op === "load" && load.access.indices.every(({ op }) => op === "constant") &&
    !written.has(aliasClass(load.access.plane))
  );
}

/** The loads whose indices stay the same, after the operations that those need. */
function steadyLoads(loop: For | While, hoisted: ReadonlySet<Statement>): Statement[] {
  const [inside, written] = [statementsIn([loop]), writesIn([loop])];
  const moving = new Set<Statement | Value>();
  const steady = new Set<Statement | Value>();
  for (const s of inside) {
    if (hoisted.has(s)) continue;
    if (s.op === "for") moving.add(s.counter);
    const isPure = s.op === "operation" ||
      s.op === "load" && !written.has(aliasClass(s.access.plane));
    if (isPure && !operandsOf(s).some((operand) => moving.has(operand))) steady.add(s);
    else moving.add(s);
  }
  const wanted = new Set<Statement | Value>(inside.filter((s) => s.op === "load" && steady.has(s)));
  for (const s of inside.toReversed()) {
    if (wanted.has(s)) operandsOf(s).forEach((operand) => wanted.add(operand));
  }
  return inside.filter((s) => wanted.has(s) && steady.has(s));
}
