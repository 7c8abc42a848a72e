/** Brings tasks into the form that differentiation expects. */

import { planAtomics } from "../analysis/atomics.ts";
import { titleOf } from "../layout.ts";
import type { Atomic, Kernel, Origin, Task } from "../nodes.ts";
import { Refusal } from "../nodes.ts";
import { isMinMaxReduction } from "../passes/float_barriers.ts";
import { cleanUp, type PipelineOptions } from "../pass_manager.ts";
import { rewrite } from "../rewriter.ts";
import { accessesIn, tasksOf, usedValuesIn } from "../walk.ts";
import type { Activity, DerivativeOf } from "./activity.ts";
import { guardGaugeFreedom } from "./gauge_freedom.ts";

export function prepared(
  tasks: Kernel,
  derivativeOf: DerivativeOf,
  pipeline: PipelineOptions,
): Kernel {
  return guardGaugeFreedom(cleanUp(spellOutAtomics(tasks), pipeline), derivativeOf);
}

/**
 * Replaces each atomic whose cell no other iteration accesses by a load and a store. An addition
 * stays atomic if the task never reads the sum, as its adjoint then needs no primal value.
 */
function spellOutAtomics(kernel: Kernel): Kernel {
  const spelt = new Set(tasksOf(kernel).flatMap(unsharedAtomics));
  return rewrite(kernel, (s, r) => {
    if (s.op !== "atomic" || !spelt.has(s)) return r.copy(s);
    const cell = r.access(s.access);
    const old = r.load(cell);
    r.store(cell, r.op(s.operator, old, r.value(s.value)));
    return old;
  });
}

function unsharedAtomics(task: Task): Atomic[] {
  const [accesses, used] = [accessesIn([task]), usedValuesIn([task])];
  const plans = task.op === "parallel" ? planAtomics(task) : undefined;
  const loaded = new Set(accesses.flatMap(({ op, access }) => op === "load" ? [access.plane] : []));
  return accesses.filter((s): s is Atomic =>
    s.op === "atomic" && (!plans || plans.get(s.access.plane)!.strategy === "plain") &&
    (s.operator !== "add" || used.has(s) || loaded.has(s.access.plane))
  );
}

/**
 * The min/max reductions that have derivatives. Refuses one whose plane the task also accesses in
 * another way, as the result would depend on the order of the iterations.
 */
export function minMaxReductionsIn(task: Task, activity: Activity): Atomic[] {
  const accesses = accessesIn([task]);
  const reductions = accesses.filter(isMinMaxReduction).filter(({ access }) =>
    activity.derivativeOf(access.plane)
  );
  for (const [plane, [first]] of Map.groupBy(reductions, ({ access }) => access.plane)) {
    const other = accesses.find((s) =>
      s.access.plane === plane && (s.op !== "atomic" || s.operator !== first.operator)
    );
    if (!other) continue;
    throw new Refusal(
      `This loop takes the ${first.operator}imum into ${titleOf(plane)} and also uses it in ` +
        "another way, which has no gradient. Do the two in separate loops.",
      other.at,
    );
  }
  return reductions;
}

export function orderDependence(at: Origin): Refusal {
  return new Refusal(
    "The old value that this atomic gives depends on the order of the iterations, so a gradient " +
      "cannot be found through it. Store what depends on it in one loop, and use that in another.",
    at,
  );
}
