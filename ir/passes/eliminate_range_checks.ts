/**
 * Range-check elimination for serial loops. An index that moves steadily with the counter is in
 * range throughout if it is in the first and the last iteration. So the loop gets a second version
 * without the checks, behind a test of those two iterations. Clamps of such an index go the same way.
 *
 * @module
 */

import { conjunctsOf } from "../analysis/trip_counts.ts";
import { type Stride, strideOfOperation, VARYING } from "../analysis/uniformity.ts";
import type { Block, For, Kernel, Operation, Statement, Value } from "../nodes.ts";
import { rewriteChosen, Rewriter } from "../rewriter.ts";
import { bitsOf, isInteger } from "../scalar.ts";
import { TRUE } from "../values.ts";
import { accessesIn, blocksOf, definitionsIn, isLoop, sliceFor, statementsIn } from "../walk.ts";

const MOST_STATEMENTS = 400;

/** That `low < high` or `low ≤ high` in every iteration, which makes `operation` equal `result`. */
interface Assumption {
  readonly operator: "lt" | "le";
  readonly low: Value;
  readonly high: Value;
  readonly result: Value;
}

interface Speculation {
  readonly assumptions: ReadonlyMap<Statement | Value, Assumption>;
  /** Guards that are the same in every iteration. */
  readonly invariants: readonly Value[];
  /** How much a value changes from one iteration to the next, if the assumptions hold. */
  readonly stepOf: (value: Value) => Stride;
}

export function eliminateRangeChecks(kernel: Kernel): Kernel {
  const plans = new Map<Statement, Speculation>();
  for (const loop of innermostLoopsIn(kernel.body)) {
    const plan = statementsIn(loop.body).length <= MOST_STATEMENTS && speculate(loop);
    if (plan && plan.assumptions.size + plan.invariants.length > 0) plans.set(loop, plan);
  }
  return rewriteChosen(kernel, (s): s is For => plans.has(s), (original, r) => {
    const [checked] = r.collect(() => r.copy(original)) as [For];
    const plan = speculate(checked);
    const unchecked = withAssumptions(kernel, plan);
    for (const guard of plan.invariants) unchecked.bind(guard, TRUE);
    r.branch(holdsThroughout(r, checked, plan), unchecked.block([checked]), [checked], "versioned");
  });
}

/** Leaves out the loops that seldom run. */
function innermostLoopsIn(block: Block): For[] {
  return block.flatMap((s) => {
    if (s.op === "for" && !statementsIn(s.body).some(isLoop)) return [s];
    if (s.op === "if" && s.hint) return s.hint === "versioned" ? innermostLoopsIn(s.then) : [];
    return blocksOf(s).flatMap(innermostLoopsIn);
  });
}

function speculate(loop: For): Speculation {
  const [statements, inside] = [statementsIn(loop.body), definitionsIn(loop.body)];
  const accesses = accessesIn(loop.body).map(({ access }) => access);
  const inIndices = new Set(sliceFor(accesses.map(({ indices }) => indices[0]), statements));
  const guards = new Set(accesses.flatMap(({ guard }) => guard ? conjunctsOf(guard) : []));
  const steps = new Map<Value, Stride>([[loop.counter, 1]]);
  const stepOf = (value: Value): Stride => steps.get(value) ?? (inside.has(value) ? VARYING : 0);
  const assumptions = new Map<Statement | Value, Assumption>();

  function assume(s: Operation): Assumption | undefined {
    const { operator, operands: [a, b] } = s;
    if (s.operands.length !== 2 || !isInteger(a.type) || bitsOf(a.type) !== 32) return undefined;
    const [moving, fixed] = stepOf(a) === 0 ? [b, a] : [a, b];
    if (stepOf(fixed) !== 0 || stepOf(moving) === 0 || stepOf(moving) === VARYING) return undefined;
    if (operator === "lt" || operator === "le") {
      return guards.has(s) ? { operator, low: a, high: b, result: TRUE } : undefined;
    }
    if (operator !== "min" && operator !== "max" || !inIndices.has(s)) return undefined;
    const [low, high] = operator === "min" ? [moving, fixed] : [fixed, moving];
    return { operator: "le", low, high, result: moving };
  }

  for (const s of statements) {
    if (s.op !== "operation") continue;
    const assumption = assume(s);
    if (assumption) assumptions.set(s, assumption);
    const isClamp = assumption && assumption.result !== TRUE;
    steps.set(
      s,
      isClamp ? stepOf(assumption.result) : strideOfOperation(s, (v) => stepOf(v as Value)),
    );
  }
  return { assumptions, invariants: [...guards].filter((guard) => stepOf(guard) === 0), stepOf };
}

/** A rewriter that copies the loop as if the assumptions held. */
function withAssumptions(kernel: Kernel, { assumptions, invariants }: Speculation): Rewriter {
  return new Rewriter(kernel, (s, r) => {
    if (invariants.includes(s as Value)) return TRUE;
    return assumptions.has(s) ? r.value(assumptions.get(s)!.result) : r.copy(s);
  });
}

function holdsThroughout(r: Rewriter, loop: For, plan: Speculation): Value {
  const assumptions = [...plan.assumptions.values()];
  const compared = assumptions.flatMap(({ low, high }) => [low, high]);
  const slice = sliceFor([...compared, ...plan.invariants], statementsIn(loop.body));
  const lastIndex = r.op("sub", loop.end, 1);
  const [first, last] = [loop.begin, lastIndex].map((index) => {
    const iteration = withAssumptions(r.kernel, { ...plan, invariants: [] });
    iteration.bind(loop.counter, index);
    r.splice(iteration.block(slice));
    return (value: Value): Value => iteration.value(value);
  });
  const span = r.cast(r.op("sub", lastIndex, loop.begin), "u32");
  const tests = assumptions.flatMap(({ operator, low, high }) => {
    const moving = plan.stepOf(low) === 0 ? high : low;
    const step = plan.stepOf(moving) as number;
    const [least, most] = step > 0 ? [first, last] : [last, first];
    const worst = moving === low ? most : least;
    return [
      r.op(operator, worst(low), worst(high)),
      // A value that moves by less than 2³² in all, and ends on the side that it moves towards,
      // has not wrapped around.
      r.op("le", least(moving), most(moving)),
      ...Math.abs(step) > 1 ? [r.op("lt", span, Math.floor(2 ** 31 / Math.abs(step)))] : [],
    ];
  });
  return r.and(...plan.invariants.map(first), ...tests);
}
