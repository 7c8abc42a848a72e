/** What a launch tells the scheduler of a loop's private copies and atomics, as values that it computes. */

import { executionCount } from "./cost.ts";
import { sliceForExtents } from "./extents.ts";
import { Builder } from "../builder.ts";
import { isIndivisible } from "../effects.ts";
import type { Plane } from "../layout.ts";
import type { Block, Parallel, PrivateCopy, Statement, Value } from "../nodes.ts";
import { constant, TRUE } from "../values.ts";
import { blocksOf } from "../walk.ts";

export interface Workload {
  /** An empty loop whose prologue computes the loop's extents, and the values below. */
  readonly sizing: Parallel;
  /** The elements of each private copy, or 0 if this launch does not update it. */
  readonly lengths: Value[];
  /** In one iteration, roughly: updates of copies that cannot and can be binned, and other atomics. */
  readonly counts: Value[];
}

export function workloadOf(loop: Parallel): Workload {
  const b = new Builder(loop.at);
  const [computed, values] = b.compute(() => {
    const conditions = launchConditions(loop, b);
    const copyFor = (s: Statement): PrivateCopy | undefined =>
      "access" in s ? s.access.copy : undefined;

    const lengths = loop.privates.map((copy) => {
      const tests = [...conditions].flatMap(([s, test]) => copyFor(s) === copy ? [test] : []);
      const length = copy.array ? reachOf(copy.array, b) : b.sizeValue(copy.length);
      return b.select(b.or(...new Set(tests)), length, 0);
    });
    const counts = [false, true, undefined].map((isBinnable) =>
      [...new Set(conditions.values())].reduce<Value>((sum, test) => {
        const isCounted = (s: Statement): boolean =>
          conditions.get(s) === test && copyFor(s)?.isBinnable === isBinnable;
        const times = constant("f64", executionCount(loop.body, isCounted));
        return b.op("add", sum, b.select(test, times, 0));
      }, constant("f64", 0))
    );
    return { lengths, counts };
  });
  const sizing = sliceForExtents({
    ...loop,
    prologue: [...loop.prologue, ...computed],
    extents: [...loop.extents, ...values.lengths, ...values.counts],
  });
  return { ...values, sizing };
}

/** The elements from the start of an array's buffer to its last cell. Strides may be negative. */
function reachOf({ offsets, axes }: Plane, b: Builder): Value {
  const digits = axes.flatMap((axis) => axis.digits);
  const spans = digits.map(({ extent, stride }) =>
    b.op("mul", b.op("sub", b.sizeValue(extent), 1), b.op("max", b.sizeValue(stride), 0))
  );
  const reach = [...offsets.map((offset) => b.sizeValue(offset)), ...spans]
    .reduce((sum, part) => b.op("add", sum, part), constant("i32", 1));
  const isEmpty = b.op("eq", b.sizeValue(digits.map(({ extent }) => extent)), 0);
  return b.select(isEmpty, constant("i32", 0), reach);
}

/** For each atomic, the condition on the prologue's values under which it can run. */
function launchConditions(loop: Parallel, b: Builder): Map<Statement, Value> {
  const prologue = new Set<Statement | Value>(loop.prologue);
  const conditions = new Map<Statement, Value>();
  function visit(block: Block, test: Value): void {
    for (const s of block) {
      if (isIndivisible(s)) conditions.set(s, test);
      else if (s.op === "if" && s.hint !== "versioned" && prologue.has(s.condition)) {
        visit(s.then, b.and(test, s.condition));
        visit(s.otherwise, b.and(test, b.not(s.condition)));
      } else blocksOf(s).forEach((inner) => visit(inner, test));
    }
  }
  visit(loop.body, TRUE);
  return conditions;
}
