/** Finds the variables that a serial loop only folds values into, such as a sum or a maximum. */

import type { Accumulator, Assign, For, Statement, Value, Variable } from "../nodes.ts";
import { writesVariable } from "../effects.ts";
import { bitsOf, isFloat } from "../scalar.ts";
import { keyOf, TRUE } from "../values.ts";
import { blocksOf, isLoop, operandsOf, statementsIn, variablesOf } from "../walk.ts";

export interface Reduction extends Accumulator {
  /** Set for floats whose rounding depends on the order. An iteration folds in at most one value. */
  readonly isOrdered: boolean;
}

const FOLDS: Record<string, Accumulator["operator"] | undefined> = {
  add: "add",
  sub: "add",
  mul: "mul",
  min: "min",
  max: "max",
  and: "and",
  or: "or",
  xor: "xor",
};

/**
 * The outer variables that `loop` changes, or nothing if one of them is not a reduction.
 * `mayReorder` says which sums and products of floats need not keep their order.
 */
export function reductionsOf(
  loop: For,
  mayReorder: (variable: Variable) => boolean,
): Reduction[] | undefined {
  const statements = statementsIn(loop.body);
  const own = new Set(statements);
  const users = new Map<Value, Statement[]>();
  for (const s of statements) {
    for (const operand of operandsOf(s)) users.set(operand, [...users.get(operand) ?? [], s]);
  }
  const feedsOnly = (value: Value, user: Statement): boolean =>
    users.get(value)?.length === 1 && users.get(value)![0] === user;

  /** The operator, if `set` is `variable = variable operator x` and nothing else sees either value. */
  function foldOf(set: Assign): Accumulator["operator"] | undefined {
    const { value, variable } = set;
    if (value.op !== "operation" || !feedsOnly(value, set)) return undefined;
    const old = value.operands.slice(0, value.operator === "sub" ? 1 : 2)
      .find((operand) => operand.op === "get" && operand.variable === variable);
    if (!old || !feedsOnly(old, value)) return undefined;
    const block = [loop.body, ...statements.flatMap(blocksOf)].find((b) => b.includes(set))!;
    const between = block.slice(block.indexOf(old as Statement) + 1, block.indexOf(set));
    const isFresh = block.includes(old as Statement) &&
      !statementsIn(between).some((s) => variablesOf(s).includes(variable));
    return isFresh ? FOLDS[value.operator] : undefined;
  }

  function reductionOf(variable: Variable): Reduction | undefined {
    const uses = statements.filter((s) => variablesOf(s).includes(variable));
    const sets = uses.filter((s) => s.op === "set");
    // A flag that the loop only raises, such as that of a promoted cell, is an `or`.
    if (uses.every((s) => s.op === "set" && keyOf(s.value) === keyOf(TRUE))) {
      return { variable, operator: "or", isOrdered: false };
    }
    const [operator, ...others] = sets.map(foldOf);
    if (!operator || uses.length !== 2 * sets.length || others.some((o) => o !== operator)) return;
    const rounds = isFloat(variable.type) && (operator === "add" || operator === "mul");
    const isOrdered = rounds && !mayReorder(variable);
    const repeats = sets.length > 1 || statementsIn(statements.filter(isLoop)).includes(sets[0]);
    // Each step of a narrow type also wraps or rounds its result.
    const isNarrow = variable.type !== "bool" && bitsOf(variable.type) < 32;
    return isNarrow || isOrdered && repeats ? undefined : { variable, operator, isOrdered };
  }

  const changed = statements.filter(writesVariable).flatMap(variablesOf).filter((v) => !own.has(v));
  const reductions = [...new Set(changed)].map(reductionOf);
  return reductions.every((found) => found !== undefined) ? reductions : undefined;
}
