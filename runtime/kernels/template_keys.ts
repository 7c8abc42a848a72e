/** Cache keys made of template values. A cache keeps none of those values alive. */

import { HostTensor, toHost } from "../../lang/semantics/host_values.ts";
import { AS_TERM, knownValue } from "../../lang/terms.ts";
import { isTypedArray } from "../storage/host_arrays.ts";

/** A trie over lists of keys, which holds those that are objects weakly. */
export class KeyTree<T> {
  value?: T;
  #byObject?: WeakMap<object, KeyTree<T>>;
  #byPrimitive?: Map<unknown, KeyTree<T>>;

  at(key: unknown): KeyTree<T> {
    const children =
      (Object(key) === key
        ? this.#byObject ??= new WeakMap()
        : this.#byPrimitive ??= new Map()) as Map<unknown, KeyTree<T>>;
    const own = Object.is(key, -0) ? NEGATIVE_ZERO : key;
    let child = children.get(own);
    if (!child) children.set(own, child = new KeyTree());
    return child;
  }
}

const NEGATIVE_ZERO = Symbol("-0");
const [OPEN, CLOSE] = [Symbol("open"), Symbol("close")];
/** Past this depth, plain data is compared by identity, which also ends cycles. */
const MAX_DEPTH = 8;

function isPlainObject(value: unknown): value is Record<string, unknown> {
  return typeof value === "object" && value !== null &&
    Object.getPrototypeOf(value) === Object.prototype && !(AS_TERM in value);
}

/** Descends the tree by a template's value. Plain data is compared by its contents. */
export function byTemplate<T>(tree: KeyTree<T>, value: unknown, depth: number = 0): KeyTree<T> {
  if (typeof value !== "object" || depth > MAX_DEPTH) return tree.at(value);
  let parts: unknown[];
  if (value instanceof HostTensor) {
    const { shape, items } = value[AS_TERM]();
    parts = [
      HostTensor,
      String(shape),
      ...items.flatMap((item) => [item.kind === "scalar" && item.value.type, knownValue(item)]),
    ];
  } else if (Array.isArray(value) || isTypedArray(value)) parts = [value.constructor, ...value];
  else if (isPlainObject(value)) parts = [Object, ...Object.entries(value).flat()];
  else return tree.at(value);
  return parts.reduce<KeyTree<T>>((node, part) => byTemplate(node, part, depth + 1), tree.at(OPEN))
    .at(CLOSE);
}

/**
 * Whether a template holds an object that is compared by identity, but whose members can change.
 */
export function holdsInstance(value: unknown, depth: number = 0): boolean {
  if (typeof value !== "object" || value === null || AS_TERM in value || isTypedArray(value)) {
    return false;
  }
  const isPlain = depth <= MAX_DEPTH && (Array.isArray(value) || isPlainObject(value));
  return !isPlain || Object.values(value).some((part) => holdsInstance(part, depth + 1));
}

/** A template's value as it is now, since compiling takes a while and the caller may change it. */
export function frozenCopy(value: unknown, depth: number = 0): unknown {
  if (depth > MAX_DEPTH) return value;
  if (value instanceof HostTensor) return toHost(value[AS_TERM]());
  if (isTypedArray(value)) return value.slice();
  if (Array.isArray(value)) return value.map((item) => frozenCopy(item, depth + 1));
  if (!isPlainObject(value)) return value;
  return Object.fromEntries(
    Object.entries(value).map(([name, item]) => [name, frozenCopy(item, depth + 1)]),
  );
}
