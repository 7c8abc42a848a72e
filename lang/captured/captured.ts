/** A record of each value that lowering reads from the host, so that a change can be noticed. */

import type { Origin } from "../../ir/nodes.ts";
import { fromHost } from "../from_host.ts";
import { settlerOf } from "../layout_nodes.ts";
import { cast, type Context, isLiteral } from "../semantics/numbers.ts";
import type { Captures } from "../source/captures.ts";
import { type Numeric, type Tensor, tensor, type Term } from "../terms.ts";
import type { LiveNumbers } from "./live_numbers.ts";

/** What is needed to read the captured values again: the arguments of a call, and the inspector. */
export interface ReadContext {
  readonly args: readonly unknown[];
  readonly captures: Captures;
}

/** Reads a value again. `holder` is the present value of its parent. */
export type Reader = (holder: unknown, context: ReadContext) => unknown;

export interface Surroundings {
  readonly cx: Context;
  readonly numbers: LiveNumbers;
  /** Tells this variable from others of the same name, in other functions. */
  readonly prefix: string;
  /** Set for a template and everything in it. Changes to those take effect at the next call. */
  readonly isTemplate?: boolean;
}

export class Captured {
  readonly parts: Map<string, Captured> = new Map();
  readonly at: Origin;
  /** The value at the last comparison. */
  current: unknown;
  /** For a number that is passed at each call: whether the compiled code can take a new value. */
  accepts?: (value: unknown) => boolean;
  /** Whether another object with the same contents would give the same code. */
  #isData = false;
  #isPinned = false;

  /** `key` is set for a property that holds its value, and so is cheap and safe to read again. */
  constructor(
    readonly surroundings: Surroundings,
    readonly path: string,
    readonly value: unknown,
    readonly read: Reader,
    readonly kind: "constant" | "property" | "getter" | "hidden",
    readonly key?: string,
  ) {
    this.at = surroundings.cx.builder.at;
    this.current = value;
  }

  get id(): string {
    return this.surroundings.prefix + this.path;
  }

  member(key: string): Captured {
    const suffix = /^\d+$/.test(key) ? `[${key}]` : `.${key}`;
    const read: Reader = (holder) => (holder as Record<string, unknown>)[key];
    return this.part(
      key,
      suffix,
      () => read(this.value, undefined!),
      read,
      kindOf(this.value, key),
    );
  }

  /** Notes that the code depends on which members the object has. */
  noteKeys(): void {
    const keysOf = (holder: unknown): string => Object.keys(holder as object).join(", ");
    this.part(" keys", "'s list of members", () => keysOf(this.value), keysOf, "getter");
  }

  /** Notes that the code depends on the identity of this object, and not only on its contents. */
  pin(): void {
    this.#isPinned = true;
  }

  part(
    key: string,
    suffix: string,
    first: () => unknown,
    read: Reader,
    kind: Captured["kind"],
  ): Captured {
    if (!this.parts.has(key)) {
      const path = (this.path + suffix).replace(/^\./, "");
      this.parts.set(key, new Captured(this.surroundings, path, first(), read, kind, key));
    }
    return this.parts.get(key)!;
  }

  /** `name` is what the kernel calls it. */
  toTerm(name?: string): Term {
    const term = fromHost(this.value, name);
    if (term.kind === "literal") return this.surroundings.numbers.termFor(this) ?? term;
    if (term.kind === "tensor") return this.#tensor(term as Tensor<Numeric>);
    if (term.kind !== "host" || Object(this.value) !== this.value) return term;
    // A node of a layout is known by its identity, and its members never change.
    if (settlerOf(this.value)) return term;
    this.#isData = typeof this.value === "object";
    return { ...term, captured: this };
  }

  #tensor({ shape, items }: Tensor<Numeric>): Term {
    this.#isData = true;
    const rows = shape.length === 1 ? [this] : Array.from({ length: shape[0] }, (_, r) => {
      const row = this.member(String(r));
      row.#isData = true;
      return row;
    });
    const columns = shape.at(-1)!;
    return tensor(
      shape,
      items.map((item, k) => {
        const captured = rows[Math.floor(k / columns)].member(String(k % columns));
        const live = this.surroundings.numbers.termFor(captured);
        if (!live) return item;
        return isLiteral(item) ? live : cast(this.surroundings.cx, live, item.value.type);
      }),
    );
  }

  /** Compares this with its present `value`, and then its parts. Adds what differs to `changed`. */
  compare(
    value: unknown,
    context: ReadContext,
    changed: Captured[],
    skips?: (part: Captured) => boolean,
  ): void {
    this.current = value;
    if (!this.#isAlike(value)) return void changed.push(this);
    for (const part of this.parts.values()) {
      if (!skips?.(part)) part.compare(part.read(value, context), context, changed, skips);
    }
  }

  #isAlike(value: unknown): boolean {
    if (Object.is(value, this.value)) return true;
    if (this.accepts) return this.accepts(value);
    return this.#isData && !this.#isPinned && this.parts.size > 0 && Object(value) === value &&
      Object.getPrototypeOf(value) === Object.getPrototypeOf(this.value) &&
      formOf(value) === formOf(this.value);
  }
}

/** The shape and type of a vector or matrix. */
function formOf(value: unknown): string {
  const term = fromHost(value);
  if (term.kind !== "tensor") return term.kind;
  const [item] = term.items as Numeric[];
  return `${term.shape} ${isLiteral(item) ? typeof item.value : item.value.type}`;
}

function kindOf(holder: unknown, key: string): Captured["kind"] {
  if (ArrayBuffer.isView(holder)) return "property";
  return getterOf(holder, key) ? "getter" : "property";
}

export function getterOf(holder: unknown, key: string): (() => unknown) | undefined {
  for (let link = Object(holder); link; link = Object.getPrototypeOf(link)) {
    const descriptor = Object.getOwnPropertyDescriptor(link, key);
    if (descriptor) return descriptor.get;
  }
  return undefined;
}
