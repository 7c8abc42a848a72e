/**
 * Moves long local arrays to a buffer, for a GPU. WGSL promises a function only 8 KiB of variables,
 * and a driver may compile each access to an array as a ladder of tests, one for each item.
 *
 * Each worker has a share of the buffer. So a loop with such arrays runs on a limited number of
 * workers, each of which runs several iterations one after another.
 *
 * @module
 */

import { type Buffer, type Plane, rowPlane } from "../layout.ts";
import type { Access, Kernel, Parallel, Statement, Task, Value, Variable } from "../nodes.ts";
import { Rewriter } from "../rewriter.ts";
import { bytesOf } from "../scalar.ts";
import { constant, counter } from "../values.ts";
import { statementsIn, tasksOf } from "../walk.ts";

const BUFFER_BYTES = 2 ** 26;
/** Workers whose arrays are interleaved, so that neighbours touch neighbouring words. */
const TILE = 32;
/** The loop that clears an array is unrolled by this factor, and lengths are rounded up to it. */
const CLEARED_AT_ONCE = 8;

/** For a flat kernel whose loops have one axis. Arrays of up to `longest` items are not spilled. */
export function spillArrays(kernel: Kernel, longest: number): Kernel {
  const buffer: Buffer = { name: "locals", role: "locals", byteLength: BUFFER_BYTES };
  const body = tasksOf(kernel).flatMap((task) => {
    const arrays = statementsIn([task])
      .filter((s): s is Variable => s.op === "variable" && (s.length ?? 0) > longest);
    return arrays.length === 0 ? [task] : new Spiller(kernel, task, arrays, buffer).block([task]);
  });
  return { ...kernel, body };
}

const paddedLength = ({ length }: Variable): number =>
  Math.ceil(length! / CLEARED_AT_ONCE) * CLEARED_AT_ONCE;

class Spiller extends Rewriter {
  readonly #planes = new Map<Variable, Plane>();
  readonly #tile: number;
  readonly #mostWorkers: number;
  #worker: Value = constant("i32", 0);

  constructor(kernel: Kernel, task: Task, arrays: readonly Variable[], buffer: Buffer) {
    super(kernel);
    const sizeOf = (array: Variable): number => paddedLength(array) * bytesOf(array.type);
    const bytes = arrays.reduce((sum, array) => sum + sizeOf(array), 0);
    const tile = this.#tile = task.op === "serial" ? 1 : TILE;
    const workers = this.#mostWorkers = Math.floor(BUFFER_BYTES / bytes / tile) * tile;
    let used = 0;
    for (const array of arrays) {
      const { name = "array", type } = array;
      const length = workers * paddedLength(array);
      this.#planes.set(array, rowPlane(buffer, name, type, used / bytesOf(type), length));
      used += workers * sizeOf(array);
    }
  }

  protected override rewrite(s: Statement): Value | void {
    if (s.op === "parallel") return this.#shareOut(s);
    if (s.op === "variable" && this.#planes.has(s)) return this.#clear(s);
    if (s.op !== "getItem" && s.op !== "setItem" || !this.#planes.has(s.variable)) {
      return this.copy(s);
    }
    const cell = this.#cell(s.variable, this.value(s.index));
    return s.op === "getItem" ? this.load(cell) : this.store(cell, this.value(s.value));
  }

  #shareOut(loop: Parallel): void {
    const worker = this.#worker = counter("worker");
    const copy = this.copyParallel(loop, ([count]) =>
      this.collect(() => {
        const run = (iteration: Value): void => {
          this.bind(loop.counters[0], iteration);
          this.inline(loop.body);
        };
        if (count.op === "constant" && count.value <= this.#mostWorkers) return run(worker);
        const others = this.op(
          "div",
          this.op("sub", this.op("sub", count, 1), worker),
          this.#mostWorkers,
        );
        this.for(constant("i32", 0), this.op("add", others, 1), (turn) => {
          run(this.op("add", this.op("mul", turn, this.#mostWorkers), worker));
        });
      }));
    const [sizing, workers] = this.compute(() =>
      this.op("min", copy.extents[0], this.#mostWorkers)
    );
    const prologue = [...copy.prologue, ...sizing];
    this.emit({ ...copy, prologue, counters: [worker], extents: [workers] });
  }

  #clear(array: Variable): void {
    const steps = constant("i32", paddedLength(array) / CLEARED_AT_ONCE);
    this.for(constant("i32", 0), steps, (step) => {
      const first = this.#cell(array, this.op("mul", step, CLEARED_AT_ONCE));
      for (let k = 0; k < CLEARED_AT_ONCE; k++) {
        this.store({ ...first, offset: first.offset! + k * this.#tile }, constant(array.type, 0));
      }
    });
  }

  #cell(array: Variable, index: Value): Access {
    const [plane, tile] = [this.#planes.get(array)!, this.#tile];
    const inTile = this.op("and", this.#worker, tile - 1);
    const start = this.op("mul", this.op("sub", this.#worker, inTile), paddedLength(array));
    const cell = this.op("add", this.op("add", start, inTile), this.op("mul", index, tile));
    return { plane, indices: [cell], offset: plane.offsets[0] as number };
  }
}
