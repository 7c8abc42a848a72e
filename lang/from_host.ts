/** Converts JavaScript values to the terms that stand for them in a kernel. */

import { AS_TERM, list, literal, type Term, truth } from "./terms.ts";

/** `name` is what the kernel calls the value. */
export function fromHost(value: unknown, name?: string): Term {
  if (typeof value === "number") return literal(value, Object.is(value, -0));
  if (typeof value === "bigint") return literal(value);
  if (typeof value === "boolean") return truth(value);
  const own = (value as { [AS_TERM]?: (name?: string) => Term } | null | undefined)?.[AS_TERM];
  return own ? own.call(value, name) : { kind: "host", value };
}

export function isArrayLike(value: unknown): value is ArrayLike<unknown> {
  return Array.isArray(value) || ArrayBuffer.isView(value) && !(value instanceof DataView);
}

/** Objects whose contents are not their properties. */
export function isOpaque(value: unknown): boolean {
  return [Map, Set, WeakMap, WeakSet, Date, RegExp, Promise, ArrayBuffer, DataView]
    .some((kind) => value instanceof kind);
}

/** The most items in a captured array, since each becomes a value of its own in the IR. */
export const MAX_ARRAY_ITEMS = 16_384;

/** Whether an array, with the arrays in it, has too many items for `opened`. */
export function isTooLong(array: ArrayLike<unknown>): boolean {
  const pending = [array];
  let count = 0;
  for (const items of pending) {
    if ((count += items.length) > MAX_ARRAY_ITEMS) return true;
    if (Array.isArray(items)) pending.push(...items.filter(isArrayLike));
  }
  return false;
}

/** A captured array or object as a list or struct of what it holds. Other terms are unchanged. */
export function opened(term: Term): Term {
  if (term.kind !== "host") return term;
  const { value, captured } = term;
  const part = (key: string, name?: string): Term =>
    captured?.member(key).toTerm(name) ?? fromHost(Reflect.get(value as object, key), name);
  if (isArrayLike(value)) {
    if (isTooLong(value)) return term;
    captured?.member("length");
    return list(Array.from({ length: value.length }, (_, k) => part(String(k))));
  }
  if (typeof value !== "object" || value === null || isOpaque(value)) return term;
  captured?.noteKeys();
  const members = Object.keys(value).map((name) => [name, part(name, name)] as const);
  return { kind: "struct", members: new Map(members) };
}
