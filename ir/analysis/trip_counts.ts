/** Proven bounds on the trip counts of loops. For estimates, see `cost.ts`. */

import type { Block, For, Value, Variable, While } from "../nodes.ts";
import { statementsIn, writesIn } from "../walk.ts";
import { inductionStepOf } from "./induction.ts";

/** The most iterations of `loop`, a statement of `block`, or `Infinity` if that is not known. */
export function maxTripCount(loop: For | While, block: Block): number {
  if (loop.op === "for") return Math.max(0, numberOr(loop.end, Infinity) - numberOr(loop.begin));
  const before = block.slice(0, block.indexOf(loop));
  const bounds = conjunctsOf(loop.condition).map((test) => {
    if (test.op !== "operation" || test.operator !== "lt") return Infinity;
    const [count, limit] = test.operands;
    const isCounter = count.op === "get" && loop.header.includes(count) &&
      countsUp(count.variable, loop);
    return isCounter ? numberOr(limit, Infinity) - valueAfter(before, count.variable) : Infinity;
  });
  return Math.max(0, Math.min(...bounds));
}

function numberOr(value: Value, otherwise: number = -Infinity): number {
  return value.op === "constant" ? Number(value.value) : otherwise;
}

/** The tests that `and` joins in this one. */
export function conjunctsOf(test: Value): Value[] {
  const isBoth = test.op === "operation" && test.operator === "and";
  return isBoth ? test.operands.flatMap(conjunctsOf) : [test];
}

/** Whether every iteration adds 1 to the variable, and does nothing else to it. */
function countsUp(variable: Variable, loop: While): boolean {
  const [set, ...others] = statementsIn([loop]).filter((s) => s.op === "set")
    .filter((s) => s.variable === variable);
  return others.length === 0 && loop.body.includes(set) &&
    inductionStepOf(set, loop.body, loop.header)?.value === 1;
}

/** The constant that a block leaves in a variable, or else `-Infinity`. */
function valueAfter(block: Block, variable: Variable): number {
  const last = block.findLast((s) => s === variable || writesIn([s]).has(variable));
  if (last === variable) return 0;
  return last?.op === "set" ? numberOr(last.value) : -Infinity;
}
