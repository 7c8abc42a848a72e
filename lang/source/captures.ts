/** Finds the values that a kernel and its helpers use from the code around them. */

import { canInspect } from "../../platform/inspector.ts";
import { isInteractive } from "../../platform/notebook.ts";
import { type PrivateMembers, readPrivateMembers, readScopes } from "./inspector.ts";
import type { AnyFunction } from "./syntax.ts";

/** Thrown when lowering must start again, once `ready` has resolved if it is given. */
export class NotYetRead {
  constructor(readonly ready?: Promise<unknown>) {}
}

/** Globals that no program is expected to shadow, so they need no inspector. */
const STANDARD_GLOBALS = new Set(
  "Math console Array Number BigInt Boolean Infinity NaN undefined isNaN isFinite".split(" "),
);

const libraryScopes = new WeakMap<AnyFunction, Readonly<Record<string, unknown>>>();
let namespace: object | undefined;

/** Lets our own kernel-language functions see each other, and `values`, with no inspector. */
export function declareLibrary(functions: AnyFunction[], values: object = {}): void {
  // A bundler may rename the functions, but renames their uses to match.
  const scope = { ...values, ...Object.fromEntries(functions.map((fn) => [fn.name, fn])) };
  for (const fn of functions) libraryScopes.set(fn, scope);
}

export const isLibrary = (fn: AnyFunction): boolean => libraryScopes.has(fn);

/** Whether a value is `ti` or a standard global, whose members no program is expected to change. */
export function isStandard(value: unknown, name: string): boolean {
  return value === namespace ||
    STANDARD_GLOBALS.has(name) && Object.is(value, Reflect.get(globalThis, name));
}

/** Sets what the name `ti` means in a kernel that has neither the inspector nor `ti` in `scope`. */
export function declareNamespace(ti: object): void {
  namespace = ti;
}

/** The captured values of one compilation. */
export class Captures {
  readonly #scopes = new Map<AnyFunction, object[]>();
  readonly #privates = new Map<object, PrivateMembers>();
  #inspects?: boolean;

  constructor(
    readonly kernel: AnyFunction,
    readonly supplied?: Readonly<Record<string, unknown>>,
  ) {}

  get inspects(): boolean {
    return this.#inspects ??= canInspect(this.supplied === undefined);
  }

  /** The object that holds `name` for `fn`, if any does. */
  holderOf(fn: AnyFunction, name: string): object | undefined {
    const supplied = this.supplied && Object.hasOwn(this.supplied, name)
      ? this.supplied
      : undefined;
    const standard = STANDARD_GLOBALS.has(name) ? globalThis : undefined;
    const library = libraryScopes.get(fn);
    if (library) return Object.hasOwn(library, name) ? library : standard;
    // A helper's own closure comes first, as a name in `scope` may mean something else there.
    if (supplied && fn === this.kernel) return supplied;
    if (this.inspects) {
      const scopes = readOnce(this.#scopes, fn, readScopes);
      return scopes.find((scope) => Object.hasOwn(scope, name)) ?? supplied ??
        (name in globalThis ? globalThis : undefined);
    }
    if (supplied ?? standard) return supplied ?? standard;
    if (isInteractive()) return topLevelBinding(name);
    return name === "ti" ? { ti: namespace } : undefined;
  }

  /** Whether a holder is only a copy of some variables, as they were when it was made. */
  isSnapshot(holder: object): boolean {
    return holder !== this.supplied && holder !== globalThis;
  }

  privateMembersOf(object: object): PrivateMembers | undefined {
    return this.inspects ? readOnce(this.#privates, object, readPrivateMembers) : undefined;
  }

  /** Why a name was not found, and what to do. */
  advice(name: string): string {
    if (this.inspects) {
      return `${name} is not defined. Declare or import it, or check its spelling.`;
    }
    const option = `pass it in the kernel's scope option: { scope: { ${name} } }`;
    if (isInteractive()) {
      return `Cannot find ${name}. Here a kernel sees only top-level variables, so ${option}.`;
    }
    return `Cannot read the captured variable ${name}. Run with --allow-sys, or ${option}.`;
  }
}

function readOnce<K, V>(known: Map<K, V>, key: K, read: (key: K) => V | Promise<V>): V {
  const found = known.get(key) ?? read(key);
  if (found instanceof Promise) throw new NotYetRead(found.then((value) => known.set(key, value)));
  known.set(key, found);
  return found;
}

function topLevelBinding(name: string): object | undefined {
  try {
    return { [name]: (0, eval)(name) };
  } catch {
    return name === "ti" ? { ti: namespace } : undefined;
  }
}
