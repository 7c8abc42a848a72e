import { aliasClass } from "../layout.ts";
import type { Kernel, Load, Statement } from "../nodes.ts";
import { rewrite } from "../rewriter.ts";
import { accessesIn, writesIn } from "../walk.ts";

/**
 * Reads once, before a parallel loop, the fixed cells that it does not write: shared locals and
 * 0-D fields. The compilers after us cannot, as they do not know that planes never overlap.
 */
export function hoistLoads(kernel: Kernel): Kernel {
  let hoisted = new Set<Statement>();
  return rewrite(kernel, (s, r) => {
    if (hoisted.has(s)) return undefined;
    if (s.op !== "parallel") return r.copy(s);
    const written = writesIn([s]);
    const loads = accessesIn(s.body).filter((load): load is Load =>
      load.op === "load" && load.access.indices.every(({ op }) => op === "constant") &&
      !written.has(aliasClass(load.access.plane))
    );
    const early = r.block(loads);
    hoisted = new Set(loads);
    const loop = r.copyParallel(s);
    r.emit({ ...loop, prologue: [...loop.prologue, ...early] });
  });
}
