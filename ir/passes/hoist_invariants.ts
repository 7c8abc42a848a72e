/**
 * Loop-invariant code motion for loads. The C and WGSL compilers cannot do this, as they do not
 * know that planes never overlap. A load never traps, so it may be moved out of a branch, or out of
 * a loop that runs no iterations.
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
    const moved = (s.op === "parallel" ? fixedLoads(s) : invariantLoads(s, hoisted))
      .filter((statement) => !hoisted.has(statement));
    const early = r.block(moved);
    for (const statement of moved) hoisted.add(statement);
    if (s.op !== "parallel") return r.splice(early), r.copy(s);
    const loop = r.copyParallel(s);
    r.emit({ ...loop, prologue: [...loop.prologue, ...early] });
  });
}

/**
 * The loads with constant indices, as of shared locals and 0-D fields, that the loop leaves
 * unchanged.
 */
function fixedLoads(loop: Parallel): Statement[] {
  const written = writesIn([loop]);
  return accessesIn(loop.body).filter((load): load is Load =>
    load.op === "load" && load.access.indices.every(({ op }) => op === "constant") &&
    !written.has(aliasClass(load.access.plane))
  );
}

/** The loop-invariant loads and the operations that compute their indices, in program order. */
function invariantLoads(loop: For | While, hoisted: ReadonlySet<Statement>): Statement[] {
  const [inside, written] = [statementsIn([loop]), writesIn([loop])];
  const variant = new Set<Statement | Value>();
  const invariant = new Set<Statement | Value>();
  for (const s of inside) {
    if (hoisted.has(s)) continue;
    if (s.op === "for") variant.add(s.counter);
    const isPure = s.op === "operation" ||
      s.op === "load" && !written.has(aliasClass(s.access.plane));
    if (isPure && !operandsOf(s).some((operand) => variant.has(operand))) invariant.add(s);
    else variant.add(s);
  }
  const wanted = new Set<Statement | Value>(
    inside.filter((s) => s.op === "load" && invariant.has(s)),
  );
  for (const s of inside.toReversed()) {
    if (wanted.has(s)) operandsOf(s).forEach((operand) => wanted.add(operand));
  }
  return inside.filter((s) => wanted.has(s) && invariant.has(s));
}
