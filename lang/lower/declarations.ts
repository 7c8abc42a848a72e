/** Binding names, with destructuring. */

import { opened } from "../from_host.ts";
import { refuse, requireUsable, sampleOf, typed, typeOf } from "../semantics/numbers.ts";
import { itemsOf } from "../semantics/shapes.ts";
import { type ast, targetsOf } from "../source/syntax.ts";
import {
  describe,
  isNumeric,
  knownValue,
  leavesOf,
  list,
  NOTHING,
  type Term,
  unusable,
} from "../terms.ts";
import { assign } from "./assignments.ts";
import { evaluate, keyOf } from "./expressions.ts";
import { localsLike } from "./locals.ts";
import type { Lowering } from "./lowering.ts";
import { memberOf } from "./members.ts";
import { placesIn, read } from "./places.ts";
import type { Binding } from "./scope.ts";
import { refuseSyntax } from "./unsupported.ts";

/** Calls `receive` with each name or member that a pattern holds, and its part of `value`. */
export function destructure(
  cx: Lowering,
  pattern: ast.Pattern,
  value: Term,
  receive: (target: ast.Identifier | ast.MemberExpression, value: Term) => void,
): void {
  const into = (inner: ast.Pattern, part: Term): void => destructure(cx, inner, part, receive);
  cx.at(pattern, () => {
    switch (pattern.type) {
      case "Identifier":
      case "MemberExpression":
        return receive(pattern, value);
      case "AssignmentPattern": {
        requireUsable(cx, value);
        const isMissing = value.kind === "host" && value.value === undefined;
        return into(pattern.left, isMissing ? evaluate(cx, pattern.right) : value);
      }
      case "ArrayPattern": {
        const items = itemsOf(value) ?? refuse(
          cx,
          `Cannot destructure ${describe(value)}.` +
            (isNumeric(value)
              ? " A loop over one dimension yields plain numbers: for (const i of …)."
              : ""),
        );
        return pattern.elements.forEach((element, k) => {
          if (element?.type === "RestElement") return into(element.argument, list(items.slice(k)));
          if (element && k >= items.length && element.type !== "AssignmentPattern") {
            refuse(cx, `Cannot take ${pattern.elements.length} items from ${describe(value)}.`);
          }
          if (element) into(element, items[k] ?? NOTHING);
        });
      }
      case "ObjectPattern":
        for (const property of pattern.properties) {
          if (property.type === "RestElement") refuseSyntax(cx, property);
          const name = keyOf(cx, property);
          const isOptional = property.value.type === "AssignmentPattern";
          const isMissing = value.kind === "struct" && !value.members.has(name);
          into(property.value, isOptional && isMissing ? NOTHING : memberOf(cx, value, name));
        }
        return;
      case "RestElement":
        return refuseSyntax(cx, pattern);
    }
  });
}

export interface Declaration {
  readonly isConstant?: boolean;
  readonly isParameter?: boolean;
  /** Set if the value is that of a variable or an element, which JavaScript would not copy. */
  readonly isCopy?: boolean;
}

/**
 * Declares a pattern's names. One that is never assigned needs no variable, so constants still
 * fold.
 */
export function declare(
  cx: Lowering,
  pattern: ast.Pattern,
  value: Term,
  { isConstant = false, isParameter = false, isCopy = isParameter }: Declaration,
): void {
  destructure(cx, pattern, value, (target, given) => {
    const { name } = target as ast.Identifier;
    const part = read(given);
    const { whole, partly } = cx.assignmentsIn(cx.scope.node);
    const changes = cx.inference.assigned.has(target) || !isConstant && whole.has(name) ||
      isAggregate(part) && partly.has(name);
    const term = changes ? localsLike(cx, target, name, part) : part;
    if (changes) assign(cx, term, part, name);
    if (changes && (isCopy || leavesOf(opened(part)).some(isLoaded))) {
      cx.hazards.writes.noteCopy(placesIn(term), name, isParameter);
    }
    cx.scope.bind(name, { term, declaration: target, isConstant, isParameter });
  });
}

const isAggregate = ({ kind }: Term): boolean => ["tensor", "struct", "list"].includes(kind);
const isLoaded = (leaf: Term): boolean => leaf.kind === "scalar" && leaf.value.op === "load";

/**
 * Binds a parameter that is passed by reference. As in JavaScript, a pattern shares the vectors,
 * structs and arrays that it takes out, and copies the numbers.
 */
export function declareReference(
  cx: Lowering,
  pattern: ast.Pattern,
  value: Term,
  aliasOf: Binding | undefined,
): void {
  const own = pattern.type === "AssignmentPattern" ? pattern.left : pattern;
  destructure(cx, pattern, value, (target, part) => {
    const { name } = target as ast.Identifier;
    const isShared = target === own ||
      isAggregate(part) && !cx.assignmentsIn(cx.scope.node).whole.has(name);
    if (!isShared) return declare(cx, target, part, { isParameter: true });
    cx.scope.bind(name, {
      term: part,
      declaration: target,
      isConstant: false,
      isParameter: true,
      isReference: true,
      aliasOf,
    });
  });
}

export function lowerDeclaration(cx: Lowering, node: ast.VariableDeclaration): void {
  if (node.kind !== "const" && node.kind !== "let") {
    refuse(cx, `${node.kind} is not supported in kernels. Write let or const.`);
  }
  for (const { id, init } of node.declarations) {
    if (!init) declareUnassigned(cx, id as ast.Identifier);
    else {
      const [value, isConstant] = [evaluate(cx, init), node.kind === "const"];
      const declaration = { isConstant, isCopy: namesExisting(init) && !isNumeric(value) };
      const wasConstant = isConstant || cx.mayBeMinified && !isAssigned(cx, id);
      declare(cx, id, wasConstant ? value : asVariable(cx, value), declaration);
    }
  }
}

const isAssigned = (cx: Lowering, id: ast.Pattern): boolean =>
  cx.inference.assigned.has(id) ||
  id.type === "Identifier" && cx.assignmentsIn(cx.scope.node).whole.has(id.name);

/** Whether JavaScript may share the value, or a part of it, with a variable or an element. */
function namesExisting(node: ast.AnyNode | null): boolean {
  switch (node?.type) {
    case "ConditionalExpression":
      return [node.consequent, node.alternate].some(namesExisting);
    case "ArrayExpression":
      return node.elements.some(namesExisting);
    case "ObjectExpression":
      return node.properties.some((part) => part.type === "Property" && namesExisting(part.value));
    default:
      return node?.type === "MemberExpression" || node?.type === "Identifier";
  }
}

/** `let n = 0` is an `i32` whether or not it is assigned later, and does not take the type of its use. */
function asVariable(cx: Lowering, term: Term): Term {
  if (!isNumeric(term) || !sampleOf(term) || Object.is(knownValue(term), -0)) return term;
  return typeOf(cx, term) === "i32" ? typed(cx, term) : term;
}

/**
 * `let x;` takes its shape from the first assignment, which an earlier run of lowering has seen.
 */
function declareUnassigned(cx: Lowering, id: ast.Identifier): void {
  const model = cx.inference.modelOf(id);
  const term = model.term ? localsLike(cx, id, id.name, model.term) : NOTHING;
  const binding = { term, declaration: id, isConstant: false, late: { model, home: cx.loop } };
  cx.scope.bind(id.name, binding);
  cx.unassigned = new Set([...cx.unassigned, binding]);
}

/**
 * Binds the names that these statements will declare, so that an early use is an error and does not
 * find an outer variable. The message is the name followed by `fault`.
 */
export function reserveNames(
  cx: Lowering,
  statements: readonly ast.Statement[],
  fault: string,
): void {
  const patterns = statements.flatMap((s) =>
    s.type === "VariableDeclaration"
      ? s.declarations.map(({ id }) => id)
      : s.type === "FunctionDeclaration" || s.type === "ClassDeclaration"
      ? [s.id]
      : []
  );
  for (const declaration of patterns.flatMap(targetsOf)) {
    const { name } = declaration as ast.Identifier;
    cx.scope.bind(name, { term: unusable(`${name} ${fault}`), declaration, isConstant: false });
  }
}
