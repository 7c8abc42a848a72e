/** All that one lowering of a kernel has read from the host. */

import type { Context } from "../semantics/numbers.ts";
import type { Captures } from "../source/captures.ts";
import { isReassigned } from "../source/reassignments.ts";
import type { AnyFunction } from "../source/syntax.ts";
import { Captured, type ReadContext, type Reader } from "./captured.ts";
import { LiveNumbers } from "./live_numbers.ts";

interface Root {
  readonly captured: Captured;
  read: Reader;
  /** For a variable that only the inspector can read: the function that sees it. */
  seenBy?: AnyFunction;
}

export class CapturedValues {
  readonly numbers: LiveNumbers;
  readonly #roots: Root[] = [];
  readonly #variables = new Map<AnyFunction, Map<string, Captured>>();
  readonly #holders = new Map<object, Captured>();
  readonly #cx: Context;

  constructor(cx: Context, liveNumbers: ReadonlyMap<string, boolean>) {
    this.#cx = cx;
    this.numbers = new LiveNumbers(cx, liveNumbers);
  }

  /** A variable that `fn` closes over. `holder` is the object that stands for its scope. */
  variable(captures: Captures, fn: AnyFunction, holder: object, name: string): Captured {
    if (!captures.isSnapshot(holder)) {
      if (!this.#holders.has(holder)) this.#holders.set(holder, this.constant("", holder));
      return this.#holders.get(holder)!.member(name);
    }
    const own = this.#variables.get(fn) ?? new Map<string, Captured>();
    if (!own.has(name)) {
      const read: Reader = (_, context) => Reflect.get(context.captures.holderOf(fn, name)!, name);
      const surroundings = { cx: this.#cx, numbers: this.numbers, prefix: `${fn.name} ` };
      const captured = new Captured(surroundings, name, Reflect.get(holder, name), read, "hidden");
      this.#variables.set(fn, own.set(name, captured));
      this.#roots.push({ captured, read, seenBy: fn });
    }
    return own.get(name)!;
  }

  /** An object that is the same at every call, but whose members may not be. */
  constant(name: string, value: unknown): Captured {
    return this.#add(name, value, () => value, false);
  }

  template(name: string, value: unknown, position: number): Captured {
    return this.#add(name, value, (_, { args }) => args[position], true);
  }

  #add(name: string, value: unknown, read: Reader, isTemplate: boolean): Captured {
    const surroundings = { cx: this.#cx, numbers: this.numbers, prefix: "", isTemplate };
    const captured = new Captured(surroundings, name, value, read, "constant");
    this.#roots.push({ captured, read });
    return captured;
  }

  get roots(): Captured[] {
    return this.#roots.map(({ captured }) => captured);
  }

  /** The captured values that have changed. `skips` leaves some out, along with their parts. */
  changes(context: ReadContext, skips?: (captured: Captured) => boolean): Captured[] {
    const changed: Captured[] = [];
    for (const { captured, read } of this.#roots) {
      if (!skips?.(captured)) captured.compare(read(undefined, context), context, changed, skips);
    }
    return changed;
  }

  /**
   * Stops asking the inspector for variables that nothing assigns to. This parses their scripts,
   * which costs as much as a hundred comparisons.
   */
  findConstants(): void {
    for (const root of this.#roots) {
      const { captured: { path, value }, seenBy } = root;
      if (seenBy && !isReassigned(seenBy, path)) root.read = () => value;
      root.seenBy = undefined;
    }
  }
}
