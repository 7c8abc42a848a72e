/** Expressions that evaluate only one of their sides: `?:`, `&&`, `||` and `??`. */

import type { Block, Value } from "../../ir/nodes.ts";
import { FALSE, TRUE } from "../../ir/values.ts";
import { opened } from "../from_host.ts";
import { choiceType, isWhole, refuse, select, valueAs } from "../semantics/numbers.ts";
import { haveSameShape, spelledTensor } from "../semantics/shapes.ts";
import type { ast } from "../source/syntax.ts";
import {
  describe,
  isAbsent,
  isNumeric,
  leavesOf,
  list,
  mapLeaves,
  type Numeric,
  scalar,
  type Term,
  unusable,
} from "../terms.ts";
import { evaluate, execute } from "./expressions.ts";
import type { Lowering } from "./lowering.ts";
import { read } from "./places.ts";

export function truthOf(cx: Lowering, term: Term): Value {
  if (isNumeric(term)) return valueAs(cx, term, "bool");
  if (term.kind === "host") return term.value ? TRUE : FALSE;
  if (term.kind !== "tensor") return TRUE;
  refuse(
    cx,
    `A condition must be one value, but is ${describe(term)}. Use .all(), .any() or ti.select.`,
  );
}

/** Evaluates an expression for its truth alone, so that the sides of `&&` may differ in type. */
export function condition(cx: Lowering, node: ast.Expression): Value {
  return cx.at(node, () => {
    if (node.type !== "LogicalExpression" || node.operator === "??") {
      return truthOf(cx, evaluate(cx, node));
    }
    const left = condition(cx, node.left);
    const arms = [
      () => scalar(condition(cx, node.right)),
      () => scalar(node.operator === "&&" ? FALSE : TRUE),
    ];
    const [yes, no] = node.operator === "&&" ? arms : arms.toReversed();
    return truthOf(cx, choose(cx, left, yes, no));
  });
}

export function evaluateLogical(
  cx: Lowering,
  operator: string,
  left: Term,
  right: () => Term,
): Term {
  if (operator === "??") return isAbsent(left) ? right() : left;
  const test = truthOf(cx, left);
  return operator === "&&"
    ? choose(cx, test, right, () => left)
    : choose(cx, test, () => left, right);
}

/** `a && b` or `a ? b : c` as a statement, where the sides need have nothing in common. */
export function executeBranch(
  cx: Lowering,
  node: ast.LogicalExpression | ast.ConditionalExpression,
): void {
  const run = (side: ast.Expression) => (): void => cx.nested(() => execute(cx, side));
  if (node.type === "ConditionalExpression") {
    const test = condition(cx, node.test);
    const [yes, no] = cx.alternatives(run(node.consequent), run(node.alternate));
    return cx.builder.if(test, yes, no);
  }
  const left = condition(cx, node.left);
  const test = node.operator === "&&" ? left : cx.builder.not(left);
  cx.perhaps(() => cx.builder.if(test, run(node.right)));
}

/** Up to this many operations are cheaper to compute than to branch round. */
const MAX_SPECULATED = 16;

function isSpeculable(block: Block): boolean {
  return block.length <= MAX_SPECULATED &&
    block.every(({ op }) => op === "operation" || op === "get");
}

const ONE_SIDED = "One side of this condition has no value, and a kernel has no undefined or " +
  "null at run time. Give it one, such as -1 for none.";

export function choose(cx: Lowering, test: Value, yes: () => Term, no: () => Term): Term {
  const { builder } = cx;
  if (test.op === "constant") return cx.nested(test.value ? yes : no);
  const arms = cx.alternatives(yes, no).map((arm) => builder.compute(() => cx.nested(arm)));
  const sides = arms.map(([, term]) => term);
  if (sides.some(isAbsent) && !isSameObject(sides[0], sides[1])) {
    builder.branch(test, arms[0][0], arms[1][0]);
    return unusable(ONE_SIDED, "one side of a condition has no value");
  }
  const terms = alike(cx, sides, "the two sides of this condition");
  const [ifTrue, ifFalse] = terms.map((term) => leavesOf(term) as Numeric[]);
  let results: Numeric[];
  if (arms.every(([block]) => isSpeculable(block))) {
    for (const [block] of arms) builder.splice(block);
    results = ifTrue.map((leaf, k) => select(cx, test, leaf, ifFalse[k]));
  } else {
    const variables = ifTrue.map((leaf, k) => builder.variable(choiceType(cx, [leaf, ifFalse[k]])));
    const finish = (block: Block, leaves: Numeric[]) => (): void => {
      builder.splice(block);
      variables.forEach((variable, k) =>
        builder.set(variable, valueAs(cx, leaves[k], variable.type))
      );
    };
    builder.if(test, finish(arms[0][0], ifTrue), finish(arms[1][0], ifFalse));
    results = variables.map((v, k) =>
      scalar(builder.get(v), isWhole(ifTrue[k]) && isWhole(ifFalse[k]))
    );
  }
  return mapLeaves(terms[0], () => results.shift()!);
}

/** Whether two terms that hold no data stand for the same thing. */
export function isSameObject(a: Term, b: Term): boolean {
  if (a.kind === "host" && b.kind === "host") return a.value === b.value;
  return a === b || "host" in a && "host" in b && a.host !== undefined && a.host === b.host;
}

/** The terms in one common form, so that their leaves pair up. `role` names them in a refusal. */
export function alike(cx: Lowering, given: readonly Term[], role: string): Term[] {
  if (given.every((term) => isSameObject(term, given[0]))) return [...given];
  const terms = given.map(opened);
  const [first] = terms;
  const mismatch = (
    odd: Term = terms.find((term) => describe(term) !== describe(first)) ?? terms[1],
  ): never =>
    refuse(
      cx,
      `Only numbers, vectors, matrices and structs of one shape can be chosen at run time, but ` +
        `${role} are ${describe(first)} and ${
          describe(odd)
        }. Write if and else, with the use in each.`,
    );
  const columns = (rows: (readonly Term[])[]): Term[][] =>
    rows[0].map((_, k) => alike(cx, rows.map((row) => row[k]), role));

  if (terms.every((term) => isNumeric(term) || term.kind === "place")) return terms;
  const model = terms.find((term) => term.kind === "tensor");
  if (model) {
    return terms.map((term) => {
      // Nothing may be computed here, outside the branch that holds the values.
      const found = spelledTensor(term.kind === "tensor" ? term : read(term));
      return found && haveSameShape(found.shape, model.shape) ? found : mismatch();
    });
  }
  if (terms.every((term) => term.kind === "list")) {
    if (terms.some(({ items }) => items.length !== terms[0].items.length)) mismatch();
    const merged = columns(terms.map(({ items }) => items));
    return terms.map((_, row) => list(merged.map((column) => column[row])));
  }
  if (!terms.every((term) => term.kind === "struct")) return mismatch();
  const names = [...terms[0].members.keys()];
  const fits = ({ members }: typeof terms[0]): boolean =>
    members.size === names.length && names.every((name) => members.has(name));
  if (!terms.every(fits)) mismatch();
  const merged = columns(terms.map(({ members }) => names.map((name) => members.get(name)!)));
  const isDeclared = terms.every((term) => term.isDeclared);
  return terms.map((_, row) => (
    { kind: "struct", isDeclared, members: new Map(names.map((name, k) => [name, merged[k][row]])) }
  ));
}
