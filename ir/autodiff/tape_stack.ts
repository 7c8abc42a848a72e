/**
 * A stack for each worker, on which a serial loop pushes the values that its adjoint will need.
 *
 * The stacks share one plane of fixed size. So a parallel loop that uses them runs on a limited
 * number of workers, each of which runs several iterations one after another.
 *
 * @module
 */

import type { Builder } from "../builder.ts";
import type { Plane } from "../layout.ts";
import type { Access, Block, Counter, Origin, Parallel, Task, Value, Variable } from "../nodes.ts";
import type { ScalarType } from "../scalar.ts";
import type { ScratchCells } from "../scratch_cells.ts";
import { constant, counter, freshId, TRUE } from "../values.ts";
import { fromWords, wordCount, wordsOf } from "../words.ts";

export const STACK_WORDS = 2 ** 24;

/** Workers whose stacks are interleaved, so that neighbours touch neighbouring words. */
const TILE = 32;
const MOST_WORKERS = 2 ** 15;
/** For loops whose lengths cannot be told beforehand. */
const DEFAULT_WORKERS = 2 ** 10;

/** A scratch cell in which the adjoints of one kernel record that a stack overflowed. */
export class Overflows {
  readonly #loops: Origin[] = [];
  #cell?: Access;

  constructor(readonly cells: ScratchCells) {}

  /** Stores the loop's number for `report`, as failing on the spot would prevent vectorisation. */
  note(b: Builder, loop: Origin): void {
    this.#cell ??= { plane: this.cells.add("overflow", "i32"), indices: [] };
    if (!this.#loops.includes(loop)) this.#loops.push(loop);
    b.store(this.#cell, constant("i32", this.#loops.indexOf(loop) + 1));
  }

  get planes(): Plane[] {
    return this.#cell ? [this.#cell.plane] : [];
  }

  report(b: Builder): void {
    this.#loops.forEach((loop, k) => {
      b.at = loop;
      b.failIf(
        b.op("eq", b.load(this.#cell!), k + 1),
        "This loop is too long to differentiate. Its gradient must remember numbers from every " +
          `iteration, and there is room for ${STACK_WORDS} in all, shared among up to ` +
          `${DEFAULT_WORKERS} parallel iterations. Split it over several kernel calls.`,
      );
    });
  }
}

/** The stacks of one task. Its variables are made first and declared later, if they are used. */
export class TapeStack {
  isUsed = false;
  readonly #top: Variable;
  readonly #first: Variable;
  readonly #depth: Variable;
  readonly #isIntact: Variable;
  readonly #stride: number;

  constructor(readonly task: Task, readonly plane: () => Plane, readonly overflows: Overflows) {
    const variable = (name: string, type: ScalarType): Variable => (
      { op: "variable", id: freshId(), type, name, at: task.at }
    );
    this.#top = variable("top", "i32");
    this.#first = variable("stack", "i32");
    this.#depth = variable("depth", "i32");
    this.#isIntact = variable("intact", "bool");
    this.#stride = task.op === "parallel" ? TILE : 1;
  }

  push(b: Builder, values: readonly Value[], loop: Origin): void {
    const words = values.flatMap((value) => wordsOf(b, value));
    const top = b.op("min", b.op("add", b.get(this.#top), words.length), STACK_WORDS + 1);
    b.set(this.#top, top);
    b.if(b.op("le", top, b.get(this.#depth)), () => {
      words.forEach((word, k) => b.store(this.#cell(b, top, k), word));
    }, () => {
      b.set(this.#isIntact, 0);
      this.overflows.note(b, loop);
    });
  }

  /** The value that was pushed after `skipped` words of the record which ends at `top`. */
  peek(b: Builder, top: Value, skipped: number, type: ScalarType): Value {
    this.isUsed = true;
    const cells = Array.from(
      { length: wordCount(type) },
      (_, k) => this.#cell(b, top, skipped + k),
    );
    return fromWords(b, cells.map((cell) => b.load(cell)), type);
  }

  /** Pops one iteration's record, and returns the position of its end. */
  pop(b: Builder, words: number): Value {
    const top = b.get(this.#top);
    b.set(this.#top, b.op("sub", top, words));
    return top;
  }

  /** Runs both sweeps on one stack. The backward sweep is skipped if the stack overflowed. */
  run(b: Builder, first: Value, depth: Value, [forward, backward]: [Block, Block]): void {
    b.splice([this.#top, this.#first, this.#depth, this.#isIntact]);
    b.set(this.#first, first);
    b.set(this.#depth, depth);
    b.set(this.#isIntact, TRUE);
    b.splice(forward);
    b.branch(b.get(this.#isIntact), backward, []);
  }

  /**
   * Emits a parallel loop over workers, which share out the iterations of `loop`. `iteration` emits
   * the body. `words` emits a float that bounds what one iteration pushes, if that is known.
   */
  spread(
    b: Builder,
    loop: Pick<Parallel, "prologue" | "extents">,
    words: (() => Value) | undefined,
    iteration: (counters: Value[], first: Value, depth: Value) => void,
  ): void {
    const [sizing, { count, tiles, trips, depth }] = b.compute(() => {
      const count = loop.extents.reduce((product, extent) => b.op("mul", product, extent));
      const fitting = words
        ? b.cast(b.op("div", 0.999 * STACK_WORDS / TILE, words()), "i32")
        : constant("i32", DEFAULT_WORKERS / TILE);
      const tiles = b.op(
        "min",
        ceilingOf(b, count, TILE),
        b.op("min", b.op("max", fitting, 1), MOST_WORKERS / TILE),
      );
      const trips = ceilingOf(b, count, b.op("mul", tiles, TILE));
      return { count, tiles, trips, depth: b.op("div", STACK_WORDS / TILE, tiles) };
    });
    const [tile, lane]: Counter[] = [counter("tile"), counter("lane")];
    const body = b.collect(() =>
      b.for(constant("i32", 0), trips, (trip) => {
        const start = b.op("mul", b.op("add", b.op("mul", trip, tiles), tile), TILE);
        let rest = b.op("add", start, lane);
        b.if(b.op("lt", b.cast(rest, "u32"), b.cast(count, "u32")), () => {
          const counters = loop.extents.toReversed().map((extent, k) => {
            const digit = k === loop.extents.length - 1 ? rest : b.op("rem", rest, extent);
            rest = b.op("div", rest, extent);
            return digit;
          });
          const first = b.op("add", b.op("mul", b.op("mul", tile, depth), TILE), lane);
          iteration(counters.reverse(), first, depth);
        });
      })
    );
    b.emit({
      op: "parallel",
      at: b.at,
      prologue: [...loop.prologue, ...sizing],
      counters: [tile, lane],
      extents: [tiles, constant("i32", TILE)],
      body,
      accumulators: [],
      epilogue: [],
      privates: [],
    });
  }

  #cell(b: Builder, top: Value, k: number): Access {
    const row = b.op("mul", b.op("sub", top, k + 1), this.#stride);
    return { plane: this.plane(), indices: [b.op("add", row, b.get(this.#first))] };
  }
}

/** `count / size`, rounded up, with no sum that could wrap. */
function ceilingOf(b: Builder, count: Value, size: Value | number): Value {
  const whole = b.op("div", count, size);
  return b.op("add", whole, b.cast(b.op("lt", b.op("mul", whole, size), count), "i32"));
}
