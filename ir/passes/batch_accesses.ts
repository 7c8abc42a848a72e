/**
 * Shortens the compiling of long unrolled code on llvmpipe. It makes a loop over lanes of every
 * access in a shader's text, and LLVM then takes time that grows with the square of their number.
 *
 * So accesses to one plane are gathered into batches. Each batch becomes a loop with a single
 * access, which selects its operands and leaves its results in a shift register. An access that
 * gives a value moves up to the first of its batch, and any other moves down to the last. None
 * passes another access that may be to its cell, unless both are loads.
 *
 * @module
 */

import { sliceForExtents } from "../analysis/extents.ts";
import { writesMemory } from "../effects.ts";
import { aliasClass } from "../layout.ts";
import type {
  Atomic,
  Block,
  Kernel,
  Load,
  MemoryStatement,
  Statement,
  Store,
  Task,
  Value,
  Variable,
} from "../nodes.ts";
import { Rewriter } from "../rewriter.ts";
import { bytesOf } from "../scalar.ts";
import { isTiled } from "../tiles.ts";
import { addArgument, constant, keyOf, TRUE } from "../values.ts";
import { accessesIn, isLoop, operandsOf, statementsIn, tasksOf, usedValuesIn } from "../walk.ts";
import { isSafeFromCuts } from "./detect_cut_loops.ts";
import { predicateAccesses } from "./predicate_accesses.ts";

/** A task with no more accesses compiles in about a second, and runs quicker as it is. */
const MOST_UNBATCHED = 192;
const [SHORTEST_BATCH, LONGEST_BATCH] = [3, 32];
/** How many statements ahead a batch looks, and how long a chain of operations it takes along. */
const [LOOKAHEAD, DEEPEST_OPERAND] = [2048, 16];
/** A batch stops looking once it has passed this many accesses that may be in its way. */
const MOST_PASSED = 128;

type Member = Load | Store | Atomic;

/** For a flat kernel. */
export function batchAccesses(kernel: Kernel, longestArray: number): Kernel {
  // A spilled array puts the whole body in a loop, which would multiply the batches' iterations.
  const spills = (s: Statement): boolean => s.op === "variable" && s.length! > longestArray;
  const chosen = tasksOf(kernel).filter((task) =>
    accessesIn([task]).length > MOST_UNBATCHED && !isTiled(task) &&
    !statementsIn([task]).some(spills)
  );
  if (chosen.length === 0) return kernel;
  const parameters = [...kernel.arguments];
  const longest = addArgument(parameters, "batch", "i32", { kind: "opaque", value: LONGEST_BATCH });

  function batched(task: Task): Block {
    const straight = predicateAccesses(kernel, [task], LONGEST_BATCH);
    const batch = (entersLoops: boolean): Block =>
      new Batcher(kernel, straight, longest, entersLoops).block(straight);
    // The driver cuts a thread's loops short, so those that may be long get no further iterations.
    const everywhere = batch(true);
    return isSafeFromCuts(everywhere) ? everywhere : batch(false);
  }
  const body = tasksOf(kernel).flatMap((task) => chosen.includes(task) ? batched(task) : [task]);
  return { ...kernel, arguments: parameters, body };
}

const isMember = (s: Statement): s is Member =>
  (s.op === "load" || s.op === "store" || s.op === "atomic") && !s.access.isVolatile;

const areAlike = (a: Member, b: Statement): b is Member =>
  isMember(b) && a.op === b.op && a.access.plane === b.access.plane &&
  a.access.copy === b.access.copy && (a as Atomic).operator === (b as Atomic).operator;

/** Whatever their cells are. Nothing passes an exchange, which may publish data. */
const mayConflict = (member: Member, other: MemoryStatement): boolean =>
  other.op === "exchange" || aliasClass(member.access.plane) === aliasClass(other.access.plane) &&
    (writesMemory(member) || writesMemory(other));

/** Whether `member` must not pass `other`. Two offsets from one index are different cells. */
function conflicts(member: Member, other: MemoryStatement): boolean {
  const [a, b] = [member.access, other.access];
  return mayConflict(member, other) && (other.op === "exchange" || a.plane !== b.plane ||
    keyOf(a.indices[0]) !== keyOf(b.indices[0]) || (a.offset ?? 0) === (b.offset ?? 0));
}

class Batcher extends Rewriter {
  readonly #used: ReadonlySet<Value>;
  /** The statements that have run ahead of their place, and their values. */
  readonly #early = new Map<Statement, Value>();

  /** What a loop's extents need. A launcher runs that by itself, and so it must stay as it is. */
  readonly #sizing: ReadonlySet<Statement>;
  #isBatching = true;

  /** `longest` is `LONGEST_BATCH`, hidden from the driver so that it cannot unroll the loops. */
  constructor(
    kernel: Kernel,
    block: Block,
    readonly longest: Value,
    readonly entersLoops: boolean,
  ) {
    super(kernel);
    this.#used = usedValuesIn(block);
    this.#sizing = new Set(
      block.flatMap((s) => s.op === "parallel" ? sliceForExtents(s).prologue : []),
    );
  }

  override inline(block: Block): void {
    if (!this.#isBatching) return super.inline(block);
    const ahead = new Set<object>(block);
    let waiting: Member[][] = [];
    const flush = (isDue: (batch: Member[]) => boolean): void => {
      const due = waiting.filter(isDue);
      for (const batch of due) this.#emitLate(batch);
      waiting = waiting.filter((batch) => !due.includes(batch));
    };
    block.forEach((s, k) => {
      const waits = isMember(s) && !this.#used.has(s as Value);
      const accesses = accessesIn([s]);
      flush((batch) =>
        waits && areAlike(batch[0], s)
          ? batch.length === LONGEST_BATCH
          : accesses.some((other) => batch.some((member) => conflicts(member, other)))
      );
      if (waits) {
        const batch = waiting.find(([first]) => areAlike(first, s));
        if (batch) batch.push(s);
        else waiting.push([s]);
      } else {
        if (isMember(s) && this.#mayRunEarly(s)) {
          this.#emitEarly(s, block.slice(k + 1, k + LOOKAHEAD), waiting.flat(), ahead);
        }
        super.inline([s]);
      }
      ahead.delete(s);
    });
    flush(() => true);
  }

  protected override rewrite(s: Statement): Value | void {
    const early = this.#early.get(s);
    if (early) {
      const guard = s.op === "load" && s.access.guard;
      return guard ? this.select(this.value(guard), early, 0) : early;
    }
    const wasBatching = this.#isBatching;
    if (isLoop(s)) this.#isBatching &&= this.entersLoops;
    const value = this.copy(s);
    this.#isBatching = wasBatching;
    return value;
  }

  #mayRunEarly(s: Member): boolean {
    return this.#used.has(s as Value) && !this.#early.has(s) && !this.#sizing.has(s);
  }

  #emitLate(batch: readonly Member[]): void {
    if (batch.length < SHORTEST_BATCH) return super.inline(batch);
    this.#emitLoop(batch, (value) => this.value(value), () => true);
  }

  /**
   * Runs `first` now, with those of `later` whose operands do not depend on what lies `ahead`. They
   * also pass the accesses that are `waiting`.
   */
  #emitEarly(first: Member, later: Block, waiting: Member[], ahead: ReadonlySet<object>): void {
    const answers = new Map<Value, boolean>();
    const isReady = (value: Value, depth: number = DEEPEST_OPERAND): boolean => {
      if (!ahead.has(value)) return true;
      if (!answers.has(value)) {
        const parts = value.op === "operation"
          ? value.operands
          : value.op === "load" && this.#early.has(value) && [value.access.guard ?? TRUE];
        answers.set(value, parts && depth > 0 && parts.every((part) => isReady(part, depth - 1)));
      }
      return answers.get(value)!;
    };
    // A load may run without its guard, if its buffer's size is known.
    const canJoin = (s: Member): boolean =>
      s.op === "load" && s.access.plane.buffer.byteLength
        ? isReady(s.access.indices[0])
        : operandsOf(s).every((operand) => isReady(operand));

    const batch = [first];
    const isObstacle = (s: MemoryStatement): boolean => mayConflict(first, s);
    const passed: MemoryStatement[] = waiting.filter(isObstacle);
    for (const s of later) {
      if (batch.length === LONGEST_BATCH || passed.length > MOST_PASSED) break;
      const joins = areAlike(first, s) && this.#mayRunEarly(s) && canJoin(s) &&
        !passed.some((other) => conflicts(s, other));
      if (joins) batch.push(s);
      else passed.push(...accessesIn([s]).filter(isObstacle));
    }
    if (batch.length < SHORTEST_BATCH) return;

    const computed = new Set<Value>();
    const compute = (value: Value): Value => {
      if (ahead.has(value) && !computed.has(value)) {
        computed.add(value);
        operandsOf(value as Statement).filter((operand) => isReady(operand)).forEach(compute);
        super.inline([value as Statement]);
      }
      return this.value(value);
    };
    const results = this.#emitLoop(batch, compute, isReady);
    batch.forEach((s, k) => this.#early.set(s, this.get(results[k])));
  }

  /** Gives the variables that hold the results, if any are used. */
  #emitLoop(
    batch: readonly Member[],
    valueOf: (old: Value) => Value,
    isReady: (guard: Value) => boolean,
  ): Variable[] {
    const [first] = batch;
    const { plane, copy } = first.access;
    // An access that must not happen gets an index that is out of range.
    const cells = batch.map(({ access: { indices: [index], offset = 0, guard } }) => {
      const cell = this.op("add", valueOf(index), offset);
      return guard && isReady(guard) ? this.select(valueOf(guard), cell, -1) : cell;
    });
    const values = batch.flatMap((s) => s.op === "load" ? [] : valueOf(s.value));
    const results = first.op !== "store" && this.#used.has(first)
      ? batch.map(() => this.variable(first.type))
      : [];
    const { byteLength } = plane.buffer;
    const length = byteLength ? byteLength / bytesOf(plane.type) : 2 ** 31;

    this.for(constant("i32", 0), this.op("min", this.longest, batch.length), (turn) => {
      const bits = Array.from(
        { length: Math.ceil(Math.log2(batch.length)) },
        (_, k) => this.op("eq", this.op("and", turn, 1 << k), 0),
      );
      const cell = this.#pick(cells, bits);
      const guard = this.op("lt", this.cast(cell, "u32"), Math.floor(length));
      const access = { plane, copy, indices: [cell], guard };
      if (first.op === "store") return this.store(access, this.#pick(values, bits));
      const result = first.op === "load"
        ? this.load(access, first.type)
        : this.atomic(first.operator, access, this.#pick(values, bits));
      results.forEach((variable, k) =>
        this.set(variable, results[k + 1] ? this.get(results[k + 1]) : result)
      );
    });
    return results;
  }

  /** A tree of selects. `bits` say which bits of the item's position are 0, from the lowest. */
  #pick(items: readonly Value[], [bit, ...higher]: readonly Value[]): Value {
    if (items.length === 1) return items[0];
    const pairs = Array.from(
      { length: Math.ceil(items.length / 2) },
      (_, k) => items.slice(2 * k, 2 * k + 2),
    );
    return this.#pick(pairs.map(([even, odd = even]) => this.select(bit, even, odd)), higher);
  }
}
