/** Proves that accesses in different iterations of a loop reach different cells. */

import { writesMemory } from "../effects.ts";
import { aliasClass, type Plane, type Size } from "../layout.ts";
import {
  type Access,
  type Cell,
  type Counter,
  type For,
  MAX_ITERATIONS,
  type MemoryStatement,
  type Operation,
  type Parallel,
  type Statement,
  type Value,
} from "../nodes.ts";
import type { Interval } from "../operator_rules.ts";
import type { Operator } from "../operators.ts";
import { bitsOf, isInteger } from "../scalar.ts";
import { constant, keyOf } from "../values.ts";
import { accessesIn, definitionsIn, statementsIn, writesIn } from "../walk.ts";
import { type Affine, affineOf, haveSameTerms } from "./affine.ts";
import { hasInterval, intervalOf, ownInterval } from "./interval.ts";

/** The cell as the user named it, which for a sparse field is not the one in memory. */
export const cellOf = (access: Access): Cell => access.source?.element ?? access;

/** Whether it is an access that the user wrote in a parallel loop, and not proven to be safe. */
export const mayRace = (s: Statement): s is MemoryStatement =>
  "access" in s && s.access.source !== undefined;

/**
 * A fact about two accesses that reach the same cell: the sum of `terms` differs between them by at
 * most `spread`, which is the largest difference between the constants in their indices.
 */
interface Equation {
  readonly terms: Affine["terms"];
  readonly spread: number;
}

/** The indices of a loop of unknown length are taken not to overflow, up to this stride. */
const LARGEST_SAFE_STRIDE = 1024;

export class Dependences {
  readonly #written: ReadonlySet<object>;
  readonly #counters: readonly Counter[];
  /** Whether a value is computed before the loop starts. */
  readonly #isOutside: (value: Value) => boolean;
  readonly #bounds = new Map<Value, readonly [begin: Value, end: Value]>();
  readonly #intervals = new Map<Value, Interval>();
  /** Whether a value is the same in every iteration. */
  readonly isInvariant: (value: Value) => boolean;

  constructor(loop: Parallel | For) {
    this.#written = writesIn(loop.body);
    if (loop.op === "for") {
      const inside = definitionsIn([loop]);
      this.#counters = [loop.counter];
      this.#isOutside = (value) => !inside.has(value);
    } else {
      const [prologue, zero] = [new Set<object>(loop.prologue), constant("i32", 0)];
      this.#counters = loop.counters;
      this.#isOutside = (value) => prologue.has(value);
      loop.counters.forEach((counter, axis) =>
        this.#bounds.set(counter, [zero, loop.extents[axis]])
      );
    }
    for (const s of statementsIn(loop.op === "for" ? [loop] : loop.body)) {
      if (s.op === "for") this.#bounds.set(s.counter, [s.begin, s.end]);
    }
    this.isInvariant = this.#functionOf(new Set());
  }

  isWritten(plane: Plane): boolean {
    return this.#written.has(aliasClass(plane));
  }

  /** Whether two different iterations might reach one cell, by one of these accesses each. */
  mayCollide(a: Access, b: Access): boolean {
    return !this.areDisjoint(a, b) &&
      (cellOf(a).plane !== cellOf(b).plane || !this.identifyIteration([a, b]));
  }

  /** Whether these accesses never reach one cell, in the same iteration or in different ones. */
  areDisjoint(a: Access, b: Access): boolean {
    if (cellOf(a).plane !== cellOf(b).plane) return !mayShareCells(a.plane, b.plane);
    return this.#differOnAnAxis(cellOf(a), cellOf(b));
  }

  /** Whether each cell that these accesses reach is reached by only one iteration. */
  identifyIteration(accesses: readonly Access[]): boolean {
    const [{ plane, source }] = accesses;
    const isView = (other: Plane): boolean =>
      other === plane || !plane.buffer.overlaps && aliasClass(other) === aliasClass(plane);
    if (!accesses.every((access) => isView(access.plane)) || mayOverlapItself(plane)) return false;
    const equations = [
      ...equationsOf(accesses),
      ...accesses.every(({ source }) => source?.element) ? equationsOf(accesses.map(cellOf)) : [],
    ];
    const isEqual = this.#solve(equations);
    return this.#counters.every((c) => this.#width(c) === 0 || isEqual(c)) ||
      source !== undefined && source.iteration.every(isEqual);
  }

  /** The GCD test, and a test of ranges, on each axis. */
  #differOnAnAxis(a: Cell, b: Cell): boolean {
    return !mayOverlapItself(a.plane) && a.indices.some((index, axis) => {
      const [x, y] = [index, b.indices[axis]].map((v) => this.#interval(v));
      if (x[1] < y[0] || y[1] < x[0]) return true;
      const [f, g] = [index, b.indices[axis]].map((v) => affineOf(v));
      let step = 0;
      for (const term of new Set([...f.terms.keys(), ...g.terms.keys()])) {
        const [m, n] = [f.terms.get(term) ?? 0, g.terms.get(term) ?? 0];
        step = gcd(step, this.isInvariant(term) ? m - n : gcd(m, n));
      }
      const gap = f.constant - g.constant;
      return step === 0 ? gap !== 0 : gap % step !== 0;
    });
  }

  /** Returns a test for the values that must be equal in two iterations that reach one cell. */
  #solve(equations: Equation[]): (value: Value) => boolean {
    const equal = new Set<Value>();
    for (let isEqual = this.isInvariant;; isEqual = this.#functionOf(equal)) {
      const found = [
        ...equations.flatMap((equation) => this.#digitsOf(equation, isEqual)),
        ...[...equal].flatMap((value) => this.#invert(value, equal, isEqual)),
      ].filter((value) => !equal.has(value));
      if (found.length === 0) return isEqual;
      for (const value of found) {
        equal.add(value);
        if (value.type === "i32") equations.push({ terms: affineOf(value).terms, spread: 0 });
      }
    }
  }

  /**
   * The terms of an equation that it newly proves equal. That needs each coefficient to exceed the
   * range of all the smaller terms together, as with the digits of a mixed-radix number.
   */
  #digitsOf({ terms, spread }: Equation, isEqual: (value: Value) => boolean): Value[] {
    const digits = [...terms].filter(([term]) => !isEqual(term))
      .map(([term, coefficient]) => ({ term, weight: Math.abs(coefficient) }))
      .sort((a, b) => a.weight - b.weight);
    if (digits.length === 2 && digits[0].weight === digits[1].weight && spread < digits[0].weight) {
      const [a, b] = digits.map(({ term }) => term);
      const found = this.#rowAndColumn(a, b) ?? this.#rowAndColumn(b, a);
      if (found) return found;
    }
    let reach = spread;
    for (const { term, weight } of digits) {
      if (weight <= reach) return [];
      const width = this.#width(term);
      const isOpenEnded = term.op === "counter" && width >= MAX_ITERATIONS - 1;
      const most = isOpenEnded && weight <= LARGEST_SAFE_STRIDE ? 2 ** 31 : Infinity;
      reach += Math.min(weight * width, most);
    }
    return reach < 2 ** 32 ? digits.map(({ term }) => term) : [];
  }

  /** Delinearises `row × n + column` into its row and column, where only the launch knows `n`. */
  #rowAndColumn(product: Value, column: Value): Value[] | undefined {
    if (!isOperation(product, "mul") || column.op !== "counter") return undefined;
    const side = product.operands.findIndex((n) =>
      this.isInvariant(n) && this.#takesAtMost(column, n)
    );
    return side < 0 ? undefined : [product.operands[1 - side], column];
  }

  /** The operands that must be equal in both iterations, given that `value` is. */
  #invert(value: Value, equal: ReadonlySet<Value>, isEqual: (value: Value) => boolean): Value[] {
    // An injective table, such as a sparse field's list of slots, has no value at two indices.
    if (value.op === "load") return value.access.plane.isInjective ? [...value.access.indices] : [];
    if (value.op !== "operation" || !isInteger(value.operands[0].type)) return [];
    const [a, b] = value.operands;
    if (value.operator === "cast") {
      return isInteger(value.type) && bitsOf(value.type) >= bitsOf(a.type) ? [a] : [];
    }
    if (value.operator === "xor") return isEqual(a) ? [b] : isEqual(b) ? [a] : [];
    const modulus = modulusOf(value);
    if (!modulus || !isEqual(modulus)) return [];
    if ([...equal].some((other) => isQuotient(other, a, modulus))) return [a];
    // Consecutive numbers, no more of them than the modulus, all have different remainders.
    const [first, ...others] = [...affineOf(a).terms].filter(([term]) => !isEqual(term));
    const isConsecutive = first?.[0].op === "counter" && Math.abs(first[1]) === 1;
    return isConsecutive && others.length === 0 && this.#takesAtMost(first[0] as Counter, modulus)
      ? [first[0]]
      : [];
  }

  /** Whether a counter takes no more values than `count`. */
  #takesAtMost(counter: Counter, count: Value): boolean {
    if (this.#width(counter) < this.#interval(count)[0]) return true;
    const [begin, end] = this.#bounds.get(counter)!;
    // Sees through the `max` and `select` with which lowering keeps a range's length from being
    // negative.
    const isWithin = (value: Value, slack: number): boolean => {
      if (value === count) return slack >= 0;
      if (value.op === "constant") return Number(value.value) <= slack;
      if (isOperation(value, "max")) return value.operands.every((v) => isWithin(v, slack));
      if (isOperation(value, "select")) {
        return value.operands.slice(1).every((v) => isWithin(v, slack));
      }
      const [rest, step] = isOperation(value, "add") ? value.operands : [];
      return step?.op === "constant" && isWithin(rest, slack - Number(step.value));
    };
    return begin.op === "constant" && isWithin(end, Number(begin.value));
  }

  /** Returns a test for the values that depend only on `given` and on loop invariants. */
  #functionOf(given: ReadonlySet<Value>): (value: Value) => boolean {
    const answers = new Map<Value, boolean>();
    const isDecided = (value: Value): boolean => {
      if (value.op === "constant" || value.op === "argument") return true;
      if (given.has(value) || this.#isOutside(value)) return true;
      if (!answers.has(value)) {
        const inputs = value.op === "operation"
          ? value.operands
          : value.op === "load" && !this.isWritten(value.access.plane) && value.access.indices;
        answers.set(value, inputs && inputs.every(isDecided));
      }
      return answers.get(value)!;
    };
    return isDecided;
  }

  #width(value: Value): number {
    const [lowest, highest] = this.#interval(value);
    return Math.max(0, highest - lowest);
  }

  #interval(value: Value): Interval {
    if (!this.#intervals.has(value)) {
      const [begin, end] = this.#bounds.get(value) ?? [];
      const interval: Interval = begin
        ? [this.#interval(begin)[0], this.#interval(end!)[1] - 1]
        : value.op === "operation" && hasInterval(value.type)
        ? intervalOf(value, (operand) => this.#interval(operand))
        : ownInterval(value);
      this.#intervals.set(value, interval);
    }
    return this.#intervals.get(value)!;
  }
}

/**
 * Whether no iteration of a serial loop reads or writes a cell that another one writes. The accesses
 * that are `unordered` do not count.
 */
export function hasIndependentIterations(
  loop: For,
  isUnordered: (access: Access) => boolean,
): boolean {
  const dependences = new Dependences(loop);
  const accesses = accessesIn(loop.body).filter(({ access }) => !isUnordered(access));
  return accesses.filter(writesMemory).every(({ access }) =>
    accesses.every((other) => !dependences.mayCollide(access, other.access))
  );
}

/** One or two equations for each axis on which the cells' indices differ only by constants. */
function equationsOf(cells: readonly Cell[]): Equation[] {
  return cells[0].indices.flatMap((first, axis) => {
    const forms = cells.map(({ indices }) => affineOf(indices[axis]));
    if (!forms.every((form) => haveSameTerms(form, forms[0]))) return [];
    const constants = forms.map((form) => form.constant).sort((a, b) => a - b);
    const spread = constants.at(-1)! - constants[0];
    const whole = spread === 0 ? [{ terms: new Map([[first, 1]]), spread }] : [];
    return [{ terms: forms[0].terms, spread }, ...whole];
  });
}

/**
 * Whether two planes may have a cell in common. Two components of one array have none, even if
 * that array overlaps another.
 */
export function mayShareCells(a: Plane, b: Plane): boolean {
  const areComponents = (a.original ?? a) !== (b.original ?? b) && a.position !== undefined &&
    a.position === b.position && !mayOverlapItself(a);
  return aliasClass(a) === aliasClass(b) && !areComponents;
}

/** A strided view that overlaps something may have two elements in one place. */
function mayOverlapItself({ buffer, axes }: Plane): boolean {
  const isGiven = (stride: Size): boolean => typeof stride === "object" && "op" in stride;
  return Boolean(buffer.overlaps) && axes.some(({ digits }) => isGiven(digits[0].stride));
}

const isOperation = <O extends Operator>(
  value: Value,
  operator: O,
): value is Operation & { operator: O } => value.op === "operation" && value.operator === operator;

/**
 * The modulus, if the operation is a remainder. One by a power of two has become an `and` by now.
 */
function modulusOf({ operator, operands: [, b], type }: Operation): Value | undefined {
  if (operator === "rem") return b;
  const size = operator === "and" && b.op === "constant" ? Number(b.value) + 1 : NaN;
  return type === "i32" && size < 2 ** 31 && Number.isInteger(Math.log2(size))
    ? constant(type, size)
    : undefined;
}

function isQuotient(value: Value, dividend: Value, divisor: Value): boolean {
  if (value.op !== "operation" || value.operands[0] !== dividend) return false;
  const [, by] = value.operands;
  if (value.operator === "div") return keyOf(by) === keyOf(divisor);
  return value.operator === "shr" && by.op === "constant" && divisor.op === "constant" &&
    2 ** Number(by.value) === divisor.value;
}

const gcd = (a: number, b: number): number => b === 0 ? Math.abs(a) : gcd(b, a % b);
