/**
 * Gives each parallel loop a second form that uses vectors. Their lanes are neighbouring iterations
 * of its last axis, or else of the serial loops that `chooseInnerLoops` has marked.
 *
 * @module
 */

import { reductionsOf } from "../analysis/loop_reductions.ts";
import type { For, Kernel, Parallel, Variable, Vectorised } from "../nodes.ts";
import { Rewriter } from "../rewriter.ts";
import { counter } from "../values.ts";
import { hasInnerLanes, runsInLanes, tasksOf } from "../walk.ts";
import { asParallel } from "./inner_loops.ts";
import { type Plan, planFor, type VectorOptions, verdictOn } from "./plan.ts";
import { writePrefetches } from "./prefetch.ts";
import { RowBuilder } from "./row_builder.ts";

export function vectorise(kernel: Kernel, options: VectorOptions): Kernel {
  const body = tasksOf(kernel).map((task) => {
    if (task.op === "serial") return task;
    if (hasInnerLanes(task)) return { ...task, vectorised: alongInnerLoops(kernel, task, options) };
    const { whyScalar, needsWideVectors } = verdictOn(task, options);
    if (whyScalar && !needsWideVectors) return { ...task, whyScalar };
    const vectorised = { ...alongLastAxis(kernel, task, planFor(task, options)), needsWideVectors };
    return { ...task, whyScalar, vectorised };
  });
  return { ...kernel, body };
}

function alongLastAxis(kernel: Kernel, loop: Parallel, plan: Plan): Vectorised {
  const [b, end] = [new RowBuilder(kernel, loop, plan), counter("end")];
  return {
    laneBits: plan.laneBits,
    mostLanes: plan.mostLanes,
    grain: plan.parts * plan.mostLanes,
    setup: b.collect(() => b.declarePartials()),
    end,
    body: b.collect(() => {
      if (plan.prefetches) writePrefetches(b, kernel, loop, plan.strideOf);
      b.row(loop.counters.at(-1)!, end);
    }),
    finish: b.collect(() => b.foldPartials()),
  };
}

/** The parallel loop's own iterations run one at a time. */
function alongInnerLoops(kernel: Kernel, loop: Parallel, options: VectorOptions): Vectorised {
  const mayReorder = (variable: Variable): boolean =>
    options.reassociates || Boolean(variable.isUnordered);
  const plans: Plan[] = [];
  const r: Rewriter = new Rewriter(kernel, (s) => {
    if (!runsInLanes(s)) return r.copy(s);
    const [inner] = r.collect(() => r.copy({ ...s, runsInLanes: false })) as [For];
    const reductions = reductionsOf(inner, mayReorder);
    if (!reductions) return void r.emit(inner);
    const row = asParallel(inner, reductions);
    const plan = { ...planFor(row, options), rowSums: [] };
    const b = new RowBuilder(kernel, row, plan);
    plans.push(plan);
    r.splice(b.collect(() => {
      b.declarePartials();
      b.row(inner.begin, b.op("max", inner.end, inner.begin));
      b.foldPartials();
    }));
  });
  r.at = loop.at;
  const [last, end] = [loop.counters.at(-1)!, counter("end")];
  const body = r.collect(() =>
    r.for(last, end, (index) => {
      r.bind(last, index);
      r.inline(loop.body);
    })
  );
  const laneBits = plans.some((plan) => plan.laneBits === 64) ? 64 : 32;
  const isWide = plans.every((plan) => plan.mostLanes === 16);
  return { laneBits, mostLanes: isWide ? 16 : 8, grain: 1, setup: [], end, body, finish: [] };
}
