import type { For, Kernel } from "../nodes.ts";
import { rewrite } from "../rewriter.ts";
import { constant } from "../values.ts";
import { statementsIn } from "../walk.ts";

const MAX_TRIPS = 4;
const MAX_STATEMENTS = 4000;

/**
 * Unrolls loops as short as a vector, so that their indices into vectors and matrices become
 * constants. A plain `for (let k = 0; k < 3; k++)` then costs what a `ti.static` loop does.
 */
export function unrollLoops(kernel: Kernel): Kernel {
  return rewrite(kernel, (s, r) => {
    if (s.op !== "for" || !isShort(s) || unrolledSize(s) > MAX_STATEMENTS) return r.copy(s);
    const [begin, end] = boundsOf(s);
    for (let index = begin; index < end; index++) {
      r.bind(s.counter, constant("i32", index));
      if (s.stop) r.if(r.not(r.get(r.variableFor(s.stop))), () => r.inline(s.body));
      else r.inline(s.body);
    }
  });
}

function boundsOf({ begin, end }: For): number[] {
  return [begin, end].map((bound) => bound.op === "constant" ? Number(bound.value) : NaN);
}

function isShort(loop: For): boolean {
  const [begin, end] = boundsOf(loop);
  return end - begin <= MAX_TRIPS;
}

/** Overstates the size of deep nests a little, which errs towards leaving the outer loop. */
function unrolledSize(loop: For): number {
  const [begin, end] = boundsOf(loop);
  const sizes = statementsIn(loop.body).map((s) =>
    s.op === "for" && isShort(s) ? unrolledSize(s) : 1
  );
  return (end - begin) * sizes.reduce((sum, size) => sum + size, 0);
}
