/** Assignment, and which assignments are atomic. */

import type { AtomicOperator } from "../../ir/operators.ts";
import { asBits } from "../semantics/bitwise.ts";
import { isWhole, refuse } from "../semantics/numbers.ts";
import { asNumber, itemsOf, itemsShaped, membersNamed } from "../semantics/shapes.ts";
import { type ast, callsHelper, rootOf } from "../source/syntax.ts";
import {
  describe,
  isNumeric,
  knownValue,
  leavesOf,
  literal,
  mapLeaves,
  type Numeric,
  type Place,
  type Term,
  unusable,
} from "../terms.ts";
import { checkSum, opposite } from "./atomic_operands.ts";
import { evaluateLogical, isSameObject } from "./branches.ts";
import { destructure } from "./declarations.ts";
import { evaluate, type Operand, reference } from "./expressions.ts";
import { isBuiltin } from "./functions.ts";
import { checkAbsenceTest } from "./hazard_checks.ts";
import { localsLike } from "./locals.ts";
import type { Lowering } from "./lowering.ts";
import { requireNoSlice } from "./members.ts";
import { applyBinary } from "./operators.ts";
import { placesIn, read } from "./places.ts";
import type { Binding } from "./scope.ts";

export type Update = AtomicOperator | "sub";

const ATOMIC_OPERATORS: Record<string, Update> = {
  "+": "add",
  "-": "sub",
  "&": "and",
  "|": "or",
  "^": "xor",
};

/** Writes `value` to the places of `target`, which `name` names in messages. */
export function assign(cx: Lowering, target: Term, value: Term, name: string): void {
  const role = `What is assigned to ${name}`;
  if (target.kind === "place") return target.write(asNumber(cx, value, role));
  if (target.kind === "tensor") {
    const items = fills(target, value) ? undefined : itemsShaped(cx, value, target.shape, role);
    return target.items.forEach((item, k) => assign(cx, item, items?.[k] ?? value, name));
  }
  if (target.kind === "struct") {
    const members = target.isDeclared && fills(target, value)
      ? [...target.members].map(() => value)
      : membersNamed(cx, value, target.members.keys(), role, target.isDeclared);
    return [...target.members].forEach(([key, m], k) =>
      assign(cx, m, members[k], `${name}.${key}`)
    );
  }
  const items = itemsOf(value);
  if (target.kind === "list" && items?.length === target.items.length) {
    return target.items.forEach((item, k) => assign(cx, item, items[k], name));
  }
  if (target.kind === "list") {
    refuse(cx, `${role} must be ${describe(target)}, but is ${describe(value)}.`);
  }
  if (isSameObject(target, value)) return;
  if (target.kind === "grid") {
    refuse(
      cx,
      `${name} is ${
        describe(target)
      }, so it cannot be assigned. Assign its elements, or use .fill(…).`,
    );
  }
  refuse(
    cx,
    `${name} is ${describe(target)}, which is fixed at compile time, so it cannot become ${
      describe(value)
    }. Only numbers, vectors, matrices and structs can change.`,
  );
}

/**
 * Whether `value` is a number that may be broadcast to all of `target`. A local takes only 0, since
 * in JavaScript the assignment would replace its vector by the number.
 */
function fills(target: Term, value: Term): boolean {
  return isNumeric(value) &&
    (knownValue(value) === 0 || placesIn(target).every(({ isLocal }) => !isLocal));
}

/** The places that an expression names, or a refusal that says why it has none. */
export function placesOf(cx: Lowering, node: Operand): Term {
  const target = reference(cx, node);
  return cx.at(node, () => {
    requireNoSlice(cx, target);
    const root = rootOf(node);
    const binding = root && cx.scope.find(root.name);
    const text = cx.textOf(node);
    const original = node === root ? binding?.aliasOf ?? binding : undefined;
    if (original?.isConstant && isNumeric(original.term)) {
      refuse(
        cx,
        `${text} is a constant or a loop's index, so it cannot be changed. Copy it into a let.`,
      );
    }
    const isPlaces = target.kind !== "host" &&
      leavesOf(target).every(({ kind }) => kind === "place");
    if (isPlaces) return target;
    if (binding) demandLocals(cx, binding);
    refuse(
      cx,
      root || text.startsWith("this")
        ? `${text} is fixed when the kernel is compiled, like all that it captures. To change a ` +
          "value from a kernel, keep it in a field."
        : `${text} cannot be changed. Only an element or a local can.`,
    );
  });
}

/** Records that a binding is assigned, so that the next run of lowering gives it variables. */
function demandLocals(cx: Lowering, binding: Binding): void {
  const { declaration, term } = binding.aliasOf ?? binding;
  if (term.kind === "host" && !Array.isArray(term.value)) return;
  cx.inference.learnAssigned(declaration);
}

const bindingOf = (cx: Lowering, node: Operand): Binding | undefined =>
  node.type === "Identifier" ? cx.scope.find(node.name) : undefined;

/** The places of the left side of `=`, which need not have a value yet. */
function targetOf(cx: Lowering, node: Operand): Term {
  const binding = bindingOf(cx, node);
  return binding?.late ? binding.term : changeable(cx, node);
}

function changeable(cx: Lowering, node: Operand): Term {
  const binding = bindingOf(cx, node);
  if (binding?.isConstant && !isNumeric(binding.term)) {
    refuse(cx, `${cx.textOf(node)} is a const, so it cannot be assigned. Declare it with let.`);
  }
  if (binding?.isReference && cx.captures.usesLists) {
    refuse(
      cx,
      `A minifier may drop an assignment to the parameter ${cx.textOf(node)}, so a kernel with a ` +
        "scope list cannot make one. Assign its members, or return the new value.",
    );
  }
  return placesOf(cx, node);
}

function assignTo(cx: Lowering, node: Operand, target: Term, value: Term): void {
  const name = cx.textOf(node);
  const binding = bindingOf(cx, node);
  if (!binding?.late) return assign(cx, target, value, name);
  const { model, home } = binding.late;
  if (!model.term && leavesOf(value).length > 0) {
    // The next run of lowering declares these at the `let`. Until then, they let inference
    // continue.
    model.term = value;
    cx.inference.isStale = true;
    binding.term = cx.with({ loop: home }, () => localsLike(cx, node, name, value));
  }
  assign(cx, binding.term, value, name);
  cx.unassigned = cx.unassigned.difference(new Set([binding]));
}

/** Applies an atomic to each place of a scalar, vector or matrix. Gives the old values. */
export function updateAtomically(cx: Lowering, update: Update, target: Term, value: Term): Term {
  if (target.kind !== "place" && target.kind !== "tensor") {
    refuse(cx, `Only a number, vector or matrix can be updated, but this is ${describe(target)}.`);
  }
  const role = "What this is updated by";
  const operands = target.kind === "place" || isNumeric(value)
    ? leavesOf(target).map(() => asNumber(cx, value, role))
    : [...itemsShaped(cx, value, target.shape, role)];
  return mapLeaves(target, (leaf) => updateOne(cx, update, leaf as Place, operands.shift()!));
}

function updateOne(cx: Lowering, update: Update, place: Place, operand: Numeric): Numeric {
  const amount = update === "sub"
    ? opposite(cx, operand, place.type)
    : update === "and" || update === "or" || update === "xor"
    ? asBits(cx, operand)
    : operand;
  const old = place.atomic(update === "sub" ? "add" : update, amount);
  const isSum = update === "add" || update === "sub";
  if (cx.checksOverflow && isSum && isWhole(operand)) checkSum(cx, update, old.value, operand);
  return old;
}

const isShared = (target: Term): boolean =>
  leavesOf(target).some((leaf) => leaf.kind === "place" && leaf.isShared);

/** Tells the lost-write warning that `node` writes to `target`, whose expression is `left`. */
export function noteWrite(cx: Lowering, node: ast.Node, left: Operand, target: Term): void {
  const isOfWhole = left.type === "Identifier" && !bindingOf(cx, left)?.aliasOf &&
    node.type !== "CallExpression";
  cx.hazards.writes.noteWrite(node, placesIn(target), isOfWhole);
}

/**
 * Runs an assignment. If it is a whole statement, reading its own target does not count as a use.
 */
function assigning<T>(cx: Lowering, node: ast.Node, left: Operand, target: Term, body: () => T): T {
  if (cx.statement !== node) return body();
  const result = cx.hazards.writes.updating(callsHelper(node) ? [] : placesIn(target), body);
  noteWrite(cx, node, left, target);
  return result;
}

/** `target operator= operand`. Gives the values before and after. */
function modify(
  cx: Lowering,
  node: ast.Node,
  left: Operand,
  operator: string,
  operand: () => Term,
): [Term, Term] {
  const target = changeable(cx, left);
  return assigning(cx, node, left, target, (): [Term, Term] => {
    if (operator in ATOMIC_OPERATORS && isShared(target)) {
      const amount = operand();
      const old = updateAtomically(cx, ATOMIC_OPERATORS[operator], target, amount);
      return [
        old,
        cx.with({ checksOverflow: false }, () => applyBinary(cx, operator, old, amount)),
      ];
    }
    const old = read(target);
    const value = applyBinary(cx, operator, old, operand());
    assign(cx, target, value, cx.textOf(left));
    return [old, value];
  });
}

export function evaluateUpdate(cx: Lowering, node: ast.UpdateExpression): Term {
  const [old, value] = modify(cx, node, node.argument, node.operator[0], () => literal(1));
  return node.prefix ? value : old;
}

export function evaluateAssignment(cx: Lowering, node: ast.AssignmentExpression): Term {
  const { left, right } = node;
  const operator = node.operator.slice(0, -1);
  if (left.type === "ArrayPattern" || left.type === "ObjectPattern") {
    const value = evaluate(cx, right);
    destructure(
      cx,
      left,
      value,
      (name, part) => {
        const target = targetOf(cx, name);
        assignTo(cx, name, target, read(part));
        cx.at(node, () => noteWrite(cx, name, name, target));
      },
    );
    return value;
  }
  const isLogical = ["&&", "||", "??"].includes(operator);
  if (operator && !isLogical) return modify(cx, node, left, operator, () => evaluate(cx, right))[1];

  const target = isLogical ? changeable(cx, left) : targetOf(cx, left);
  const write = (): Term =>
    assigning(cx, node, left, target, () => {
      const value = evaluate(cx, right);
      assignTo(cx, left, target, value);
      return value;
    });
  if (operator === "??") checkAbsenceTest(cx, left, cx.builder.compute(() => read(target))[1]);
  if (isLogical) return evaluateLogical(cx, operator, read(target), write);
  const isOuterLocal = leavesOf(target).some((leaf) =>
    leaf.kind === "place" && leaf.isLocal && leaf.isShared
  );
  const updates = isOuterLocal && asReduction(cx, cx.textOf(left), right);
  if (!updates) return write();
  // Refuses a target that has not been assigned yet.
  reference(cx, rootOf(left) ?? left);
  for (const [update, operand] of updates) {
    updateAtomically(cx, update, target, evaluate(cx, operand));
  }
  return unusable("A reduction has no value until its loop ends. Read it after the loop.");
}

/** Reads `s + a - b`, `s.add(a)` or `Math.min(s, a)` as updates to `s`, whose text is `target`. */
function asReduction(
  cx: Lowering,
  target: string,
  node: Operand | ast.SpreadElement,
): [Update, ast.Expression][] | undefined {
  if (cx.textOf(node) === target) return [];
  const around = (update: Update | undefined, operands: (Operand | ast.SpreadElement)[]) => {
    const candidates = update === "sub" ? operands.slice(0, 1) : update ? operands : [];
    for (const candidate of candidates) {
      const inner = asReduction(cx, target, candidate);
      const isAdditive = (u: Update): boolean => u === "add" || u === "sub";
      if (!inner?.every(([u]) => u === update || isAdditive(u) && isAdditive(update!))) continue;
      const others = operands.filter((operand) => operand !== candidate) as ast.Expression[];
      return [...inner, ...others.map((other): [Update, ast.Expression] => [update!, other])];
    }
  };
  if (node.type === "BinaryExpression") {
    return around(ATOMIC_OPERATORS[node.operator], [node.left, node.right]);
  }
  if (node.type !== "CallExpression" || node.arguments.length === 0) return undefined;
  const { callee } = node;
  if (callee.type === "MemberExpression" && asReduction(cx, target, callee.object)) {
    const method = (["add", "sub", "min", "max"] as const).find((name) =>
      name === cx.textOf(callee.property)
    );
    return around(method, [callee.object, ...node.arguments]);
  }
  if (!node.arguments.some((argument) => asReduction(cx, target, argument))) return undefined;
  const [, fn] = cx.builder.compute(() => reference(cx, callee));
  const extreme = isBuiltin(fn) ? /^(?:Math|ti)\.(min|max)$/.exec(fn.name)?.[1] : undefined;
  return around(extreme as Update | undefined, node.arguments);
}
