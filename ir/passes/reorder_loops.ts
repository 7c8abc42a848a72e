/**
 * Reshapes a nest of loops so that the parallel loop's last axis, which the lanes of a vector share
 * out, runs along memory.
 *
 * @module
 */

import { planAtomics } from "../analysis/atomics.ts";
import { hasIndependentIterations } from "../analysis/dependence.ts";
import { iterationsOf, lengthOf } from "../analysis/extents.ts";
import { gatherCount } from "../analysis/locality.ts";
import { aliasClass } from "../layout.ts";
import { type Access, type For, type Kernel, MAX_ITERATIONS, type Parallel } from "../nodes.ts";
import { Rewriter } from "../rewriter.ts";
import { constant, counter } from "../values.ts";
import { accessesIn, statementsIn, tasksOf, writesIn } from "../walk.ts";

/** A shorter last axis would leave lanes idle. */
const SHORTEST_ROW = 16;
const MOST_STATEMENTS = 2000;
/** A longer sum needs partial sums to stay accurate, and fewer cells would not occupy all threads. */
const [LONGEST_SUM, FEWEST_CELLS] = [4095, 4096];

/** How many planes have atomics that cannot become a plain load and store. */
const sharedPlanesIn = (loop: Parallel): number =>
  [...planAtomics(loop).values()].filter(({ strategy }) => strategy !== "plain").length;

export function reorderLoops(kernel: Kernel): Kernel {
  const body = tasksOf(kernel).map((task) => {
    if (task.op === "serial" || task.isSequential) return task;
    const statements = statementsIn(task.body);
    // Lines would be printed in another order.
    const prints = statements.some((s) => s.op === "report" && s.message.level === "print");
    if (prints || statements.length > MOST_STATEMENTS) return task;
    return interchanged(withSerialSum(kernel, withInnerAxes(kernel, task)));
  });
  return { ...kernel, body };
}

/** Makes axes of the serial loops that are all the loop's work, if lanes then gather less. */
function withInnerAxes(kernel: Kernel, loop: Parallel): Parallel {
  let [best, least] = [loop, NaN];
  for (let nest = loop, inner; (inner = soleInnerLoop(nest));) {
    const length = lengthOf(inner.end) - lengthOf(inner.begin);
    if (!(length > 0 && length * iterationsOf(nest) <= MAX_ITERATIONS)) break;
    if (Number.isNaN(least)) least = gatherCount(loop);
    const [r, axis] = [new Rewriter(kernel), counter(inner.counter.name)];
    const body = r.collect(() => {
      r.bind(inner.counter, r.op("add", axis, inner.begin));
      r.inline([...nest.body.slice(0, -1), ...inner.body]);
    });
    const extents = [...nest.extents, constant("i32", length)];
    nest = { ...nest, counters: [...nest.counters, axis], extents, body };
    if (sharedPlanesIn(nest) > sharedPlanesIn(loop)) break;
    const gathers = length >= SHORTEST_ROW ? gatherCount(nest) : Infinity;
    if (gathers < least) [best, least] = [nest, gathers];
  }
  return best;
}

/** The loop that ends the body, if what comes before it can be repeated in each of its iterations. */
function soleInnerLoop(loop: Parallel): For | undefined {
  const { body } = loop;
  const inner = body.at(-1);
  if (inner?.op !== "for" || inner.stop) return undefined;
  const written = writesIn(body);
  const isRepeatable = body.slice(0, -1).every((s) =>
    s.op === "operation" || s.op === "load" && !written.has(aliasClass(s.access.plane))
  );
  if (!isRepeatable) return undefined;
  const plans = planAtomics(loop);
  const isUnordered = ({ plane }: Access): boolean =>
    ["accumulator", "private"].includes(plans.get(plane)?.strategy!);
  return hasIndependentIterations(inner, isUnordered) ? inner : undefined;
}

/** Runs an axis in series if that gives each iteration cells of its own, as for `c[i][j] += …`. */
function withSerialSum(kernel: Kernel, loop: Parallel): Parallel {
  if (loop.counters.length < 3 || sharedPlanesIn(loop) === 0) return loop;
  // Even a short sum of `f16` needs partial sums.
  if (accessesIn(loop.body).some((s) => s.op === "atomic" && s.type === "f16")) return loop;
  for (const [axis, extent] of loop.extents.entries()) {
    const [counters, extents] = [loop.counters.toSpliced(axis, 1), loop.extents.toSpliced(axis, 1)];
    if (!(lengthOf(extent) <= LONGEST_SUM && iterationsOf({ extents }) >= FEWEST_CELLS)) continue;
    const r = new Rewriter(kernel);
    r.at = loop.at;
    const body = r.collect(() =>
      r.for(constant("i32", 0), extent, (index) => {
        r.bind(loop.counters[axis], index);
        r.inline(loop.body);
      })
    );
    if (sharedPlanesIn({ ...loop, counters, extents, body }) === 0) {
      return { ...loop, counters, extents, body };
    }
  }
  return loop;
}

/** Loop interchange: moves to the end the axis along which lanes gather least. */
function interchanged(loop: Parallel): Parallel {
  if (loop.counters.length < 2) return loop;
  let [best, least] = [loop, gatherCount(loop)];
  for (let axis = 0; least > 0 && axis < loop.counters.length - 1; axis++) {
    if (lengthOf(loop.extents[axis]) < SHORTEST_ROW) continue;
    const moved = <T>(items: readonly T[]): T[] => [...items.toSpliced(axis, 1), items[axis]];
    // Where the loop had the axes of a field in reverse, that reverses the others too.
    const order = <T>(items: readonly T[]): T[] => axis === 0 ? items.toReversed() : moved(items);
    const candidate = { ...loop, counters: order(loop.counters), extents: order(loop.extents) };
    const gathers = gatherCount(candidate);
    if (gathers < least) [best, least] = [candidate, gathers];
  }
  return best;
}
