/** Expressions that evaluate only one of their sides: `?:`, `&&`, `||` and `??`. */

import type { Block, Statement, Value } from "../../ir/nodes.ts";
import { FALSE, isConstant, TRUE } from "../../ir/values.ts";
import { opened } from "../from_host.ts";
import { cast, choiceType, isWhole, refuse, select, valueAs } from "../semantics/numbers.ts";
import { haveSameShape, spelledTensor } from "../semantics/shapes.ts";
import { exactOf, lowBitsOf } from "../semantics/whole_floats.ts";
import { type ast, namesIn } from "../source/syntax.ts";
import {
  describe,
  isAbsent,
  isNumeric,
  leavesOf,
  list,
  mapLeaves,
  type Numeric,
  type Scalar,
  scalar,
  type Term,
  unusable,
} from "../terms.ts";
import { evaluate, execute } from "./expressions.ts";
import { checkTruthTest } from "./hazard_checks.ts";
import type { Lowering } from "./lowering.ts";
import { placesIn, read } from "./places.ts";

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
    if (node.type === "SequenceExpression") {
      node.expressions.slice(0, -1).forEach((expression) => execute(cx, expression));
      return condition(cx, node.expressions.at(-1)!);
    }
    if (node.type !== "LogicalExpression" || node.operator === "??") {
      const term = evaluate(cx, node);
      checkTruthTest(cx, node, term);
      if (term.kind === "scalar") cx.hazards.estimates.noteTest(term.value);
      return truthOf(cx, term);
    }
    const left = condition(cx, node.left);
    if (left.op === "constant") skip(cx, node.right);
    const arms = [
      () => scalar(condition(cx, node.right)),
      () => scalar(node.operator === "&&" ? FALSE : TRUE),
    ];
    const [yes, no] = node.operator === "&&" ? arms : arms.toReversed();
    return truthOf(cx, choose(cx, left, yes, no));
  });
}

/** Whether a test that has been evaluated is a call of `ti.static`, however a minifier wrote it. */
export function isStaticTest(cx: Lowering, test: ast.Expression): boolean {
  if (cx.staticCalls.has(test)) return true;
  if (!cx.mayBeMinified) return false;
  switch (test.type) {
    case "SequenceExpression":
      return isStaticTest(cx, test.expressions.at(-1)!);
    case "UnaryExpression":
      return test.operator === "!" && isStaticTest(cx, test.argument);
    case "LogicalExpression":
      return isStaticTest(cx, test.left) && isStaticTest(cx, test.right);
    default:
      return false;
  }
}

type Branching = ast.IfStatement | ast.ConditionalExpression;

/** The test of an `if` or `?:`. */
export function conditionOf(cx: Lowering, node: Branching): Value {
  const test = cx.with({ guarded: node }, () => condition(cx, node.test));
  const skipped = test.op === "constant" && (test.value ? node.alternate : node.consequent);
  if (skipped) skip(cx, skipped);
  return test;
}

/**
 * Notes code that a constant condition has turned off. The variables that it names count as read,
 * since another value of the constant would read them.
 */
function skip(cx: Lowering, node: ast.Node): void {
  cx.hazards.skippedBranches++;
  for (const name of namesIn(node)) {
    const term = cx.scope.find(name)?.term;
    for (const place of term ? placesIn(term) : []) cx.hazards.writes.noteRead(place);
  }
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
  const guard = node.type === "ConditionalExpression" ? node.test : node.left;
  const run = (side: ast.Expression) => (): void =>
    cx.mayBeMinified && isStaticTest(cx, guard)
      ? execute(cx, side)
      : cx.nested(() => execute(cx, side));
  if (node.type === "ConditionalExpression") {
    const test = conditionOf(cx, node);
    const [yes, no] = cx.alternatives(run(node.consequent), run(node.alternate));
    return cx.builder.if(test, yes, no);
  }
  const left = cx.with({ guarded: node }, () => condition(cx, node.left));
  const test = node.operator === "&&" ? left : cx.builder.not(left);
  if (isConstant(test, 0)) skip(cx, node.right);
  cx.conditionally(() => cx.builder.if(test, run(node.right)));
}

/** Up to this many operations are cheaper to compute than to skip with a branch. */
const MAX_SPECULATED = 16;
/**
 * A result of more numbers than this gets `MAX_SPECULATED` operations for each number, because
 * selects can be rolled into a loop and a branch cannot.
 */
const LONGEST_MERGED = 64;

function isSpeculable(block: Block, resultLength: number): boolean {
  const isLong = resultLength > LONGEST_MERGED;
  const isHarmless = (s: Statement): boolean =>
    s.op === "operation" || s.op === "get" || s.op === "getItem" && s.index.op === "constant";
  return block.length <= MAX_SPECULATED * (isLong ? resultLength : 1) && block.every(isHarmless);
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
  if (arms.every(([block]) => isSpeculable(block, ifTrue.length))) {
    for (const [block] of arms) builder.splice(block);
    results = ifTrue.map((leaf, k) => select(cx, test, leaf, ifFalse[k]));
  } else {
    const merges = ifTrue.map((leaf, k) => merge(cx, leaf, ifFalse[k]));
    const finish = (block: Block, leaves: Numeric[]) => (): void => {
      builder.splice(block);
      merges.forEach(({ take }, k) => take(leaves[k]));
    };
    builder.if(test, finish(arms[0][0], ifTrue), finish(arms[1][0], ifFalse));
    results = merges.map(({ result }) => result());
  }
  return mapLeaves(terms[0], () => results.shift()!);
}

/** Declares the variable that merges the results of the two arms of a branch. */
function merge(cx: Lowering, ...sides: Numeric[]): { take(side: Numeric): void; result(): Scalar } {
  const { builder } = cx;
  const variable = builder.variable(choiceType(cx, sides));
  const areWhole = sides.every(isWhole);
  const lowBits = areWhole && sides.some(exactOf) ? builder.variable("i32") : undefined;
  const values: Scalar[] = [];
  return {
    take(side) {
      values.push(cast(cx, side, variable.type));
      builder.set(variable, values.at(-1)!.value);
      if (lowBits) builder.set(lowBits, lowBitsOf(builder, side));
    },
    result() {
      const [value, bits] = [builder.get(variable), lowBits && builder.get(lowBits)];
      cx.hazards.precision.noteRead(value, values.map(({ value }) => value));
      const exact = bits && { lowBits: () => bits, hasProduct: true };
      return { ...scalar(value, areWhole), exact, wraps: values.find(({ wraps }) => wraps)?.wraps };
    },
  };
}

/** Whether two terms that hold no data stand for the same thing. */
export function isSameObject(a: Term, b: Term): boolean {
  if (a.kind === "host" && b.kind === "host") {
    if (a.captured && b.captured && a.captured !== b.captured) {
      [a, b].forEach((t) => t.captured!.pin());
    }
    return a.value === b.value;
  }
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
