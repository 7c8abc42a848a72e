/** Finds the values that a kernel and its helpers use from the code around them. */

import { hasSystemAccess } from "../../platform/host.ts";
import { canInspect } from "../../platform/inspector.ts";
import { isInteractive } from "../../platform/notebook.ts";
import { IS_BUNDLED } from "./call_site.ts";
import { type PrivateMembers, readPrivateMembers, readScopes } from "./inspector.ts";
import { holderFor, listOf, type SuppliedScope } from "./scope_lists.ts";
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

/** Whether it is sound advice to run with the permission that the inspector needs. */
export const canAdvisePermission = (): boolean => hasSystemAccess() && !IS_BUNDLED;

/** The captured values of one compilation. */
export class Captures {
  readonly #scopes = new Map<AnyFunction, object[]>();
  readonly #privates = new Map<object, PrivateMembers>();
  readonly #lists = new Set<object>();
  #inspects?: boolean;
  /** What the kernel's `scope` option holds. */
  readonly supplied?: Readonly<Record<string, unknown>>;
  /** Set if that option is a list, which says that the kernel's text may be minified. */
  readonly usesLists: boolean;

  constructor(readonly kernel: AnyFunction, scope?: SuppliedScope) {
    this.usesLists = typeof scope === "function";
    this.supplied = typeof scope === "function" ? holderFor(scope) : scope;
  }

  get inspects(): boolean {
    return this.#inspects ??= canInspect(this.supplied === undefined);
  }

  /**
   * The holder of `fn`'s own list, if that has `path`. A kernel's list never serves its helpers,
   * since a minifier gives the same short name to different variables in different places.
   */
  listHolding(fn: AnyFunction, path: string): object | undefined {
    if (!this.usesLists) return undefined;
    const list = listOf(fn);
    const holder = fn === this.kernel ? this.supplied : list && holderFor(list);
    if (!holder || !Object.hasOwn(holder, path)) return undefined;
    this.#lists.add(holder);
    return holder;
  }

  /** The object that holds `name` for `fn`, if any does. */
  holderOf(fn: AnyFunction, name: string): object | undefined {
    const listed = this.listHolding(fn, name);
    if (listed) return listed;
    const supplied = !this.usesLists && this.supplied && Object.hasOwn(this.supplied, name)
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
    return name === "ti" && !this.usesLists ? { ti: namespace } : undefined;
  }

  /** Whether a holder is only a copy of some variables, as they were when it was made. */
  isSnapshot(holder: object): boolean {
    return holder !== this.supplied && !this.#lists.has(holder) && holder !== globalThis;
  }

  privateMembersOf(object: object): PrivateMembers | undefined {
    return this.inspects ? readOnce(this.#privates, object, readPrivateMembers) : undefined;
  }

  /** Why a name in `fn` was not found, and what to do. */
  advice(fn: AnyFunction, name: string): string {
    if (this.inspects) {
      return `${name} is not defined. Declare or import it, or check its spelling.`;
    }
    if (this.usesLists || !canAdvisePermission()) return this.#adviceOnLists(fn, name);
    const option = `pass it in the kernel's scope option: { scope: { ${name} } }`;
    if (isInteractive()) {
      return `Cannot find ${name}. Here a kernel sees only top-level variables, so ${option}.`;
    }
    return `Cannot read the captured variable ${name}. Run with --allow-sys, or ${option}.`;
  }

  #adviceOnLists(fn: AnyFunction, name: string): string {
    const ofKernel = "the kernel's scope option, with each member of ti that it uses: " +
      "{ scope: () => [ti.range, x] }";
    const ofHelper = "the helper's own scope: helper.scope = () => [ti.sqrt, x], or for a " +
      "ti.func the option { scope: () => [ti.sqrt, x] }";
    const cure = fn === this.kernel
      ? `List it in ${ofKernel}`
      : `List it in ${ofHelper}${this.usesLists ? "" : `. List the helper in ${ofKernel}`}`;
    return `Cannot read the captured variable ${name}. ${cure}.`;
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
