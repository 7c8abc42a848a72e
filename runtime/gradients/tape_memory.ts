/** The memory in which tapes save what kernels overwrite. Later tapes reuse it. */

import { TAPE_UNIT } from "../../ir/autodiff/tape_parameters.ts";
import { STACK_WORDS } from "../../ir/autodiff/tape_stack.ts";
import { MAX_BUFFER_ELEMENTS, type Plane } from "../../ir/layout.ts";
import type { ArrayArgument } from "../kernels/array_arguments.ts";
import type { Runtime } from "../runtime.ts";
import type { Column } from "../storage/columns.ts";
import { ownColumn } from "../storage/layout_tree.ts";

const FIRST_CHUNK_UNITS = 2 ** 16 / TAPE_UNIT;
const USUAL_CHUNK_UNITS = 2 ** 26 / TAPE_UNIT;
const UNITS_PER_LINE = 8;

/** The tape memory of one launch. `start` counts units of `TAPE_UNIT` bytes. */
export interface Reservation {
  readonly tape: ArrayArgument;
  readonly start: number;
}

/** The top of the used memory. */
export interface Mark {
  readonly chunk: number;
  readonly used: number;
}

interface Chunk {
  readonly tape: ArrayArgument;
  readonly units: number;
}

const memories = new WeakMap<Runtime, TapeMemory>();

export class TapeMemory {
  mark: Mark = { chunk: 0, used: 0 };
  readonly #chunks: Chunk[] = [];
  #stack?: Column;

  static of(runtime: Runtime): TapeMemory {
    if (!memories.has(runtime)) memories.set(runtime, new TapeMemory());
    return memories.get(runtime)!;
  }

  /**
   * The tape stack, on which adjoints push the values of serial loops. Launches run one at a time,
   * so they all share it.
   */
  get stack(): Plane {
    return (this.#stack ??= ownColumn("titano_stack", STACK_WORDS, "planes")).plane;
  }

  /** Allocates from the top. Setting `mark` to an earlier value frees all that came since. */
  reserve(units: number): Reservation {
    if (units * TAPE_UNIT > MAX_BUFFER_ELEMENTS) {
      throw new RangeError(
        `One call on the tape overwrites ${units * TAPE_UNIT} bytes that its gradient needs, and ` +
          `the limit is ${MAX_BUFFER_ELEMENTS}.`,
      );
    }
    let { chunk, used } = this.mark;
    while (used + units > this.#chunkAt(chunk, units).units) [chunk, used] = [chunk + 1, 0];
    this.mark = { chunk, used: used + Math.ceil(units / UNITS_PER_LINE) * UNITS_PER_LINE };
    return { tape: this.#chunks[chunk].tape, start: used };
  }

  /** Each chunk is twice the one before, up to a size that any GPU can bind. */
  #chunkAt(index: number, wanted: number): Chunk {
    if (index < this.#chunks.length) return this.#chunks[index];
    const doubled = 2 * (this.#chunks.at(-1)?.units ?? FIRST_CHUNK_UNITS / 2);
    const units = Math.max(wanted, Math.min(doubled, USUAL_CHUNK_UNITS));
    const column = ownColumn("titano_tape", units * TAPE_UNIT / 4, "array");
    const tape: ArrayArgument = {
      scalar: "u8",
      shape: [],
      strides: [],
      offset: 0,
      source: { kind: "device", column },
      form: { isPacked: true },
    };
    return this.#chunks[index] = { tape, units };
  }
}
