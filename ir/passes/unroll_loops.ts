import { analyseUniformity, isGather, type Uniformity } from "../analysis/uniformity.ts";
import type { For, Kernel, Statement } from "../nodes.ts";
import { rewrite } from "../rewriter.ts";
import { constant } from "../values.ts";
import { accessesIn, statementsIn, tasksOf } from "../walk.ts";

interface Budget {
  readonly trips: number;
  readonly statements: number;
}

const OF_VECTORS: Budget = { trips: 4, statements: 4000 };
const OF_GATHERS: Budget = { trips: 16, statements: 1200 };
/** The most statements that unrolling gathers may produce in one task. */
const MOST_FOR_GATHERS = 2400;

/**
 * Unrolls loops of up to four iterations, so that their indices into vectors and matrices become
 * constants. A plain `for (let k = 0; k < 3; k++)` then costs what a `ti.static` loop does.
 */
export function unrollLoops(kernel: Kernel): Kernel {
  return unroll(kernel, (loop) => fits(loop, OF_VECTORS));
}

/**
 * Unrolls somewhat longer loops that would gather or scatter. Their offsets become constants, so
 * loop versioning can remove the clamps from a stencil's indices, and the loads of a lane's own row
 * can be hoisted out of an enclosing loop.
 */
export function unrollGathers(kernel: Kernel): Kernel {
  const chosen = new Set<Statement>(
    tasksOf(kernel).filter((task) => task.op === "parallel").flatMap((task) => {
      const loops = statementsIn(task.body).filter((s) => s.op === "for")
        .filter((loop) => !loop.stop && fits(loop, OF_GATHERS));
      if (loops.length === 0) return [];
      const strideOf = analyseUniformity(task);
      const gathering = loops.filter((loop) => gathers(loop, strideOf));
      const size = gathering.reduce((sum, loop) => sum + unrolledSize(loop, OF_GATHERS.trips), 0);
      return size <= MOST_FOR_GATHERS ? gathering : [];
    }),
  );
  return chosen.size > 0 ? unroll(kernel, (loop) => chosen.has(loop)) : kernel;
}

function gathers({ body }: For, strideOf: Uniformity): boolean {
  const accesses = accessesIn(body);
  return accesses.every(({ op }) => op === "load" || op === "store") &&
    accesses.some(({ access }) => isGather(access, strideOf));
}

function unroll(kernel: Kernel, isChosen: (loop: For) => boolean): Kernel {
  return rewrite(kernel, (s, r) => {
    if (s.op !== "for" || !isChosen(s)) return r.copy(s);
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

function tripsOf(loop: For): number {
  const [begin, end] = boundsOf(loop);
  return end - begin;
}

function fits(loop: For, { trips, statements }: Budget): boolean {
  return tripsOf(loop) <= trips && unrolledSize(loop, trips) <= statements;
}

/** Overstates the size of deep nests a little, which errs towards leaving the outer loop. */
function unrolledSize(loop: For, mostTrips: number): number {
  const sizes = statementsIn(loop.body).map((s) =>
    s.op === "for" && tripsOf(s) <= mostTrips
      ? unrolledSize(s, mostTrips)
      : s.op === "variable" && s.length || 1
  );
  return tripsOf(loop) * sizes.reduce((sum, size) => sum + size, 0);
}
