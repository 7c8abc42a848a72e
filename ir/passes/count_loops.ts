/**
 * Turns a `while` loop that only counts into a `for` loop, which later passes know the bounds of.
 * Lowering cannot do so if the bound is read from memory, as for the rows of a sparse matrix, or if
 * the loop counts down or in larger steps.
 *
 * @module
 */

import { inductionStepOf } from "../analysis/induction.ts";
import type { Get, Kernel, Statement, Value, Variable, While } from "../nodes.ts";
import { rewriteChosen } from "../rewriter.ts";
import { constant } from "../values.ts";
import { sliceFor, statementsIn, writesIn } from "../walk.ts";

/** The loop runs while `variable` has not reached `bound`, and adds `step` to it each time. */
interface Count {
  readonly variable: Variable;
  readonly step: number;
  readonly bound: Value;
}

export function countLoops(kernel: Kernel): Kernel {
  const isCounted = (s: Statement): s is While => s.op === "while" && countOf(s) !== undefined;
  return rewriteChosen(kernel, isCounted, (s, r) => {
    const { variable, step, bound: limit } = countOf(s)!;
    r.inline(sliceFor([limit], s.header));
    const [start, bound] = [r.get(r.variableFor(variable)), r.value(limit)];
    const repeat = (begin: Value, end: Value, valueAt: (index: Value) => Value): void =>
      r.for(begin, end, (index) => {
        r.set(r.variableFor(variable), valueAt(index));
        r.inline([...s.header, ...s.body]);
      });
    // Subtracting from -1 reverses the order of the integers, and cannot overflow.
    const ascending = (value: Value): Value => step > 0 ? value : r.op("sub", -1, value);
    const [begin, end] = [start, bound].map(ascending);
    if (Math.abs(step) === 1) return repeat(begin, end, ascending);
    const distance = r.cast(r.op("sub", r.op("max", end, begin), begin), "u32");
    const trips = r.op("div", r.op("add", distance, Math.abs(step) - 1), Math.abs(step));
    const valueAt = (trip: Value): Value => r.op("add", r.op("mul", trip, step), start);
    repeat(constant("i32", 0), r.cast(trips, "i32"), valueAt);
  });
}

function countOf(loop: While): Count | undefined {
  const { header, condition: test, body } = loop;
  if (test.op !== "operation" || test.operator !== "lt" && test.operator !== "le") return undefined;
  if (!header.every(({ op }) => op === "operation" || op === "get")) return undefined;
  const written = writesIn(body);
  const changes = (s: Statement | Value): s is Get =>
    s.op === "get" && header.includes(s) && written.has(s.variable);
  const [counter, bound] = changes(test.operands[0]) ? test.operands : test.operands.toReversed();
  if (!changes(counter) || counter.type !== "i32" || sliceFor([bound], header).some(changes)) {
    return;
  }

  const { variable } = counter;
  const [set, other] = statementsIn(body).filter((s) => s.op === "set")
    .filter((s) => s.variable === variable);
  const step = Number(!other && body.includes(set) && inductionStepOf(set, body, header)?.value);
  if (Math.sign(step) !== (counter === test.operands[0] ? 1 : -1)) return undefined;
  if (test.operator === "lt" && Math.abs(step) === 1) return { variable, step, bound };
  // Otherwise the counter might step past the bound and wrap around, which a constant can rule out.
  if (bound.op !== "constant" || Math.abs(Number(bound.value)) + 2 * Math.abs(step) >= 2 ** 31) {
    return;
  }
  const past = Number(bound.value) + (test.operator === "le" ? Math.sign(step) : 0);
  return { variable, step, bound: constant("i32", past) };
}
