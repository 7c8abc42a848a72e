/** The two ways to keep a table of partial sums. `passes/add_partial_sums.ts` decides where. */

import type { Builder } from "./builder.ts";
import { type Buffer, PARTIAL_SUM_CELLS, type Plane } from "./layout.ts";
import type { Access, Kernel, Value } from "./nodes.ts";
import { constant } from "./values.ts";

export interface Addition {
  readonly partial: Access;
  readonly value: Value;
}

export interface Summation {
  /**
   * The storage for a table that starts at `cell` among a loop's tables. All loops reuse this
   * memory.
   */
  home(kernel: Kernel, cell: number): Pick<Plane, "type" | "buffer" | "offsets">;
  /** The scratch cells that a kernel needs, with `cells` in the tables of one loop. */
  scratchCells(kernel: Kernel, cells: number): number;
  /** Initialises a partial sum. It is absent if `merge` already resets it for the next loop. */
  clear?(b: Builder, partial: Access): void;
  /** Starts an iteration, and gives the function that emits its additions. */
  adder(b: Builder, counters: readonly Value[]): (additions: readonly Addition[]) => void;
  merge(b: Builder, cell: Access, partial: Access): void;
}

/** Partial sums in `f64`, after the kernel's scratch cells. */
export const IN_DOUBLES: Summation = {
  home: ({ scratch, scratchCells }, cell) => (
    { type: "f64", buffer: scratch, offsets: [scratchCells + cell] }
  ),
  scratchCells: (kernel, cells) => kernel.scratchCells + cells,
  // Adding -0 changes no cell, not even one that holds -0.
  clear: (b, partial) => b.store(partial, constant("f64", -0)),
  adder: (b) => (additions) => additions.forEach((a) => b.atomic("add", a.partial, a.value)),
  merge: (b, cell, partial) => addTo(b, cell, b.load(partial)),
};

/** Holds the tables of `IN_TWO_LEVELS`. It is all zeros between loops. */
export const PARTIAL_SUMS: Buffer = {
  name: "partial_sums",
  role: "partialSums",
  byteLength: 2 * 4 * PARTIAL_SUM_CELLS,
};

/** On average, one addition in this many carries its cell's first level into the second. */
const CARRY_PERIOD = 2048;

/**
 * Partial sums in two levels of `f32`, for a device that lacks atomics on `f64`. The moments to
 * carry are pseudo-random. That needs no count for each cell, does not fall into step with the
 * indices, and carries unequal amounts, whose rounding errors cancel.
 */
export const IN_TWO_LEVELS: Summation = {
  home: (_, cell) => ({ type: "f32", buffer: PARTIAL_SUMS, offsets: [cell] }),
  scratchCells: (kernel) => kernel.scratchCells,

  adder(b, counters) {
    const seed = counters.reduce<Value>(
      (hash, counter) => mixed(b, b.op("add", hash, b.cast(counter, "u32"))),
      constant("u32", 1),
    );
    const state = b.variable("u32", "dice", seed);
    return (additions) => {
      for (const { partial, value } of additions) b.atomic("add", partial, value);
      // A table of one cell is fed by accumulators, which are the first level.
      const partials = additions.map((a) => a.partial).filter(({ indices }) => indices.length > 0);
      const random = b.op("add", b.op("mul", b.get(state), 1664525), 1013904223);
      b.set(state, random);
      b.rarely(b.op("lt", random, 2 ** 32 / CARRY_PERIOD), () => {
        for (const partial of partials) {
          // An atomic multiplication by 0 gives the old value and leaves 0, so it acts as an
          // exchange.
          b.atomic("add", secondLevel(partial), b.atomic("mul", partial, constant("f32", 0)));
        }
      });
    };
  },

  merge(b, cell, partial) {
    const levels = [partial, secondLevel(partial)];
    const total = b.op("add", ...levels.map((level) => b.load(level)));
    for (const level of levels) b.store(level, constant("f32", 0));
    // Skips a total of 0, since adding it may flush a subnormal cell on some drivers. The test is
    // on the bits, as a driver may get a comparison with NaN wrong.
    b.if(b.op("ne", b.bitcast(total, "u32"), 0), () => addTo(b, cell, total));
  },
};

/** Rounds twice, but the wider type has enough digits for that to equal rounding once. */
function addTo(b: Builder, cell: Access, total: Value): void {
  b.store(cell, b.cast(b.op("add", b.cast(b.load(cell), total.type), total), cell.plane.type));
}

const secondLevels = new WeakMap<Plane, Plane>();

function secondLevel({ plane, indices }: Access): Access {
  if (!secondLevels.has(plane)) {
    secondLevels.set(plane, { ...plane, offsets: [...plane.offsets, PARTIAL_SUM_CELLS] });
  }
  return { plane: secondLevels.get(plane)!, indices };
}

function mixed(b: Builder, word: Value): Value {
  const spread = b.op("mul", word, 0x9e3779b9);
  return b.op("mul", b.op("xor", spread, b.op("shr", spread, 15)), 0x85ebca6b);
}
