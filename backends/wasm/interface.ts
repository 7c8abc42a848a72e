/** What generated modules and the code that schedules their loops agree on. */

import type { ScalarType } from "../../ir/scalar.ts";

/** Every vector has four lanes. One of 64-bit values takes two registers. */
export const LANES = 4;

export const MAX_PRIVATES = 64;
export const MAX_THREADS = 256;
/** A merge of private copies is cut into this many slices, which threads share out. */
export const MERGE_SLICES = 256;

/**
 * Addresses at the start of memory. The first bytes stay 0, and a lane that is masked reads those.
 * A loop's `size` function fills in `count`, `updates` and `atomics`, which are `f64`, and `lengths`.
 */
export const LOOP = {
  count: 64,
  /** In one iteration, roughly: updates of private ranges, and other atomics. */
  updates: 72,
  atomics: 80,
  /** How many threads the scheduler has chosen. */
  threads: 88,
  /** The elements of each private range. */
  lengths: 96,
} as const;

/** Offsets in the record of one thread. All are `i32` but `discarded`. */
export const WORKER = {
  /** Other threads run the loop too. */
  shared: 0,
  /** They have no copies, and update the buffers themselves. */
  contended: 4,
  /** It has copies, which are yet to be cleared. */
  mustClear: 8,
  /** The address of the memory for its local arrays. */
  stack: 12,
  /** Where its masked lanes store, with room for a quad. */
  discarded: 16,
  /** The address of each private range, or of its copy. */
  privates: 64,
} as const;

export const WORKER_BYTES = 512;
export const workerAddress = (thread: number): number => 4096 + thread * WORKER_BYTES;
/** Nothing else is allocated below this. An access may therefore add a small offset to its address. */
export const RESERVED_BYTES = 2 ** 18;
/** The memory goes on this far past the last allocation, as a masked load reads a whole vector. */
export const SLACK_BYTES = 64;
export const PAGE_BYTES = 2 ** 16;

/**
 * A task's exports are its name followed by `_run`, and for a loop also `_size` and `_merge`. Each
 * takes the address of the kernel's slots and of a worker, and a range of iterations or slices.
 */
export type TaskFunction = (slots: number, worker: number, begin: number, end: number) => void;

export interface TaskDescription {
  readonly name: string;
  readonly loop?: {
    /** A range of iterations starts at a multiple of this. */
    readonly grain: number;
    /** Of one iteration, in the units of `costOf`. */
    readonly cost: number;
    /** It has inner loops of unknown length, so the cost may be far higher. */
    readonly isOpenEnded: boolean;
    readonly privates: readonly {
      readonly slot: number;
      readonly start: number;
      readonly type: ScalarType;
    }[];
  };
}
