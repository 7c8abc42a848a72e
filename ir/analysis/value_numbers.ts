/** Global value numbering: equal numbers for values that are computed alike, in any block. */

import type { Plane } from "../layout.ts";
import type { Block, Cell, For, If, Value, Variable, While } from "../nodes.ts";
import { ScopedMap } from "../scoped_map.ts";
import { constant, freshId, keyOf } from "../values.ts";
import { statementsIn, writesIn } from "../walk.ts";
import { affineOf } from "./affine.ts";

export class ValueNumbers {
  readonly #interned = new Map<string | object, number>();
  /** For a variable, the number of what it holds at the point that `followVariables` has reached. */
  readonly #numbers = new ScopedMap<Value | Variable, number>();

  /** No two reads are taken to be equal if `changes` holds for their plane or variable. */
  constructor(readonly changes: (source: Plane | Variable) => boolean) {}

  of(value: Value): number {
    if (this.#numbers.get(value) === undefined) this.#give(value, this.#describe(value));
    return this.#numbers.get(value)!;
  }

  /**
   * Numbers each read of a variable by the assignments that reach it, so that two inlined copies of
   * a helper with branches or loops get equal numbers. `depth` counts the enclosing loops that are
   * being summarised.
   */
  followVariables(block: Block, depth: number = 0): void {
    const numbers = this.#numbers;
    for (const s of block) {
      if (s.op === "variable") numbers.set(s, this.of(constant(s.type, 0)));
      else if (s.op === "set") numbers.set(s.variable, this.of(s.value));
      else if (s.op === "get") numbers.set(s, numbers.get(s.variable));
      else if (s.op === "if") this.#followBranch(s, depth);
      else if (s.op === "for" || s.op === "while") this.#followLoop(s, depth);
    }
  }

  #followBranch(s: If, depth: number): void {
    const changed = this.#changedBy(s);
    const before = this.#held(changed);
    const [yes, no] = [s.then, s.otherwise].map((arm) => {
      changed.forEach((variable, k) => this.#numbers.set(variable, before[k]));
      this.followVariables(arm, depth);
      return this.#held(changed);
    });
    const test = this.of(s.condition);
    changed.forEach((variable, k) => this.#give(variable, `if ${test} ${yes[k]} ${no[k]}`));
  }

  /** Two loops leave the same results if they start alike, and each iteration does the same. */
  #followLoop(s: For | While, depth: number): void {
    const carried = this.#changedBy(s);
    const blocks = s.op === "for" ? [[], s.body] : [s.header, s.body];
    const start = this.#held(carried);
    const iteration = this.#numbers.scoped(() => {
      carried.forEach((variable, k) => this.#give(variable, `carried ${depth} ${k}`));
      if (s.op === "for") this.#give(s.counter, `counter ${depth}`);
      const stop = s.op === "for" && s.stop && (this.#numbers.get(s.stop) ?? `#${s.stop.id}`);
      const states = blocks.map((
        block,
      ) => (this.followVariables(block, depth + 1), this.#held(carried)));
      const tests = s.op === "for" ? [s.begin, s.end] : [s.condition];
      return `${s.op} ${stop} ${tests.map((test) => this.of(test))} ${states.join(";")}`;
    });
    // Inside the loop, a loop-carried variable gets a number that equals no other.
    for (const variable of carried) this.#give(variable, `#${freshId()}`);
    if (depth === 0) this.followVariables(blocks.flat());
    carried.forEach((variable, k) => this.#give(variable, `${k} after ${start} ${iteration}`));
  }

  /** The variables that are declared before a statement, and assigned in it. */
  #changedBy(s: If | For | While): Variable[] {
    const declared = new Set<object>(statementsIn([s]));
    return [...writesIn([s])].filter((target) =>
      "op" in target && !declared.has(target)
    ) as Variable[];
  }

  #held(variables: readonly Variable[]): number[] {
    return variables.map((variable) =>
      this.#numbers.get(variable) ?? this.#intern(`#${freshId()}`)
    );
  }

  #give(thing: Value | Variable, description: string): void {
    this.#numbers.set(thing, this.#intern(description));
  }

  ofCell({ plane, indices }: Cell): string {
    const forms = indices.map((index) => `${this.#termsOf(index)} ${affineOf(index).constant}`);
    return `${this.#intern(plane)}[${forms.join("][")}]`;
  }

  /** Whether two cells are certainly different: their indices differ by a constant other than 0. */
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
    if (!this.#interned.has(key)) this.#interned.set(key, this.#interned.size);
    return this.#interned.get(key)!;
  }
}
