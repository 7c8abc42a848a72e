/** Global value numbering: equal numbers for values that are computed alike, in any block. */

import type { Plane } from "../layout.ts";
import type { Cell, Value, Variable } from "../nodes.ts";
import { keyOf } from "../values.ts";
import { affineOf } from "./affine.ts";

export class ValueNumbers {
  readonly #numbers = new Map<string | object, number>();

  /** Reads of a plane or variable that `changes` are all taken to differ. */
  constructor(readonly changes: (source: Plane | Variable) => boolean) {}

  of(value: Value): number {
    if (!this.#numbers.has(value)) this.#numbers.set(value, this.#intern(this.#describe(value)));
    return this.#numbers.get(value)!;
  }

  ofCell({ plane, indices }: Cell): string {
    const forms = indices.map((index) => `${this.#termsOf(index)} ${affineOf(index).constant}`);
    return `${this.#intern(plane)}[${forms.join("][")}]`;
  }

  /** Whether two cells of one plane are a constant distance apart. */
  differ(a: Cell, b: Cell): boolean {
    return a.plane === b.plane &&
      a.indices.some((index, axis) =>
        this.#termsOf(index) === this.#termsOf(b.indices[axis]) &&
        affineOf(index).constant !== affineOf(b.indices[axis]).constant
      );
  }

  #termsOf(index: Value): string {
    return [...affineOf(index).terms].map(([term, factor]) => `${factor}×${this.of(term)}`).sort()
      .join();
  }

  #describe(value: Value): string {
    if (value.op === "operation") {
      return `${value.operator} ${value.type} ${value.operands.map((v) => this.of(v))}`;
    }
    if (value.op === "get" && !this.changes(value.variable)) return `get ${value.variable.id}`;
    if (value.op !== "load") return keyOf(value);
    const { access } = value;
    return this.changes(access.plane)
      ? keyOf(value)
      : this.ofCell(access.source?.element ?? access);
  }

  #intern(key: string | object): number {
    if (!this.#numbers.has(key)) this.#numbers.set(key, this.#numbers.size);
    return this.#numbers.get(key)!;
  }
}
