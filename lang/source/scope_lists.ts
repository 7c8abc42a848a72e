/**
 * A scope that is written as `() => [ti.range, x]`. Its names are read from its text, where a
 * bundler renames them just as it does in the function beside it.
 *
 * @module
 */

import { type AnyFunction, type ast, parseFunction } from "./syntax.ts";

/** Lists what one function captures. */
export type ScopeList = () => readonly unknown[];

/** What a kernel captures, by name or as a list. */
export type SuppliedScope = Readonly<Record<string, unknown>> | ScopeList;

type Holder = Readonly<Record<string, unknown>>;

/** The text of `a`, `a.b.c` or `this`, and nothing for any other expression. */
export function pathOf(node: ast.AnyNode | null): string | undefined {
  if (node?.type === "Identifier") return node.name;
  if (node?.type === "ThisExpression") return "this";
  if (node?.type !== "MemberExpression" || node.computed) return undefined;
  const object = pathOf(node.object);
  return object && node.property.type === "Identifier"
    ? `${object}.${node.property.name}`
    : undefined;
}

function itemsOf(list: ScopeList): readonly (ast.AnyNode | null)[] | undefined {
  const { body, params, async, generator } = parseFunction(list).node;
  const [first] = body.type === "BlockStatement" ? body.body : [];
  const array = first?.type === "ReturnStatement" ? first.argument : body;
  if (array?.type !== "ArrayExpression" || params.length > 0 || async || generator) return;
  return array.elements.some((item) => item?.type === "SpreadElement") ? undefined : array.elements;
}

const holders = new WeakMap<ScopeList, Holder>();

/** An object with a getter for each path in the list, which gives its present value. */
export function holderFor(list: ScopeList): Holder {
  if (holders.has(list)) return holders.get(list)!;
  const items = itemsOf(list);
  if (!items) {
    throw new TypeError(
      "A scope function must only return an array of names, with no spread, as in " +
        `() => [ti.range, x], but is ${list}.`,
    );
  }
  const holder = {};
  items.forEach((item, k) => {
    // An item with no path is a constant, which a minifier has put in place of its name everywhere.
    const path = pathOf(item);
    const get = (): unknown => list()[k];
    if (path) Object.defineProperty(holder, path, { get, enumerable: true, configurable: true });
  });
  holders.set(list, holder);
  return holder;
}

const declared = new WeakMap<AnyFunction, ScopeList>();

/** Gives a helper its list, without changing the function. */
export function declareScope(helper: AnyFunction, list: ScopeList): void {
  holderFor(list);
  declared.set(helper, list);
}

/** The list that a helper was declared with, or that is its `scope` property. */
export function listOf(helper: AnyFunction): ScopeList | undefined {
  const list = declared.get(helper) ?? Reflect.get(helper, "scope");
  return typeof list === "function" ? list : undefined;
}
