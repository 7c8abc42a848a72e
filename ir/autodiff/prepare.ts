/** Brings tasks into the form that differentiation expects. */

import { planAtomics } from "../analysis/atomics.ts";
import { titleOf } from "../layout.ts";
import type { Atomic, Kernel, Origin, Task } from "../nodes.ts";
import { Refusal } from "../nodes.ts";
import { isContest } from "../passes/pin_floats.ts";
import { cleanUp, type PipelineOptions } from "../pipeline.ts";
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
 * Spells out, as a load and a store, each atomic that no other iteration can reach. A sum that
 * nothing looks at stays, as its derivative needs no value.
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

/** The minima and maxima that have derivatives. Refuses those whose result depends on the order. */
export function contestsIn(task: Task, activity: Activity): Atomic[] {
  const accesses = accessesIn([task]);
  const contests = accesses.filter(isContest).filter(({ access }) =>
    activity.derivativeOf(access.plane)
  );
  for (const [plane, [first]] of Map.groupBy(contests, ({ access }) => access.plane)) {
    const rival = accesses.find((s) =>
      s.access.plane === plane && (s.op !== "atomic" || s.operator !== first.operator)
    );
    if (!rival) continue;
    throw new Refusal(
      `This loop takes the ${first.operator}imum into ${titleOf(plane)} and also uses it in ` +
        "another way, which has no gradient. Do the two in separate loops.",
      rival.at,
    );
  }
  return contests;
}

export function orderDependence(at: Origin): Refusal {
  return new Refusal(
    "The old value that this atomic gives depends on the order of the iterations, so a gradient " +
      "cannot be found through it. Store what depends on it in one loop, and use that in another.",
    at,
  );
}
