/** The adjoint of one task: a forward sweep and a backward one, in each iteration. */

import { invarianceTest } from "../analysis/atomics.ts";
import { Dependences } from "../analysis/dependence.ts";
import { Builder } from "../builder.ts";
import type { Plane } from "../layout.ts";
import type { Block, Kernel, MemoryStatement, Parallel, Statement, Task, Value } from "../nodes.ts";
import { Rewriter } from "../rewriter.ts";
import { constant } from "../values.ts";
import { accessesIn, blocksOf } from "../walk.ts";
import type { Activity } from "./activity.ts";
import { BackwardSweep, type Loop, type SavedValues, type SweepContext } from "./backward_sweep.ts";
import { ForwardSweep } from "./forward_sweep.ts";
import { type Overflows, STACK_WORDS, TapeStack } from "./tape_stack.ts";
import { minMaxReductionsIn } from "./prepare.ts";
import { type StateSeen, statesSeen } from "./read_order.ts";
import { pruned } from "./replay.ts";

export interface TaskContext {
  readonly kernel: Kernel;
  readonly activity: Activity;
  readonly stackPlane: () => Plane;
  readonly overflows: Overflows;
  /** Whether the adjoint may repeat the task's writes to a plane, which is restored afterwards. */
  readonly mayRewrite: (plane: Plane) => boolean;
}

export interface ReversedTask {
  /** Absent if the task does nothing to derivatives. */
  readonly adjoint?: Task;
  /** The planes that the adjoint reads in their state after the task, and not before it. */
  readonly wantsAfter: ReadonlySet<Plane>;
  /** The planes to which the adjoint repeats the task's writes. */
  readonly rewritten: ReadonlySet<Plane>;
}

export function reverseTask(task: Task, context: TaskContext): ReversedTask {
  const { kernel, activity, mayRewrite } = context;
  const reduced = minMaxReductionsIn(task, activity).map(({ access }) => access.plane);
  // Writes are repeated only for loads that turn out to be needed, which can need further loads.
  const rewritten = new Set<Plane>();
  while (true) {
    const adjoint = pruned(kernel, build(task, context, rewritten));
    const seen = statesSeen(task, repetitionTest(adjoint));
    const planesSeen = (state: StateSeen): Plane[] =>
      [...seen.keys()].filter((plane) => seen.get(plane) === state && !rewritten.has(plane));
    const lacking = planesSeen("between").filter(mayRewrite);
    if (lacking.length === 0) {
      return { adjoint, wantsAfter: new Set([...reduced, ...planesSeen("after")]), rewritten };
    }
    for (const plane of lacking) rewritten.add(plane);
  }
}

/** Tests whether the adjoint may repeat a load. A copy is recognised by its plane and origin. */
function repetitionTest(adjoint: Task | undefined): (load: MemoryStatement) => boolean {
  const loads = accessesIn(adjoint ? [adjoint] : []).filter(({ op }) => op === "load");
  const byOrigin = Map.groupBy(loads, ({ at }) => at);
  return ({ at, access }) =>
    byOrigin.get(at)?.some((copy) => copy.access.plane === access.plane) ?? false;
}

function build(task: Task, context: TaskContext, rewritten: ReadonlySet<Plane>): Task {
  const { kernel, activity, stackPlane, overflows } = context;
  const stack = new TapeStack(task, stackPlane, overflows);
  const body = task.op === "serial" ? task.body : [...task.prologue, ...task.body];
  const owns = ownershipTest(task);
  const sweep = new BackwardSweep({ kernel, activity, stack, rewritten, owns });
  const backward = sweep.ofTask(body, task.at);
  const forward = new ForwardSweep(kernel, sweep.savedByLoop, stack, rewritten).ofTask(body);
  if (!stack.isUsed) return { ...task, body: [...forward, ...backward] };

  const b = new Rewriter(kernel);
  b.at = task.at;
  if (task.op === "serial") {
    const [first, depth] = [0, STACK_WORDS].map((n) => constant("i32", n));
    return { ...task, body: b.collect(() => stack.run(b, first, depth, [forward, backward])) };
  }
  const words = wordsNeeded(task, sweep.savedByLoop);
  const [spread] = b.collect(() =>
    stack.spread(b, task, words && (() => words(b)), (counters, first, depth) => {
      const plain = new Builder(task.at);
      task.counters.forEach((counter, axis) => b.bind(counter, counters[axis]));
      b.inline(plain.collect(() => stack.run(plain, first, depth, [forward, backward])));
    })
  );
  return spread as Parallel;
}

function ownershipTest(task: Task): SweepContext["owns"] {
  if (task.op === "serial") return () => true;
  const byPlane = Map.groupBy(accessesIn([task]), ({ access }) => access.plane);
  const dependences = new Dependences(task);
  const answers = { stores: new Map<Plane, boolean>(), all: new Map<Plane, boolean>() };
  return (plane, kind) => {
    if (!answers[kind].has(plane)) {
      const accesses = byPlane.get(plane)!.filter(({ op }) => kind === "all" || op === "store");
      answers[kind].set(plane, dependences.identifyIteration(accesses.map(({ access }) => access)));
    }
    return answers[kind].get(plane)!;
  };
}

/**
 * Gives a function that emits a bound on the words that one parallel iteration pushes. There is
 * none unless the bounds of the inner loops are the same in all iterations.
 */
function wordsNeeded(
  task: Parallel,
  savedByLoop: ReadonlyMap<Loop | undefined, SavedValues>,
): ((r: Rewriter) => Value) | undefined {
  const isInvariant = invarianceTest(task);
  const isVisible = (value: Value): boolean => task.prologue.includes(value as Statement);
  type Amount = (r: Rewriter) => Value;
  let isKnown = true;

  function amountsIn(block: Block): Amount[] {
    return block.flatMap((s): Amount[] => {
      const inner = blocksOf(s).flatMap(amountsIn);
      const words = savedByLoop.get(s as Loop)?.words ?? 0;
      if (s.op !== "for" && s.op !== "while" || words + inner.length === 0) return inner;
      isKnown &&= s.op === "for" && isInvariant(s.begin) && isInvariant(s.end);
      return [(r) => {
        const [begin, end] = s.op === "for" ? [s.begin, s.end] : [];
        const [from, to] = [begin!, end!].map((v) => r.cast(r.recompute(v, isVisible), "f32"));
        return r.op("mul", r.op("max", r.op("sub", to, from), 0), sum(r, words, inner));
      }];
    });
  }
  const sum = (r: Rewriter, words: number, amounts: Amount[]): Value =>
    amounts.reduce<Value>((total, amount) => r.op("add", total, amount(r)), constant("f32", words));

  const amounts = amountsIn(task.body);
  return isKnown ? (r) => sum(r, 1, amounts) : undefined;
}
