/**
 * Runs a few iterations of a parallel loop at compile time, with symbols for arguments and memory,
 * and lists what each does to the cells that may race.
 *
 * @module
 */

import { Builder } from "../builder.ts";
import { isIndivisible, writesMemory, writesVariable } from "../effects.ts";
import { aliasClass, extentOf, fixed, type Plane } from "../layout.ts";
import {
  type Atomic,
  type Block,
  type Cell,
  type Exchange,
  expectScalar,
  type For,
  type If,
  type Kernel,
  type MemoryStatement,
  type Operation,
  type Parallel,
  type Statement,
  type Store,
  unhandled,
  type Value,
  type Variable,
  type While,
} from "../nodes.ts";
import { isFloat, type ScalarType } from "../scalar.ts";
import { constant, freshId, isConstant, keyOf } from "../values.ts";
import { accessesIn, operandsOf, writesIn } from "../walk.ts";
import { affineOf, plusMultiple } from "./affine.ts";
import { cellOf, Dependences, mayRace } from "./dependence.ts";
import { ValueNumbers } from "./value_numbers.ts";

/** An access that an iteration makes. A load counts only once its value has an effect. */
export interface Event {
  readonly statement: MemoryStatement;
  /** The loop's counters. All events of one iteration share this array. */
  readonly iteration: readonly Value[];
  /** The iteration's indices as the user's loop yields them. */
  readonly yielded: readonly Value[];
  /** Equal for accesses to one cell. */
  readonly cell: string;
  readonly indices: readonly Value[];
  readonly value?: Value;
  /** False if it happens only for some data. */
  readonly isCertain: boolean;
  /**
   * Set in a branch that compares by order with the old value of a shared update, as a search for a
   * maximum does. Several iterations in turn may take such a branch.
   */
  readonly isLeader: boolean;
  /** The enclosing blocks whose conditions are unknown, but the same for all iterations. */
  readonly assumptions: readonly object[];
}

type Path = Pick<Event, "isCertain" | "isLeader" | "assumptions">;

/** A symbolic value, and the loads that it is computed from. */
interface Traced {
  readonly value: Value;
  readonly reads: readonly Event[];
}

const MOST_STEPS = 30_000;
const MOST_TRIPS = 3;
const MOST_READS = 64;

export class SymbolicRun {
  readonly events: Event[] = [];
  readonly #b: Symbols;
  readonly #dependences: Dependences;
  readonly #numbers: ValueNumbers;
  readonly #tried = new Set<string>();
  readonly #planes: Plane[] = [];
  #steps = 0;

  #iteration: readonly Value[] = [];
  #values = new Map<Value, Traced>();
  #variables = new Map<Variable, Traced>();
  /** What the iteration has read from each cell that the loop writes. */
  #contents = new Map<string, Value>();
  #path: Path = { isCertain: true, isLeader: false, assumptions: [] };
  /** The symbols derived from an update's old value, and whether that was through `<` or `<=`. */
  readonly #olds = new Map<Value, "old" | "compared">();
  readonly #updated: ReadonlySet<object>;

  constructor(kernel: Kernel, readonly loop: Parallel) {
    this.#dependences = new Dependences(loop);
    this.#numbers = new ValueNumbers(() => false);
    this.#b = new Symbols(kernel, loop.extents);
    const updates = accessesIn(loop.body).filter((s) =>
      isIndivisible(s) && !s.access.plane.isUnchecked
    );
    this.#updated = new Set(updates.map(({ access }) => aliasClass(access.plane)));
  }

  /** Iterations at both ends of each axis, and in the middle of one whose length is known. */
  samples(count: number): Value[][] {
    const near = Array.from({ length: count }, (_, k) => k);
    return this.loop.extents.reduce<Value[][]>((iterations, extent) => {
      const length = extent.op === "constant" ? Number(extent.value) : undefined;
      const counters = length === undefined
        ? [...near.map(index), this.#b.op("sub", extent, 1)]
        : [...near, ...near.flatMap((k) => [length - 1 - k, (length >> 1) + k])]
          .filter((k) => k >= 0 && k < length).map(index);
      return counters.flatMap((last) => iterations.map((first) => [...first, last]));
    }, [[]]);
  }

  /**
   * The iterations that would write the cells that one sample iteration has accessed, assuming that
   * the written cell is at a constant offset from the counters.
   */
  writersOfCellsRead(): Value[][] {
    const { extents } = this.loop;
    const known = this.events.filter(({ indices, iteration }) =>
      indices.length === extents.length &&
      [...indices, ...iteration, ...extents].every(({ op }) => op === "constant")
    );
    const write = known.find(({ statement }) => writesMemory(statement));
    return known.filter(({ iteration }) => iteration === write?.iteration).map(({ indices }) =>
      indices.map((cell, axis) =>
        this.#b.op("add", this.#b.op("sub", cell, write!.indices[axis]), write!.iteration[axis])
      )
    ).filter((counters) =>
      counters.every((c, axis) => numberOf(c) >= 0 && numberOf(c) < numberOf(extents[axis]))
    );
  }

  tryAll(iterations: readonly Value[][]): void {
    for (const iteration of iterations) {
      const key = iteration.map(keyOf).join();
      if (this.#tried.has(key) || this.#steps > MOST_STEPS) continue;
      this.#tried.add(key);
      this.#iteration = iteration;
      [this.#values, this.#variables, this.#contents] = [new Map(), new Map(), new Map()];
      this.loop.counters.forEach((c, k) => this.#values.set(c, { value: iteration[k], reads: [] }));
      this.#run(this.loop.body);
    }
  }

  #run(block: Block): void {
    for (const s of block) {
      this.#steps++;
      if (s.op !== "operation" && !writesVariable(s) && s.op !== "while" && s.op !== "load") {
        for (const operand of operandsOf(s)) this.#use(this.#of(operand));
      }
      const result = this.#step(s);
      if (!result) continue;
      this.#values.set(s as Value, result);
      const isOld = "access" in s && this.#updated.has(aliasClass(s.access.plane));
      if (isOld && result.value.op !== "constant") this.#olds.set(result.value, "old");
    }
  }

  #inherit(value: Value, inputs: readonly Value[], isOrder: boolean = false): Value {
    const found = inputs.flatMap((input) => this.#olds.get(input) ?? []);
    if (found.length > 0 && value.op !== "constant") {
      this.#olds.set(value, isOrder || found.includes("compared") ? "compared" : "old");
    }
    return value;
  }

  #step(s: Statement): Traced | void {
    expectScalar(s);
    switch (s.op) {
      case "operation":
        return this.#operation(s);
      case "variable":
        return void this.#variables.set(s, { value: constant(s.type, 0), reads: [] });
      case "get":
        return this.#variables.get(s.variable);
      case "set":
        return void this.#variables.set(s.variable, this.#of(s.value));
      case "getItem":
        return { value: unknown(s.type), reads: [] };
      case "load":
        return this.#load(s);
      case "store":
      case "atomic":
      case "exchange":
        this.#write(s);
        return s.op === "store" ? undefined : { value: unknown(s.type), reads: [] };
      case "if":
        return this.#branch(s);
      case "for":
        return this.#count(s);
      case "while":
        return this.#repeat(s);
      case "setItem":
      case "report":
        return;
      default:
        return unhandled(s);
    }
  }

  #of(value: Value): Traced {
    return this.#values.get(value) ?? { value, reads: [] };
  }

  #operation(s: Operation): Traced {
    const operands = s.operands.map((operand) => this.#of(operand));
    const isChoice = s.operator === "select";
    if (isChoice && operands[0].value.op === "constant") {
      return operands[operands[0].value.value ? 1 : 2];
    }
    const inputs = operands.map(({ value }) => value);
    const value = this.#b.operation(s.operator, inputs, s.type);
    // A comparison with an invariant, such as `slot < 1`, may hold in one iteration only.
    const isOrder = (s.operator === "lt" || s.operator === "le") &&
      !s.operands.some(this.#dependences.isInvariant);
    this.#inherit(value, inputs, isOrder);
    if (value.op === "constant") return { value, reads: [] };
    const reads = operands.flatMap(({ reads }, k) => isChoice && k > 0 ? uncertain(reads) : reads);
    return { value, reads: [...new Set(reads)].slice(0, MOST_READS) };
  }

  #load(s: MemoryStatement & { op: "load" }): Traced {
    const cell = this.#cellFor(s);
    if (isOutside(cell)) return { value: constant(s.type, 0), reads: [] };
    const key = this.#keyOf(cell);
    const contents = this.#dependences.isWritten(s.access.plane) ? this.#contents : this.#b.memory;
    if (!contents.has(key)) contents.set(key, unknown(s.type));
    const reads = cellOf(s.access).indices.flatMap((index) => this.#of(index).reads);
    return {
      value: contents.get(key)!,
      reads: mayRace(s) ? [...reads, this.#event(s, cell)] : reads,
    };
  }

  /** Writing back what the cell held, or adding 0 to it, does not count. */
  #write(s: Store | Atomic | Exchange): void {
    const cell = this.#cellFor(s);
    const { value } = this.#of(s.value);
    const held = this.#contents.get(this.#keyOf(cell));
    const isIdle = (v: Value): boolean =>
      s.op === "atomic" ? s.operator === "add" && isZero(v) : v === held;
    if (isIdle(value)) return;
    this.#contents.delete(this.#keyOf(cell));
    if (!mayRace(s) || isOutside(cell)) return;
    const mayBeIdle = value.op === "operation" && value.operator === "select" &&
      value.operands.slice(1).some(isIdle);
    const event = { ...this.#event(s, cell), value };
    this.events.push(mayBeIdle ? { ...event, isCertain: false } : event);
  }

  #event(statement: MemoryStatement, cell: Cell): Event {
    const yielded = statement.access.source!.iteration.map((index) => this.#of(index).value);
    const iteration = this.#iteration;
    const { indices } = cell;
    return { statement, iteration, yielded, cell: this.#keyOf(cell), indices, ...this.#path };
  }

  #use({ reads }: Traced): void {
    const { isCertain, assumptions } = this.#path;
    for (const read of reads) {
      this.events.push({
        ...read,
        isCertain: read.isCertain && isCertain,
        assumptions: read.assumptions.length > assumptions.length ? read.assumptions : assumptions,
      });
    }
  }

  #cellFor({ access }: MemoryStatement): Cell {
    const { plane, indices } = cellOf(access);
    return { plane, indices: indices.map((index) => this.#of(index).value) };
  }

  /** A key that is equal for equal cells, even if one array is passed as two arguments. */
  #keyOf({ plane, indices }: Cell): string {
    const same = this.#planes.find((other) => areAliases(other, plane));
    if (!same) this.#planes.push(plane);
    return this.#numbers.ofCell({ plane: same ?? plane, indices });
  }

  #branch(s: If): void {
    const condition = this.#of(s.condition).value;
    if (condition.op === "constant") return this.#run(condition.value ? s.then : s.otherwise);
    const before = this.#variables;
    const [yes, no] = [s.then, s.otherwise].map((arm) => {
      this.#variables = new Map(before);
      this.#perhaps(arm, [s.condition], () => {
        if (this.#olds.get(condition) === "compared") {
          this.#path = { ...this.#path, isLeader: true };
        }
        this.#run(arm);
      });
      return this.#variables;
    });
    this.#variables = before;
    for (const variable of before.keys()) {
      const [a, b] = [yes.get(variable)!, no.get(variable)!];
      if (a === b) continue;
      const value = this.#inherit(this.#b.select(condition, a.value, b.value), [a.value, b.value]);
      before.set(variable, { value, reads: uncertain([...a.reads, ...b.reads]) });
    }
  }

  /** Runs a block that is entered only for some values of `tests`, which are not known. */
  #perhaps(block: Block, tests: readonly Value[], run: () => void): void {
    const outer = this.#path;
    this.#path = tests.every(this.#dependences.isInvariant)
      ? { ...outer, assumptions: [...outer.assumptions, block] }
      : { ...outer, isCertain: false };
    run();
    this.#path = outer;
  }

  #count(s: For): void {
    const [begin, end] = [s.begin, s.end].map((bound) => this.#of(bound).value);
    const trip = (k: number): void => {
      const counter = this.#b.op("add", begin, k);
      const stop = s.stop ? this.#variables.get(s.stop)!.value : constant("bool", 0);
      const goesOn = this.#b.and(this.#b.op("lt", counter, end), this.#b.not(stop));
      if (isConstant(goesOn, 0)) return;
      if (k === MOST_TRIPS || this.#steps > MOST_STEPS) return this.#forgetVariablesOf(s);
      const rest = (): void => {
        this.#values.set(s.counter, { value: counter, reads: [] });
        this.#run(s.body);
        trip(k + 1);
      };
      if (isConstant(goesOn, 1)) return rest();
      this.#perhaps(s.body, isConstant(stop, 0) ? [s.begin, s.end] : [s.counter], rest);
      this.#forgetVariablesOf(s);
    };
    trip(0);
  }

  #repeat(s: While): void {
    for (let k = 0; k < MOST_TRIPS && this.#steps <= MOST_STEPS; k++) {
      this.#run(s.header);
      const condition = this.#of(s.condition);
      this.#use(condition);
      if (isConstant(condition.value, 0)) return;
      if (isConstant(condition.value, 1)) this.#run(s.body);
      else {
        this.#perhaps(s.body, [s.condition], () => this.#run(s.body));
        break;
      }
    }
    this.#forgetVariablesOf(s);
  }

  #forgetVariablesOf(loop: Statement): void {
    const written = writesIn([loop]);
    for (const [variable, { value, reads }] of this.#variables) {
      if (!written.has(variable)) continue;
      this.#variables.set(variable, {
        value: this.#inherit(unknown(variable.type), [value]),
        reads,
      });
    }
  }
}

/** A builder that hash-conses its operations. It assumes that sizes exceed every constant. */
class Symbols extends Builder {
  /** The contents of the cells that the loop does not write. */
  readonly memory = new Map<string, Value>();
  readonly #known = new Map<string, Value>();
  /** The invariants that the loop's extents are computed from. */
  readonly #sizes = new Set<Value>();

  constructor(kernel: Kernel, extents: readonly Value[]) {
    super(kernel.at);
    const sizes = new Set(extents);
    for (const size of sizes) {
      if (size.op === "operation") size.operands.forEach((operand) => sizes.add(operand));
      if (size.type === "i32" && size.op !== "constant") this.#sizes.add(size);
    }
  }

  protected override define(s: Operation): Value {
    const key = `${s.operator} ${s.type} ${s.operands.map(keyOf)}`;
    if (!this.#known.has(key)) this.#known.set(key, this.#simpler(s) ?? s);
    return this.#known.get(key)!;
  }

  #simpler({ operator, operands: [a, b], type }: Operation): Value | undefined {
    if (isFloat(type)) {
      // A sweep may multiply by 0 or 1 to pick the cells that it changes.
      if (operator === "mul" && isZero(b)) return b;
      return (operator === "add" || operator === "sub") && isZero(b) ? a : undefined;
    }
    if (a.type !== "i32" || b?.type !== "i32") return undefined;
    const order = this.#compare(a, b);
    if (order === undefined) return undefined;
    const outcomes: Record<string, Value | boolean | undefined> = {
      lt: order < 0,
      le: order <= 0,
      eq: order === 0,
      ne: order !== 0,
      min: order < 0 ? a : b,
      max: order < 0 ? b : a,
      rem: order < 0 && a.op === "constant" && a.value >= 0 ? a : undefined,
    };
    const outcome = outcomes[operator];
    return typeof outcome === "boolean" ? constant("bool", Number(outcome)) : outcome;
  }

  /** The sign of `a - b`, if it is known. */
  #compare(a: Value, b: Value): number | undefined {
    const { terms, constant } = plusMultiple(affineOf(a), affineOf(b), -1);
    if (terms.size === 0) return Math.sign(constant);
    const [[term, factor]] = terms;
    const isSize = this.#sizes.has(term) || term.op === "argument" && term.source.kind === "extent";
    return terms.size === 1 && isSize ? Math.sign(factor) : undefined;
  }
}

const index = (k: number): Value => constant("i32", k);
const numberOf = (value: Value): number => value.op === "constant" ? Number(value.value) : NaN;
const isZero = (value: Value): boolean => numberOf(value) === 0;
const unknown = (type: ScalarType): Value => ({ op: "counter", id: freshId(), type });
const uncertain = (reads: readonly Event[]): Event[] =>
  reads.slice(0, MOST_READS).map((read) => ({ ...read, isCertain: false }));

function isOutside({ plane, indices }: Cell): boolean {
  return plane.axes.some((axis, k) => {
    const position = numberOf(indices[k]) - axis.start;
    return position < 0 || position >= fixed(extentOf(axis));
  });
}

function areAliases(a: Plane, b: Plane): boolean {
  const layoutOf = ({ type, axes, offsets }: Plane): string =>
    `${type} ${axes.length} ${offsets.reduce<number>((sum, offset) => sum + fixed(offset), 0)}`;
  return a === b || a.buffer === b.buffer && a.buffer.role === "array" &&
      layoutOf(a) === layoutOf(b) && !layoutOf(a).endsWith("NaN");
}
