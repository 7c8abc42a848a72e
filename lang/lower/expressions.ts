import { adviceOn } from "../advice.ts";
import { type Captured, getterOf, type Reader } from "../captured/captured.ts";
import { MAX_ARRAY_ITEMS, opened } from "../from_host.ts";
import { refuse } from "../semantics/numbers.ts";
import { itemsOf } from "../semantics/shapes.ts";
import { canAdvisePermission, isLibrary, isStandard } from "../source/captures.ts";
import { pathOf } from "../source/scope_lists.ts";
import { type ast, functionOf, rootOf } from "../source/syntax.ts";
import {
  describe,
  type Host,
  isAbsent,
  knownValue,
  list,
  literal,
  NOTHING,
  type Term,
} from "../terms.ts";
import { evaluateAssignment, evaluateUpdate } from "./assignments.ts";
import { choose, conditionOf, evaluateLogical, executeBranch } from "./branches.ts";
import { evaluateCall } from "./calls.ts";
import { closure } from "./functions.ts";
import { checkAbsenceTest, checkDiscarded, checkTruthTest } from "./hazard_checks.ts";
import type { Lowering } from "./lowering.ts";
import { imported, itemOf, memberOf, requireNoSlice } from "./members.ts";
import { applyBinary, applyUnary } from "./operators.ts";
import { read } from "./places.ts";
import { joinedText } from "./text.ts";
import { refuseSyntax } from "./unsupported.ts";

export type Operand = ast.Expression | ast.Pattern | ast.Super | ast.PrivateIdentifier;

/** The value of the rest of an optional chain, once `?.` has met `undefined` or `null`. */
export const SKIPPED: Term = { ...NOTHING };

const NAMES_PLACES = new Set(["Identifier", "MemberExpression", "ThisExpression"]);

/** The value of an expression. */
export function evaluate(cx: Lowering, node: Operand): Term {
  return usable(cx, node, outcomeOf(cx, node));
}

/** Like `evaluate`, but accepts an `unusable` term, since the caller may discard it. */
export function outcomeOf(cx: Lowering, node: Operand): Term {
  return cx.at(node, () => {
    const term = termOf(cx, node);
    requireNoSlice(cx, term);
    return NAMES_PLACES.has(node.type) ? read(term) : term;
  });
}

function usable(cx: Lowering, node: Operand, term: Term): Term {
  const fault = term.kind === "host" && term.fault;
  return fault ? cx.at(node, () => refuse(cx, fault)) : term;
}

/** What an expression names, before anything is read from it. */
export function reference(cx: Lowering, node: Operand): Term {
  return usable(cx, node, cx.at(node, () => termOf(cx, node)));
}

/** Evaluates an expression whose value is not wanted. */
export function execute(cx: Lowering, node: ast.Expression): void {
  const isBranch = node.type === "ConditionalExpression" ||
    node.type === "LogicalExpression" && node.operator !== "??";
  if (isBranch) cx.at(node, () => executeBranch(cx, node));
  else if (node.type === "SequenceExpression") node.expressions.forEach((e) => execute(cx, e));
  else discard(cx, node.type === "ChainExpression" ? node.expression : node);
}

function discard(cx: Lowering, statement: ast.Expression): void {
  const { builder, hazards, hazards: { skippedBranches } } = cx;
  const [block, result] = builder.capture(() =>
    cx.with({ statement }, () => outcomeOf(cx, statement))
  );
  // If a constant turned off a branch, the effect of the call may be in that branch.
  if (hazards.skippedBranches === skippedBranches) checkDiscarded(cx, statement, block, result);
}

export function evaluateAll(
  cx: Lowering,
  nodes: readonly (ast.Expression | ast.SpreadElement | null)[],
  one: (node: ast.Expression, position: number) => Term = (node) => evaluate(cx, node),
): Term[] {
  const terms: Term[] = [];
  for (const node of nodes) {
    if (node?.type !== "SpreadElement") terms.push(node ? one(node, terms.length) : NOTHING);
    else {
      const spread = evaluate(cx, node.argument);
      const items = itemsOf(spread) ??
        cx.at(node, () => refuse(cx, `Cannot spread ${describe(spread)}.${adviceOn(spread)}`));
      if (terms.length + items.length > MAX_ARRAY_ITEMS) refuseLength(cx);
      for (const item of items) terms.push(item);
    }
  }
  return terms;
}

function sizeOf(term: Term): number {
  if (term.kind === "tensor") return term.items.length;
  const parts = term.kind === "list"
    ? term.items
    : term.kind === "struct"
    ? [...term.members.values()]
    : [];
  return Math.max(1, parts.reduce((size, part) => size + sizeOf(part), 0));
}

function withinSize(cx: Lowering, term: Term): Term {
  return sizeOf(term) > MAX_ARRAY_ITEMS ? refuseLength(cx) : term;
}

function refuseLength(cx: Lowering): never {
  refuse(cx, `An array or object holds at most ${MAX_ARRAY_ITEMS} items in all. Use a field.`);
}

function termOf(cx: Lowering, node: Operand): Term {
  switch (node.type) {
    case "Literal":
      if (typeof node.value === "number") {
        return literal(node.value, !cx.mayBeMinified && /^(?!0[xob]).*[.e]/i.test(node.raw!));
      }
      return imported(cx, () => node.value);
    case "TemplateLiteral":
      return joinedText(
        cx,
        node.quasis.flatMap((quasi, k): Term[] => [
          { kind: "host", value: quasi.value.cooked },
          ...node.expressions[k] ? [evaluate(cx, node.expressions[k])] : [],
        ]),
      );
    case "Identifier":
      return named(cx, node.name);
    case "ThisExpression":
      return cx.scope.frame.receiver ?? refuse(
        cx,
        "`this` is unknown here. Call the kernel or helper on the object that it was written " +
          "for, as in sim.step(), or capture that object: const self = this.",
      );
    case "ArrayExpression":
      return withinSize(cx, list(evaluateAll(cx, node.elements)));
    case "ObjectExpression":
      return withinSize(cx, evaluateObject(cx, node));
    case "ArrowFunctionExpression":
    case "FunctionExpression":
      return closure(node, cx.scope);
    case "MemberExpression":
      return listed(cx, node) ?? member(cx, reference(cx, node.object), node);
    case "ChainExpression": {
      const term = evaluate(cx, node.expression);
      return term === SKIPPED ? NOTHING : term;
    }
    case "UnaryExpression":
      if (node.operator === "void") return execute(cx, node.argument), NOTHING;
      return unary(cx, node);
    case "BinaryExpression": {
      // `(…) | 0` and `(…) >>> 0` say that wrapping is meant.
      const wraps = ["|", ">>>"].includes(node.operator) && cx.textOf(node.right) === "0";
      const left = cx.with(
        { checksOverflow: cx.checksOverflow && !wraps },
        () => evaluate(cx, node.left),
      );
      const right = evaluate(cx, node.right);
      if (isAbsent(right)) testForAbsence(cx, node.left, left);
      if (isAbsent(left)) testForAbsence(cx, node.right, right);
      checkTypeTest(cx, node);
      return applyBinary(cx, node.operator, left, right);
    }
    case "LogicalExpression": {
      const left = evaluate(cx, node.left);
      if (node.operator === "??") testForAbsence(cx, node.left, left);
      else cx.with({ guarded: node }, () => checkTruthTest(cx, node.left, left));
      return evaluateLogical(cx, node.operator, left, () => outcomeOf(cx, node.right));
    }
    case "ConditionalExpression":
      return choose(
        cx,
        conditionOf(cx, node),
        () => evaluate(cx, node.consequent),
        () => evaluate(cx, node.alternate),
      );
    case "SequenceExpression":
      node.expressions.slice(0, -1).forEach((expression) => execute(cx, expression));
      return outcomeOf(cx, node.expressions.at(-1)!);
    case "AssignmentExpression":
      return evaluateAssignment(cx, node);
    case "UpdateExpression":
      return evaluateUpdate(cx, node);
    case "CallExpression":
      return evaluateCall(cx, node);
    default:
      return refuseSyntax(cx, node);
  }
}

function unary(cx: Lowering, { operator, argument }: ast.UnaryExpression): Term {
  const operand = evaluate(cx, argument);
  if (operator === "!") checkTruthTest(cx, argument, operand);
  return applyUnary(cx, operator, operand);
}

/** Warns of `typeof v === "undefined"` where `v` is an element, which is never undefined. */
function checkTypeTest(cx: Lowering, { left, right }: ast.BinaryExpression): void {
  const isTest = left.type === "UnaryExpression" && left.operator === "typeof" &&
    right.type === "Literal" && right.value === "undefined";
  if (!isTest || !NAMES_PLACES.has(left.argument.type)) return;
  checkAbsenceTest(cx, left.argument, cx.builder.compute(() => evaluate(cx, left.argument))[1]);
}

function named(cx: Lowering, name: string): Term {
  const binding = cx.scope.find(name);
  if (binding && cx.unassigned.has(binding)) {
    refuse(
      cx,
      `${name} may have no value here, and a kernel has no undefined at run time. Give it a ` +
        `first value, as in let ${name} = 0, and keep a boolean if you need to know.`,
    );
  }
  if (binding) return binding.term;
  if (name === "arguments") {
    refuse(cx, "arguments is not supported in kernels. Write a rest parameter: (...args).");
  }
  return capturedVariable(cx, name);
}

/** The value of a member such as `ti.range`, if the function's scope lists just that. */
export function listed(cx: Lowering, node: ast.AnyNode): Term | undefined {
  if (!cx.captures.usesLists || node.type !== "MemberExpression") return undefined;
  const [root, path] = [rootOf(node), pathOf(node)];
  const isListed = root && path && !cx.scope.find(root.name) &&
    cx.captures.listHolding(functionOf(cx.scope.frame.source)!, path);
  return isListed ? capturedVariable(cx, path) : undefined;
}

function capturedVariable(cx: Lowering, name: string): Term {
  const { captures } = cx;
  const fn = functionOf(cx.scope.frame.source)!;
  const holder = captures.holderOf(fn, name) ?? refuse(cx, captures.advice(fn, name));
  const mayChange = (): boolean =>
    !isLibrary(fn) && (getterOf(holder, name) && holder !== globalThis ||
      !isStandard(Reflect.get(holder, name), name));
  return imported(
    cx,
    () =>
      mayChange() ? cx.captured.variable(captures, fn, holder, name) : Reflect.get(holder, name),
    name.split(".").at(-1),
  );
}

/** `object.name` or `object[key]`, where `object` is what `node.object` names. */
export function member(cx: Lowering, object: Term, node: ast.MemberExpression): Term {
  const { property } = node;
  if (object === SKIPPED || node.optional && isAbsent(object)) return SKIPPED;
  if (property.type === "PrivateIdentifier") return privateMember(cx, object, `#${property.name}`);
  if (!node.computed) {
    const { name } = property as ast.Identifier;
    return cx.at(property, () => memberOf(cx, object, name));
  }
  if (property.type === "SequenceExpression") {
    const indices = property.expressions.map((index) => `[${cx.textOf(index)}]`).join("");
    refuse(
      cx,
      `In JavaScript, [a, b] as an index means just [b]. Write ${
        cx.textOf(node.object)
      }${indices}.`,
    );
  }
  const key = evaluate(cx, property);
  const isKnown = key.kind === "host" || knownValue(key) !== undefined;
  if (object.kind === "grid" || !isKnown) cx.lookUps.add(node);
  else cx.lookUps.delete(node);
  return cx.at(property, () => itemOf(cx, object, key));
}

/**
 * JavaScript code tests `a[i]` for `undefined` to learn whether `i` is in range. That cannot work
 * in a kernel, so it is refused.
 */
function testForAbsence(cx: Lowering, node: Operand, value: Term): void {
  if (!cx.lookUps.has(node.type === "ChainExpression" ? node.expression : node)) {
    return checkAbsenceTest(cx, node, value);
  }
  refuse(
    cx,
    `${cx.textOf(node)} is never undefined in a kernel, even out of range. Test the index itself.`,
  );
}

function privateMember(cx: Lowering, object: Term, name: string): Term {
  const holder = object.kind === "host" ? Object(object.value) : undefined;
  const members = holder && cx.captures.privateMembersOf(holder);
  if (members?.has(name)) {
    const first = (): unknown => members.get(name);
    const again: Reader = (now, { captures }) =>
      captures.privateMembersOf(now as object)?.get(name);
    // A private method never changes, so it needs no record.
    const captured = typeof first() === "function"
      ? undefined
      : (object as Host).captured as Captured | undefined;
    return imported(
      cx,
      () => captured?.part(name, `.${name}`, first, again, "hidden") ?? first(),
      name.slice(1),
    );
  }
  const reason = members
    ? "only private fields and methods can be"
    : canAdvisePermission()
    ? "it needs --allow-sys to be"
    : "here no private member can be";
  refuse(cx, `Cannot read ${name}: ${reason} read from a kernel. Make it a public member.`);
}

/** The name of a property in an object literal or pattern. */
export function keyOf(
  cx: Lowering,
  { key, computed }: ast.Property | ast.AssignmentProperty,
): string {
  if (!computed && key.type === "Identifier") return key.name;
  const term = evaluate(cx, key);
  const name = term.kind === "host" ? term.value : knownValue(term);
  return name === undefined
    ? refuse(cx, "A member's name must be known at compile time.")
    : String(name);
}

function evaluateObject(cx: Lowering, node: ast.ObjectExpression): Term {
  const members = new Map<string, Term>();
  for (const property of node.properties) {
    if (property.type === "Property") {
      if (property.kind !== "init") {
        cx.at(property, () => refuse(cx, "Getters and setters are not supported in kernels."));
      }
      members.set(keyOf(cx, property), evaluate(cx, property.value));
      continue;
    }
    const spread = opened(evaluate(cx, property.argument));
    if (spread.kind !== "struct") refuse(cx, `Cannot spread ${describe(spread)} into an object.`);
    for (const [name, value] of spread.members) members.set(name, value);
  }
  return { kind: "struct", members };
}
