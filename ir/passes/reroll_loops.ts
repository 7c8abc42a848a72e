/**
 * Loop rerolling. Lowering unrolls all work on a whole local array, item by item. Where the items of
 * an assignment, or the terms of a sum, are computed alike but for their constants, this makes a loop
 * of them again. A long array then costs the compilers after us no more than a short one.
 *
 * The loop does the same operations in the same order. What it replaces is left as dead code.
 *
 * @module
 */

import { aliasClass } from "../layout.ts";
import type {
  Block,
  Constant,
  Kernel,
  Operation,
  SetItem,
  Statement,
  Value,
  Variable,
} from "../nodes.ts";
import { rewrite, type Rewriter } from "../rewriter.ts";
import { tablePlane } from "../tables.ts";
import { constant, isConstant, keyOf } from "../values.ts";
import { blocksOf, operandsOf, statementsIn, writesIn } from "../walk.ts";

/**
 * Fewer items are quick to compile and quicker to run as they are, and a loop would count towards
 * llvmpipe's limit of 65,535 iterations.
 */
const FEWEST_ITEMS = 72;
/** The most numbers in one item of an array of vectors or structs, which may each have their own form. */
const LONGEST_PERIOD = 16;
/** A deeper expression is used as it is, and is never computed again in a loop. */
const DEEPEST_FORM = 64;

const isLong = (items: readonly unknown[]): boolean => items.length >= FEWEST_ITEMS;

type Replacement = (r: Rewriter) => Value | void;

export function rerollLoops(kernel: Kernel): Kernel {
  const statements = statementsIn(kernel.body);
  if (!statements.some((s) => s.op === "variable" && s.length! >= FEWEST_ITEMS)) return kernel;
  const replacements = new Map<Statement, Replacement>();
  for (const block of [kernel.body, ...statements.flatMap(blocksOf)]) {
    if (isLong(block)) new Reroller(block, replacements).run();
  }
  return rewrite(kernel, (s, r) => replacements.has(s) ? replacements.get(s)!(r) : r.copy(s));
}

/** Values have equal forms if they are computed alike, but for their constants. */
interface Form {
  readonly number: number;
  /** How deeply its expression nests, or 0 for a value that cannot be computed again. */
  readonly depth: number;
}

class Reroller {
  readonly #forms = new Map<Value, Form>();
  readonly #numbers = new Map<string | object, number>();
  /** The position in the block of each statement, and those of the writes to each memory. */
  readonly #positions = new Map<object, number>();
  readonly #writes = new Map<object, number[]>();

  constructor(readonly block: Block, readonly replacements: Map<Statement, Replacement>) {
    block.forEach((s, position) => {
      this.#positions.set(s, position);
      for (const target of writesIn([s])) {
        if (this.#writes.has(target)) this.#writes.get(target)!.push(position);
        else this.#writes.set(target, [position]);
      }
      if ("id" in s && s.op !== "variable") this.#forms.set(s, this.#formOfDefinition(s));
    });
  }

  run(): void {
    for (const sets of this.#assignments()) {
      const period = this.#periodOf(sets);
      for (const column of Map.groupBy(sets, (_, k) => k % period).values()) {
        for (const sequence of this.#alike(column, ({ value }) => value)) {
          this.#rerollAssignments(sequence, period, sets[0]);
        }
      }
    }
    for (const chain of this.#chains()) {
      for (const sequence of this.#alike(chain, ({ operands }) => operands[1])) {
        this.#rerollChain(sequence);
      }
    }
  }

  /**
   * Sequences of assignments to consecutive items of one array. Only operations and assignments to
   * other arrays may come between them.
   */
  #assignments(): SetItem[][] {
    const sequences: SetItem[][] = [];
    const open = new Map<Variable, SetItem[]>();
    for (const s of this.block) {
      if (s.op === "setItem") {
        const sequence = open.get(s.variable);
        if (sequence && itemOf(s) === itemOf(sequence[0]) + sequence.length) sequence.push(s);
        else open.set(s.variable, sequences[sequences.push([s]) - 1]);
      } else if (s.op !== "operation") open.clear();
    }
    return sequences.filter(isLong);
  }

  /** After how many assignments the forms repeat, judging by the last ones. */
  #periodOf(sets: readonly SetItem[]): number {
    const forms = sets.slice(-4 * LONGEST_PERIOD).map(({ value }) => this.#formOf(value).number);
    const repeats = (period: number): boolean =>
      forms.slice(period).every((form, k) => form === forms[k]);
    return Array.from({ length: LONGEST_PERIOD }, (_, k) => k + 1).find(repeats) ?? 1;
  }

  /** Chains of one operator, as in `((a + b) + c) + d`. */
  #chains(): Operation[][] {
    const byLast = new Map<Value, Operation[]>();
    for (const s of this.block) {
      if (s.op !== "operation" || s.operands.length !== 2 || s.type !== s.operands[0].type) {
        continue;
      }
      const before = byLast.get(s.operands[0]);
      const continues = before?.[0].operator === s.operator;
      if (continues) byLast.delete(s.operands[0]), before!.push(s);
      byLast.set(s, continues ? before! : [s]);
    }
    return [...byLast.values()].filter(isLong);
  }

  /** The sequences of at least `FEWEST_ITEMS` statements whose values have one form. */
  #alike<S>(statements: readonly S[], valueOf: (s: S) => Value): S[][] {
    const sequences: S[][] = [];
    let last: number | undefined;
    for (const s of statements) {
      const { number } = this.#formOf(valueOf(s));
      if (number === last) sequences.at(-1)!.push(s);
      else sequences.push([s]);
      last = number;
    }
    return sequences.filter(isLong);
  }

  /** `sequence` has every `stride`th of the consecutive assignments that start at `first`. */
  #rerollAssignments(sequence: readonly SetItem[], stride: number, first: SetItem): void {
    const [{ variable }, last] = [sequence[0], sequence.at(-1)!];
    const values = sequence.map(({ value }) => value);
    if (!this.#canRepeat(values, last)) return;
    const isStillZero = values.every((value) => isConstant(value, 0)) &&
      this.#isUnwritten(variable, variable, first);
    for (const s of sequence) this.replacements.set(s, () => {});
    if (isStillZero) return;
    this.replacements.set(last, (r) =>
      loopOver(r, values, (k, value) => {
        r.setItem(
          r.variableFor(variable),
          r.op("add", r.op("mul", k, stride), itemOf(sequence[0])),
          value,
        );
      }));
  }

  #rerollChain(sequence: readonly Operation[]): void {
    const [{ operator, type, operands: [start] }, last] = [sequence[0], sequence.at(-1)!];
    const terms = sequence.map(({ operands }) => operands[1]);
    if (!this.#canRepeat(terms, last)) return;
    this.replacements.set(last, (r) => {
      const total = r.variable(type, "total", r.value(start));
      loopOver(
        r,
        terms,
        (_, term) => r.set(total, r.operation(operator, [r.get(total), term], type)),
      );
      return r.get(total);
    });
  }

  /**
   * Whether the values can be recomputed just after `end`, because nothing they read has changed.
   */
  #canRepeat(values: readonly Value[], end: Statement): boolean {
    const pending = new Set(values);
    for (const value of pending) {
      if (this.#formOf(value).depth === 0 || !isRepeatable(value)) continue;
      const source = value.op === "load"
        ? aliasClass(value.access.plane)
        : value.op === "getItem" && value.variable;
      if (source && !this.#isUnwritten(source, value, end, 1)) return false;
      for (const operand of inputsOf(value)) pending.add(operand);
    }
    return true;
  }

  /** Whether nothing writes `target` after `start` and before the position of `end` plus `past`. */
  #isUnwritten(target: object, start: Statement, end: Statement, past: number = 0): boolean {
    const [from, to] = [this.#positions.get(start), this.#positions.get(end)! + past];
    const writes = this.#writes.get(target) ?? [];
    return from !== undefined && !(writes[firstAbove(writes, from)] < to);
  }

  #formOf(value: Value): Form {
    return this.#forms.get(value) ??
      { number: this.#numberFor(value.op === "constant" ? value.type : value), depth: 0 };
  }

  #formOfDefinition(s: Value): Form {
    if (!isRepeatable(s)) return this.#formOf(s);
    const inputs = inputsOf(s).map((input) => this.#formOf(input));
    const source = s.op === "operation"
      ? s.operator
      : s.op === "load"
      ? s.access.plane
      : s.variable;
    const parts = [this.#numberFor(source), s.type, ...inputs.map(({ number }) => number)];
    const depth = 1 + Math.max(0, ...inputs.map(({ depth }) => depth));
    if (depth > DEEPEST_FORM) return this.#formOf(s);
    return { number: this.#numberFor(parts.join()), depth };
  }

  #numberFor(key: string | object): number {
    if (!this.#numbers.has(key)) this.#numbers.set(key, this.#numbers.size);
    return this.#numbers.get(key)!;
  }
}

type Repeatable = Extract<Value, { op: "operation" | "load" | "getItem" }>;

const isRepeatable = (value: Value): value is Repeatable =>
  value.op === "operation" || value.op === "getItem" ||
  value.op === "load" && !value.access.source?.element;

const inputsOf = (value: Repeatable): readonly Value[] =>
  value.op === "load" ? value.access.indices : operandsOf(value);

const itemOf = ({ index }: SetItem): number => index.op === "constant" ? Number(index.value) : NaN;

/** The place of the first number above `bound` in a sorted list. */
function firstAbove(sorted: readonly number[], bound: number): number {
  let [low, high] = [0, sorted.length];
  while (low < high) {
    const middle = low + high >> 1;
    if (sorted[middle] > bound) high = middle;
    else low = middle + 1;
  }
  return low;
}

/** Emits a loop in which `use` gets each of `values` in turn. They all have one form. */
function loopOver(
  r: Rewriter,
  values: readonly Value[],
  use: (k: Value, value: Value) => void,
): void {
  r.for(constant("i32", 0), constant("i32", values.length), (k) => {
    const made = new Map<string, Value>();
    function item(column: readonly Value[]): Value {
      const keys = column.map(keyOf);
      if (keys.every((key) => key === keys[0])) return r.value(column[0]);
      const key = keys.join();
      if (!made.has(key)) made.set(key, build(column));
      return made.get(key)!;
    }
    function build(column: readonly Value[]): Value {
      if (column.every((value) => value.op === "constant")) return constantAt(r, column, k);
      const [first] = column as Repeatable[];
      const inputs = inputsOf(first).map((_, n) =>
        item(column.map((v) => inputsOf(v as Repeatable)[n]))
      );
      if (first.op === "operation") return r.operation(first.operator, inputs, first.type);
      if (first.op === "getItem") return r.getItem(r.variableFor(first.variable), inputs[0]);
      r.at = first.at;
      return r.load({ ...r.access(first.access), indices: inputs });
    }
    use(k, item(values));
  });
}

/** `column[k]`, by arithmetic if the constants are evenly spaced integers, and else from a table. */
function constantAt(r: Rewriter, column: readonly Constant[], k: Value): Value {
  const [{ type }] = column;
  const values = column.map(({ value }) => value);
  const [first, step] = [Number(values[0]), Number(values[1]) - Number(values[0])];
  const isEven = type === "i32" && values.every((value, n) => value === first + n * step);
  if (isEven) return r.op("add", r.op("mul", k, step), first);
  return r.cast(r.load({ plane: tablePlane(type, values), indices: [k] }), type);
}
