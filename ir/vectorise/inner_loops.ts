/**
 * Chooses the serial loops whose own iterations run in lanes, in place of those of the parallel loop
 * around them. That is better where each outer iteration works along a row of its own, or where
 * there are too few outer iterations to fill vectors.
 *
 * @module
 */

import { tripsOf } from "../analysis/cost.ts";
import { hasIndependentIterations } from "../analysis/dependence.ts";
import { type Reduction, reductionsOf } from "../analysis/loop_reductions.ts";
import type { Block, For, Kernel, Parallel, Statement, Variable } from "../nodes.ts";
import { rewriteChosen } from "../rewriter.ts";
import { constant } from "../values.ts";
import { blocksOf, statementsIn, tasksOf } from "../walk.ts";
import { cyclesOf, estimateLanes, likelyTrips } from "./cost_model.ts";
import { obstacleIn } from "./obstacles.ts";

/** In cycles: starting and ending a loop in lanes, and one step of a sum that keeps its order. */
const [OVERHEAD, ORDERED_STEP] = [25, 3];
const FEWEST_TRIPS = 16;
const MOST_STATEMENTS = 1500;

/** Marks the chosen loops. With `reassociates`, sums of floats need not keep their order. */
export function chooseInnerLoops(kernel: Kernel, reassociates: boolean): Kernel {
  const chosen = new Set<Statement>(
    tasksOf(kernel).flatMap((task) => task.op === "parallel" ? choiceFor(task, reassociates) : []),
  );
  const isChosen = (s: Statement): s is For => chosen.has(s);
  return rewriteChosen(kernel, isChosen, (s, r) => r.copy({ ...s, runsInLanes: true }));
}

/** A serial loop as a parallel one, in which its reductions are the accumulators. */
export function asParallel(loop: For, reductions: readonly Reduction[]): Parallel {
  const { at, counter, begin, end, body } = loop;
  const isFixed = begin.op === "constant" && end.op === "constant";
  return {
    op: "parallel",
    at,
    prologue: reductions.map(({ variable }) => variable),
    counters: [counter],
    // Only a constant extent tells the planner anything, so any other value stands for the rest.
    extents: [isFixed ? constant("i32", tripsOf(loop)) : counter],
    body,
    accumulators: reductions,
    epilogue: [],
    privates: [],
  };
}

function choiceFor(loop: Parallel, reassociates: boolean): For[] {
  const statements = statementsIn(loop.body);
  if (statements.length > MOST_STATEMENTS || !statements.some(({ op }) => op === "for")) return [];
  if (loop.isSequential) return [];
  const mayReorder = (variable: Variable): boolean => reassociates || Boolean(variable.isUnordered);

  /** The cycles of one run of a loop in lanes, if it can run so. */
  function inLanes(inner: For): number {
    if (inner.stop || tripsOf(inner) < FEWEST_TRIPS) return Infinity;
    const reductions = reductionsOf(inner, mayReorder);
    if (!reductions || !hasIndependentIterations(inner, ({ copy }) => copy !== undefined)) {
      return Infinity;
    }
    const asOuter = asParallel(inner, reductions);
    if (obstacleIn(asOuter)) return Infinity;
    const { inLanes } = estimateLanes(asOuter);
    const folding = reductions.some(({ isOrdered }) => isOrdered) ? ORDERED_STEP : 0;
    return OVERHEAD + Math.max(likelyTrips(inner), FEWEST_TRIPS) * (inLanes + folding);
  }

  /** The best choice of loops within a block, and the cycles that it saves. */
  function choose(block: Block): { loops: For[]; saved: number } {
    const choices = block.map((s) => {
      const nested = blocksOf(s).map(choose);
      const trips = s.op === "for" || s.op === "while" ? likelyTrips(s) : 0.6;
      const saved = trips * nested.reduce((sum, choice) => sum + choice.saved, 0);
      const whole = s.op === "for" ? cyclesOf([s]) - inLanes(s) : 0;
      return whole > saved
        ? { loops: [s as For], saved: whole }
        : { loops: nested.flatMap(({ loops }) => loops), saved };
    });
    return {
      loops: choices.flatMap(({ loops }) => loops),
      saved: choices.reduce((sum, c) => sum + c.saved, 0),
    };
  }

  const { loops, saved } = choose(loop.body);
  if (loops.length === 0 || obstacleIn(loop)) return loops;
  const { alone, inLanes: outer } = estimateLanes(loop);
  return alone - saved < outer ? loops : [];
}
