/**
 * Chooses the serial loops whose own iterations run in lanes, in place of those of the parallel loop
 * around them. That is better where each outer iteration works along a row of its own, or where
 * there are too few outer iterations to fill vectors.
 *
 * @module
 */

import { likelyTrips, tripsOf } from "../analysis/cost.ts";
import { hasIndependentIterations } from "../analysis/dependence.ts";
import { type Reduction, reductionsOf } from "../analysis/loop_reductions.ts";
import type { Block, For, Kernel, Parallel, Serial, Statement, Variable } from "../nodes.ts";
import { rewrite } from "../rewriter.ts";
import { constant, counter } from "../values.ts";
import { blocksOf, statementsIn, tasksOf } from "../walk.ts";
import { cyclesOf, estimateLanes } from "./cost_model.ts";
import { obstacleIn } from "./obstacles.ts";

/** In cycles: starting and ending a loop in lanes, and one step of a sum that keeps its order. */
const [OVERHEAD, ORDERED_STEP] = [25, 3];
const FEWEST_TRIPS = 16;
const CLEAR_GAIN = 0.75;
const MOST_STATEMENTS = 1500;

/** Marks the chosen loops. With `reassociates`, sums of floats need not keep their order. */
export function chooseInnerLoops(kernel: Kernel, reassociates: boolean): Kernel {
  const choices = tasksOf(kernel).map((task) => {
    const loop = task.op === "parallel" ? task : ofOneIteration(task);
    const inner = choiceFor(loop, reassociates);
    return { task: inner.length > 0 ? loop : task, inner };
  });
  const chosen = new Set<Statement>(choices.flatMap(({ inner }) => inner));
  if (chosen.size === 0) return kernel;
  const body = choices.map(({ task }) => task);
  return rewrite(
    { ...kernel, body },
    (s, r) => r.copy(chosen.has(s) ? { ...s as For, runsInLanes: true } : s),
  );
}

/** Only a parallel loop has a vectorised form, so serial code becomes one. */
function ofOneIteration({ at, body }: Serial): Parallel {
  const nothing = { prologue: [], accumulators: [], epilogue: [], privates: [] };
  return {
    op: "parallel",
    at,
    counters: [counter()],
    extents: [constant("i32", 1)],
    body,
    ...nothing,
  };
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

  /** The model is rough, so a small gain is not worth the risk. */
  function savedBy(inner: For): number {
    const [alone, together] = [cyclesOf([inner]), inLanes(inner)];
    return together < CLEAR_GAIN * alone ? alone - together : 0;
  }

  /** The best choice of loops within a block, and the cycles that it saves. */
  function choose(block: Block): { loops: For[]; saved: number } {
    const choices = block.map((s) => {
      const nested = blocksOf(s).map(choose);
      const trips = s.op === "for" || s.op === "while" ? likelyTrips(s) : 0.6;
      const saved = trips * nested.reduce((sum, choice) => sum + choice.saved, 0);
      const whole = s.op === "for" ? savedBy(s) : 0;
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
