/**
 * The race detector of `debug`. A loop with accesses that may race runs in order, and notes in
 * shadow memory the first iteration to read, to write and to update each cell. An access fails if
 * an earlier iteration has done something to its cell that conflicts with it.
 *
 * Shadow memory is a direct-mapped table, so a loop over more cells than it has entries can miss
 * a race between far-off iterations. It never reports one that is not there.
 *
 * @module
 */

import { cellOf, mayRace } from "../analysis/dependence.ts";
import { RACE_CURE, type Role, roleOf, VERBS } from "../analysis/races.ts";
import { testedLoads } from "../analysis/tested_loads.ts";
import { aliasClass, type Buffer, extentOf, fixed, type Plane, titleOf } from "../layout.ts";
import type {
  Access,
  Block,
  Cell,
  Kernel,
  Load,
  MemoryStatement,
  Note,
  Operation,
  Parallel,
  Statement,
  Value,
} from "../nodes.ts";
import { Rewriter } from "../rewriter.ts";
import { bytesOf, isFloat } from "../scalar.ts";
import { ScopedMap } from "../scoped_map.ts";
import { constant, FALSE, isConstant, TRUE } from "../values.ts";
import { accessesIn, operandsOf, tasksOf } from "../walk.ts";
import { inRange, withCommas } from "./check_indices.ts";
import { flatten } from "./flatten_accesses.ts";

const WORDS = 2 ** 26;
const SHADOW: Buffer = { name: "shadow", role: "shadow", byteLength: 4 * WORDS };
const TABLE: Plane = {
  name: "shadow",
  type: "i32",
  buffer: SHADOW,
  offsets: [],
  axes: [{ start: 0, digits: [{ extent: WORDS, stride: 1 }] }],
  isUnchecked: true,
};
/** The last word counts the executions of checked loops, so that no entry need ever be cleared. */
const RUN: Cell = { plane: TABLE, indices: [constant("i32", WORDS - 1)] };

const ROLES: readonly Role[] = ["read", "write", "update"];
/**
 * The table starts with one word for each entry, which holds the number of the last execution that
 * used it. These words are kept apart because entries differ in size from loop to loop, so a word
 * inside an entry could hold stale data of another kind.
 */
const MOST_ENTRIES = 2 ** 23;
/**
 * An entry starts with a key: the plane, and two words for the cell. A record for each role
 * follows.
 */
const KEY_WORDS = 3;

/** A limit, since each tested load adds a check to every write of its plane. */
const MOST_TESTED_LOADS = 16;

export function detectRaces(kernel: Kernel): Kernel {
  const body = tasksOf(kernel).flatMap((task): Block => {
    const watched = accessesIn([task]).filter(mayRace);
    if (task.op === "serial" || watched.length === 0) return [task];
    return new RaceDetector(kernel, task, watched).instrument();
  });
  return { ...kernel, body };
}

class RaceDetector extends Rewriter {
  /**
   * For each value, the watched loads that it depends on, and the condition under which it does.
   */
  readonly #inputs = new Map<Value, Map<MemoryStatement, Value>>();
  readonly #checked = new ScopedMap<MemoryStatement, true>();
  readonly #notes: Note[];
  /** One plane for each distinct memory that is watched. */
  readonly #planes: Plane[] = [];
  /**
   * The size of a role's record: the access's number, counted from 1, and the iteration's indices.
   */
  readonly #roleWords: number;
  /**
   * The loads that are only compared, and their comparisons. Each has entries of its own, which
   * record only the writes that change the outcome of a comparison.
   */
  readonly #tested: Map<Load, Operation[]>;
  #run!: Value;

  constructor(
    kernel: Kernel,
    readonly loop: Parallel,
    readonly watched: readonly MemoryStatement[],
  ) {
    super(kernel);
    this.#tested = new Map([...testedLoads(loop, watched)].slice(0, MOST_TESTED_LOADS));
    this.#notes = watched.map((s) => (
      { at: s.at, text: `The other iteration ${VERBS[roleOf(s)]} it here.` }
    ));
    for (const { access: { plane } } of watched) {
      if (!this.#planes.some((other) => haveOneMemory(other, plane))) this.#planes.push(plane);
    }
    this.#roleWords = 1 + Math.max(...watched.map(({ access }) => access.source!.iteration.length));
  }

  instrument(): Block {
    const { loop } = this;
    this.at = loop.at;
    const count = this.collect(() => this.store(RUN, this.op("add", this.load(RUN), 1)));
    const opening = this.collect(() => this.#run = this.load(RUN));
    const copy = this.copyParallel(loop);
    return [
      { op: "serial", at: loop.at, body: count },
      { ...copy, prologue: [...copy.prologue, ...opening], isSequential: true },
    ];
  }

  override inline(block: Block): void {
    this.#checked.scoped(() => super.inline(block));
  }

  /** A load is checked where its value is used, since one that is thrown away harms nothing. */
  protected override rewrite(s: Statement): Value | void {
    if (s.op === "operation") this.#trace(s);
    else if (s.op !== "while") operandsOf(s).forEach((operand) => this.#use(operand));
    if (s.op === "while") {
      return this.while(() => {
        this.inline(s.header);
        this.#checked.scoped(() => this.#use(s.condition));
        return this.value(s.condition);
      }, () => this.inline(s.body));
    }
    if (mayRace(s) && s.op === "load") this.#inputs.set(s, new Map([[s, TRUE]]));
    else if (mayRace(s)) return this.#write(s);
    return this.copy(s);
  }

  #write(s: MemoryStatement): Value | void {
    this.#checkWrite(s);
    const readers = [...this.#tested.keys()].filter(({ access }) =>
      haveOneMemory(access.plane, s.access.plane)
    );
    const contents = ({ access: { plane } }: Load): Value =>
      this.load({ plane, indices: this.values(s.access.indices), isSpeculative: true });
    const before = readers.map(contents);
    const result = this.copy(s);
    readers.forEach((reader, k) => {
      const changes = this.#tested.get(reader)!.map((test) => {
        const [old, now] = [before[k], contents(reader)].map((seen) =>
          this.#outcome(test, reader, seen)
        );
        return this.op("xor", old, now);
      });
      this.if(this.or(...changes), () => this.#check(s, "write", ["read"], reader));
    });
    return result;
  }

  /** Computes `value` here, as it would be if `load` gave `seen`. */
  #outcome(value: Value, load: Load, seen: Value): Value {
    if (value === load) return seen;
    if (this.loop.prologue.includes(value as Statement)) return this.value(value);
    const again = (input: Value): Value => this.#outcome(input, load, seen);
    if (value.op === "operation") {
      return this.operation(value.operator, value.operands.map(again), value.type);
    }
    if (value.op !== "load") return this.value(value);
    const { plane, indices } = value.access;
    return this.load({ plane, indices: indices.map(again), isSpeculative: true });
  }

  #trace(s: Value & { op: "operation" }): void {
    const inputs = new Map<MemoryStatement, Value>();
    s.operands.forEach((operand, k) => {
      for (const [load, matters] of this.#inputs.get(operand) ?? []) {
        const test = this.value(s.operands[0]);
        const isTaken = s.operator !== "select" || k === 0 ? TRUE : k === 1 ? test : this.not(test);
        inputs.set(load, this.or(inputs.get(load) ?? FALSE, this.and(matters, isTaken)));
      }
    });
    if (inputs.size > 0) this.#inputs.set(s, inputs);
  }

  #use(value: Value): void {
    for (const [load, matters] of this.#inputs.get(value) ?? []) {
      if (this.#checked.get(load)) continue;
      if (isConstant(matters, 1)) this.#checked.set(load, true);
      this.if(matters, () => this.#check(load, "read", ["write", "update"], load));
    }
  }

  /** A store that changes nothing is harmless, unless another iteration changes the cell later. */
  #checkWrite(s: MemoryStatement): void {
    if (s.op !== "store") return this.#check(s, "update", ["read", "write"]);
    const [held, value] = [
      this.load({ ...this.access(s.access), source: undefined }),
      this.value(s.value),
    ];
    const areNaN = isFloat(value.type)
      ? this.and(this.op("ne", held, held), this.op("ne", value, value))
      : FALSE;
    this.if(
      this.or(this.op("eq", held, value), areNaN),
      () => this.#check(s, "read", ["update"]),
      () => this.#check(s, "write", ROLES),
    );
  }

  /** `reader` picks the entries of a tested load. */
  #check(s: MemoryStatement, role: Role, rivals: readonly Role[], reader?: MemoryStatement): void {
    const [access, outer] = [this.access(s.access), this.at];
    const { iteration } = access.source!;
    this.at = s.at;
    this.if(inRange(this, cellOf(access)), () => {
      const word = this.#entryFor(access, [...this.#tested.keys()].indexOf(reader as Load));
      const wordsOf = (role: Role): Cell[] =>
        [0, ...iteration].map((_, k) =>
          word(KEY_WORDS + ROLES.indexOf(role) * this.#roleWords + k)
        );
      for (const rival of rivals) {
        const [number, ...other] = wordsOf(rival).map((cell) => this.load(cell));
        const isOther = this.or(...iteration.map((index, k) => this.op("ne", index, other[k])));
        this.rarely(this.and(this.op("ne", number, 0), isOther), () => {
          this.#report(s, access, other, this.op("sub", number, 1));
        });
      }
      const own = wordsOf(role);
      this.if(this.op("eq", this.load(own[0]), 0), () => {
        const number = constant("i32", this.watched.indexOf(s) + 1);
        [number, ...iteration].forEach((value, k) => this.store(own[k], value));
      });
    });
    this.at = outer;
  }

  /** Gives the words of a cell's entry, and evicts any other cell that was using the entry. */
  #entryFor(access: Access, tested: number): (k: number) => Cell {
    const size = KEY_WORDS + ROLES.length * this.#roleWords;
    const entries = Math.min(MOST_ENTRIES, Math.floor((WORDS - 1 - MOST_ENTRIES) / size));
    const plane = tested >= 0
      ? this.#planes.length + tested
      : this.#planes.findIndex((other) => haveOneMemory(other, access.plane));
    const [high, low] = this.#numberOf(access);
    const start = Math.floor(entries * plane / (this.#planes.length + this.#tested.size));
    const mixed = this.op("add", this.op("add", low, this.op("mul", high, 0x9e3779b1)), start);
    const entry = this.cast(this.op("rem", this.cast(mixed, "u32"), entries), "i32");
    const first = this.op("add", this.op("mul", entry, size), MOST_ENTRIES);
    const word = (k: number): Cell => ({ plane: TABLE, indices: [this.op("add", first, k)] });

    const key = [this.#run, constant("i32", plane), high, low];
    const places = [{ plane: TABLE, indices: [entry] }, ...[0, 1, 2].map(word)];
    this.if(this.or(...key.map((part, k) => this.op("ne", this.load(places[k]), part))), () => {
      key.forEach((part, k) => this.store(places[k], part));
      ROLES.forEach((_, k) =>
        this.store(word(KEY_WORDS + k * this.#roleWords), constant("i32", 0))
      );
    });
    return word;
  }

  /** Two words that tell a cell from all others. A sparse field may have more than 2³² cells. */
  #numberOf(access: Access): Value[] {
    const words: Value[] = [constant("i32", 0), constant("i32", 0)];
    const { element } = access.source!;
    if (!element) {
      const { indices: [cell], offset = 0 } = flatten(this, access);
      return words.with(1, this.op("add", cell, offset));
    }
    const extents = element.plane.axes.map((axis) => fixed(extentOf(axis)));
    element.indices.forEach((index, axis) => {
      const part = Number(extents.slice(axis).reduce((a, b) => a * b) <= 2 ** 32);
      words[part] = this.op("add", this.op("mul", words[part], extents[axis]), index);
    });
    return words;
  }

  #report(s: MemoryStatement, access: Access, other: Value[], note: Value): void {
    const { plane, indices } = cellOf(access);
    const named = (iteration: readonly Value[]): (string | Value)[] =>
      iteration.length === 1 ? [...iteration] : ["[", ...withCommas(iteration), "]"];
    const cell = indices.flatMap((index) => ["[", index, "]"]);
    this.report("failure", [
      "A race: iteration ",
      ...named(access.source!.iteration),
      ` ${VERBS[roleOf(s)]} ${titleOf(plane)}`,
      ...cell,
      ", which iteration ",
      ...named(other),
      ` of the same parallel loop also uses. ${RACE_CURE}`,
    ], [this.#notes, note]);
  }
}

/**
 * Whether two planes number the same cells alike. Overlapping arrays do if their elements have one
 * size.
 */
function haveOneMemory(a: Plane, b: Plane): boolean {
  return aliasClass(a) === aliasClass(b) && a.buffer === b.buffer &&
    bytesOf(a.type) === bytesOf(b.type);
}
