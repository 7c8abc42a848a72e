/**
 * A kernel works on a typed copy of a plain array. All work that is under way shares that copy, so
 * that each sees what the kernels before it have written.
 *
 * @module
 */

import type { TypedArray } from "../../ir/scalar.ts";

/** The user's array, and a way to update it. */
export interface Original {
  readonly array: object;
  writeBack(data: TypedArray): void;
}

/** One call's claim on the typed copy. */
export interface PlainArray {
  /** The user's own. */
  readonly array: object;
  readonly data: TypedArray;
  writeBack(): void;
  /** To be called when a call that was given this has ended. */
  release(): void;
}

interface Copy {
  readonly data: TypedArray;
  /** What the user's array holds, unless the user has changed it. */
  original: TypedArray;
  users: number;
}

const copies = new WeakMap<object, Copy>();

/** The shared copy of an array that now holds `items`, unless the user has changed it meanwhile. */
export function copyInUse(array: object, items: TypedArray): TypedArray | undefined {
  const { data, original } = copies.get(array) ?? {};
  const isCurrent = original?.constructor === items.constructor &&
    original.length === items.length && original.every((item, k) => Object.is(item, items[k]));
  return isCurrent ? data : undefined;
}

export function sharedCopy(data: TypedArray, { array, writeBack }: Original): PlainArray {
  const held = copies.get(array);
  const copy = held?.data === data ? held : { data, users: 0, original: data.slice() };
  copies.set(array, copy);
  copy.users++;
  return {
    array,
    data,
    writeBack(): void {
      writeBack(data);
      copy.original = data.slice();
    },
    release(): void {
      if (--copy.users === 0 && copies.get(array) === copy) copies.delete(array);
    },
  };
}
