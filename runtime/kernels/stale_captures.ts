/**
 * Warns when a captured value changes, since the kernel goes on using the old one.
 *
 * Reading a variable needs the inspector, and costs as much as a thousand launches. So each call
 * compares only a few properties, and full comparisons come at growing intervals. One more runs
 * when the program next reads a field, or ends. If warnings are errors, every call makes a full
 * comparison.
 *
 * @module
 */

import type { Warning } from "../../ir/warnings.ts";
import { type Captured, getterOf, type ReadContext } from "../../lang/captured/captured.ts";
import type { CapturedValues } from "../../lang/captured/captured_values.ts";
import { CallSite } from "../../lang/source/call_site.ts";
import { type AnyFunction, hasEffects } from "../../lang/source/syntax.ts";
import type { Watch } from "../capture_watches.ts";
import { shown } from "../options.ts";
import type { Runtime } from "../runtime.ts";

/**
 * A call compares up to `PROPERTIES_PER_CALL` properties, and after `MANY_CALLS` calls only one.
 */
const [PROPERTIES_PER_CALL, MANY_CALLS] = [16, 1000];

interface Property {
  readonly holder: Record<string, unknown>;
  readonly key: string;
  readonly captured: Captured;
}

export class CaptureWatch implements Watch {
  /** Set while there has been a call since the last full comparison. */
  isBehind = false;
  #properties: Property[] = [];
  #next = 0;
  #calls = 0;
  #nextFullComparison = 1;
  /** Whether nothing but plain properties can change. */
  #isExact = true;
  readonly #ignored = new Set<Captured>();

  constructor(
    readonly runtime: Runtime,
    readonly values: CapturedValues,
    readonly newContext: () => ReadContext,
    readonly definedAt: CallSite,
  ) {
    const visit = (captured: Captured, holder?: unknown): void => {
      const { kind, key, surroundings } = captured;
      const getter = kind === "getter" ? getterOf(holder, key!) : undefined;
      // A getter with side effects must not be run again.
      const isUnsafe = getter && hasEffects(getter);
      // A getter may well make a new function each time.
      const isFresh = getter && typeof captured.value === "function";
      if (surroundings.isTemplate || isUnsafe || isFresh) this.#ignored.add(captured);
      else {
        this.#isExact &&= kind === "property" || kind === "constant";
        for (const part of captured.parts.values()) visit(part, captured.value);
      }
    };
    for (const root of values.roots) visit(root);
  }

  /** For each call but the first. `entry` is the function that the user called. */
  onCall(entry: AnyFunction): void {
    if (++this.#calls >= this.#nextFullComparison) return this.#compareInFull(entry);
    const properties = this.#properties;
    const most = this.#calls < MANY_CALLS ? PROPERTIES_PER_CALL : 1;
    for (let left = Math.min(properties.length, most); left > 0; left--) {
      const { holder, key, captured } = properties[this.#next];
      if (++this.#next === properties.length) this.#next = 0;
      if (!Object.is(holder[key], captured.current)) return this.compare(entry);
    }
    if (this.isBehind || this.#isExact && properties.length <= most) return;
    this.isBehind = true;
    this.runtime.captureWatches.add(this);
  }

  #compareInFull(entry: AnyFunction): void {
    if (this.runtime.warnings.mode === "error") this.values.findConstants();
    else this.#nextFullComparison = this.#calls === 1 ? 2 : 4 * this.#calls - 1;
    this.compare(entry);
  }

  compare(entry?: AnyFunction): void {
    this.isBehind = false;
    const { warnings } = this.runtime;
    for (const changed of this.#changes()) {
      const user = entry ? `the call at ${new CallSite(entry).place}` : "the kernel";
      warnings.inKernel(warningOf(changed, user), this.definedAt);
      this.#ignored.add(changed);
    }
    this.#properties = this.#currentProperties();
    this.#next = 0;
  }

  /** A getter may throw, and the inspector may not answer at once. Neither is the kernel's fault. */
  #changes(): Captured[] {
    try {
      return this.values.changes(this.newContext(), (captured) => this.#ignored.has(captured));
    } catch {
      return [];
    }
  }

  /** An object may have been replaced by one with the same contents. */
  #currentProperties(): Property[] {
    const within = (captured: Captured): Property[] =>
      [...captured.parts.values()].filter((part) => !this.#ignored.has(part)).flatMap((part) =>
        [
          ...part.kind === "property"
            ? [{ holder: captured.current, key: part.key, captured: part }]
            : [],
          ...within(part),
        ] as Property[]
      );
    return this.values.roots.filter((root) => !this.#ignored.has(root)).flatMap(within);
  }
}

function warningOf({ path, value, current, at }: Captured, user: string): Warning {
  const isPrimitive = (v: unknown): boolean => Object(v) !== v;
  const change = [value, current].every(isPrimitive)
    ? ` from ${shown(value)} to ${shown(current)}`
    : "";
  const message = `${path} has changed${change} since this kernel was compiled, and ${user} ` +
    "still uses the old value. Pass it as an argument, or give the kernel { live: true }.";
  return { kind: "capture", message, at };
}
