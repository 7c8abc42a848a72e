/** Parses a function's text, and answers questions about syntax alone. */

import * as acorn from "npm:acorn@8";
import { type Origin, Refusal } from "../../ir/nodes.ts";

export type { acorn as ast };

export type FunctionNode = acorn.Function;
export type AnyFunction = (...args: never[]) => unknown;

/** A user's function. Offsets in origins count from the start of `text`. */
export interface Source {
  readonly name: string;
  readonly text: string;
  /** Subtract this from a node's position to get its offset in `text`. */
  readonly shift: number;
}

/** Kept apart from the sources, which the IR holds, so that the IR stays plain data. */
const functions = new WeakMap<Origin["source"], AnyFunction>();

/** The function that a source was read from. A copy of a source has none. */
export const functionOf = (source: Origin["source"]): AnyFunction | undefined =>
  functions.get(source);

const WRAPPERS = [["(", "\n)"], ["(class {", "\n})"]];
const OPTIONS: acorn.Options = {
  ecmaVersion: "latest",
  checkPrivateFields: false,
  allowSuperOutsideMethod: true,
  allowImportExportEverywhere: true,
};

/** Closures of one function share its text, and so its tree. */
const trees = new Map<string, { node: FunctionNode; shift: number }>();

/** If the function has no source text, the error points to `at`. */
export function parseFunction(
  fn: AnyFunction,
  at?: Origin,
): { source: Source; node: FunctionNode } {
  const text = Function.prototype.toString.call(fn);
  const name = typeof fn.name === "string" ? fn.name : "";
  const tree = trees.get(text) ?? parse(text);
  if (!tree) {
    const what = /^class\b/.test(text)
      ? "is a class, and kernels cannot make instances"
      : "is built in or bound, so it has no source to compile. Write a plain function, or pass its result as an argument";
    const origin = at ?? { source: { name, text }, offset: 0 };
    throw new Refusal(`The function ${name || "given"} ${what}.`, origin);
  }
  trees.set(text, tree);
  const source = { name, text, shift: tree.shift };
  functions.set(source, fn);
  return { source, node: tree.node };
}

function parse(text: string): { node: FunctionNode; shift: number } | undefined {
  for (const [before, after] of WRAPPERS) {
    let root: acorn.Expression;
    try {
      root = acorn.parseExpressionAt(before + text + after, 0, OPTIONS);
    } catch {
      continue;
    }
    const isMethod = before !== "(";
    const member = isMethod && root.type === "ClassExpression" ? root.body.body[0] : undefined;
    const node = member?.type === "MethodDefinition" ? member.value : root;
    if (node.type.endsWith("FunctionExpression")) {
      return { node: node as FunctionNode, shift: before.length };
    }
  }
  return undefined;
}

/** A whole module, unless it has syntax that the parser lacks. */
export function parseScript(text: string): acorn.Program | undefined {
  try {
    return acorn.parse(text, { ecmaVersion: "latest", sourceType: "module" });
  } catch {
    return undefined;
  }
}

/** Whether a function assigns to anything but its own variables. Calls are not followed. */
export function hasEffects(fn: AnyFunction): boolean {
  const tree = parse(Function.prototype.toString.call(fn));
  if (!tree) return false;
  const { whole, partly } = assignmentsIn(tree.node);
  const declared = nodesIn(tree.node).filter((node) => node.type === "VariableDeclarator")
    .flatMap(({ id }) => [...namesIn(id)]);
  return !whole.union(partly).isSubsetOf(new Set(declared));
}

/** `root` and every node under it. */
export function nodesIn(root: acorn.Node, found: acorn.AnyNode[] = []): acorn.AnyNode[] {
  found.push(root as acorn.AnyNode);
  for (const child of Object.values(root).flat()) {
    if (typeof child?.type === "string") nodesIn(child, found);
  }
  return found;
}

function remembered<T>(compute: (node: acorn.Node) => T): (node: acorn.Node) => T {
  const answers = new WeakMap<acorn.Node, T>();
  return (node) => {
    if (!answers.has(node)) answers.set(node, compute(node));
    return answers.get(node)!;
  };
}

/** Every identifier under a node, property names included. */
export const namesIn: (node: acorn.Node) => ReadonlySet<string> = remembered((root) =>
  new Set(nodesIn(root).flatMap((node) => node.type === "Identifier" ? [node.name] : []))
);

/** Whether code calls a function by its own name, or a method of `this`. */
export const callsHelper: (node: acorn.Node) => boolean = remembered((root) =>
  nodesIn(root).some((node) =>
    node.type === "CallExpression" &&
    (node.callee.type !== "MemberExpression" || node.callee.object.type === "ThisExpression")
  )
);

/** A search of the text, which needs no parsing and may give false positives. */
export function mentionsThis(fn: AnyFunction): boolean {
  return /\bthis\b/.test(Function.prototype.toString.call(fn));
}

/** Whether a function is written in the class of `object`, or in one that it extends. */
export function isWrittenInClassOf(object: unknown, { text }: Source): boolean {
  for (let link = Object(object); link; link = Object.getPrototypeOf(link)) {
    // A static member is called on the class itself.
    const type = typeof link === "function" ? link : link.constructor;
    if (typeof type === "function" && Function.prototype.toString.call(type).includes(text)) {
      return true;
    }
  }
  return false;
}

/** The identifier at the bottom of `a.b[c]`. */
export function rootOf(node: acorn.AnyNode): acorn.Identifier | undefined {
  if (node.type === "MemberExpression") return rootOf(node.object);
  return node.type === "Identifier" ? node : undefined;
}

export interface Assignments {
  /** Names that are assigned themselves. */
  readonly whole: ReadonlySet<string>;
  /** Names that have a member or item assigned. */
  readonly partly: ReadonlySet<string>;
}

type Target = acorn.Identifier | acorn.MemberExpression;

/** The names and members that a pattern binds or assigns. */
export function targetsOf(pattern: acorn.AnyNode | null): Target[] {
  switch (pattern?.type) {
    case "Identifier":
    case "MemberExpression":
      return [pattern];
    case "ArrayPattern":
      return pattern.elements.flatMap(targetsOf);
    case "ObjectPattern":
      return pattern.properties.flatMap(targetsOf);
    case "Property":
      return targetsOf(pattern.value);
    case "AssignmentPattern":
      return targetsOf(pattern.left);
    case "RestElement":
      return targetsOf(pattern.argument);
    default:
      return [];
  }
}

export const assignmentsIn: (node: acorn.Node) => Assignments = remembered((root) =>
  assignmentsTo(nodesIn(root).flatMap(assignedBy))
);

/** Like `assignmentsIn`, but without the variables that inner blocks and functions declare. */
export const unshadowedAssignmentsIn: (node: acorn.Node) => Assignments = remembered((root) =>
  assignmentsTo(unshadowedTargetsIn(root as acorn.AnyNode))
);

function assignedBy(node: acorn.AnyNode): Target[] {
  if (node.type === "AssignmentExpression") return targetsOf(node.left);
  return node.type === "UpdateExpression" ? targetsOf(node.argument) : [];
}

function assignmentsTo(targets: readonly Target[]): Assignments {
  const [whole, partly] = [new Set<string>(), new Set<string>()];
  for (const target of targets) {
    (target.type === "Identifier" ? whole : partly).add(rootOf(target)?.name ?? "");
  }
  return { whole, partly };
}

function unshadowedTargetsIn(node: acorn.AnyNode): Target[] {
  const children: acorn.AnyNode[] = Object.values(node).flat()
    .filter((child) => typeof child?.type === "string");
  return assignedBy(node).concat(children.flatMap((child) => {
    const own = declaredBy(child).flatMap(targetsOf).map((target) => rootOf(target)?.name);
    return unshadowedTargetsIn(child).filter((target) => !own.includes(rootOf(target)?.name));
  }));
}

/** The patterns that a block, loop or function declares for itself. */
function declaredBy(node: acorn.AnyNode): acorn.Pattern[] {
  if ("params" in node) return node.params;
  const parts: (acorn.AnyNode | null | undefined)[] = node.type === "BlockStatement"
    ? node.body
    : node.type === "ForStatement"
    ? [node.init]
    : node.type === "ForOfStatement"
    ? [node.left]
    : [];
  return parts.flatMap((part) =>
    part?.type === "VariableDeclaration" ? part.declarations.map(({ id }) => id) : []
  );
}
