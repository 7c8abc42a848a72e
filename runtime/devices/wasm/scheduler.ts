/** Runs the tasks of a kernel, and gives each thread what it needs for them. */

import {
  LOOP,
  MERGE_SLICES,
  RESERVED_BYTES,
  type TaskDescription,
  WORKER,
  workerAddress,
} from "../../../backends/wasm/interface.ts";
import { CACHE_LINE } from "../../../ir/layout.ts";
import { bytesOf } from "../../../ir/scalar.ts";
import type { Allocation } from "../host_device.ts";
import type { Heap } from "./heap.ts";
import { ALONE, chunkSizeFor, LONGEST_CHUNK, type Plan, planFor } from "./plan.ts";
import { type Job, Team } from "./team.ts";

/** Fewer bytes of copies than this are merged by the caller. */
const SERIAL_MERGE_BYTES = 2 ** 14;

export interface Task extends TaskDescription {
  readonly run: Job;
  readonly size?: Job;
  readonly merge?: Job;
  /** The words of the kernel's slots. */
  readonly slots: Uint32Array;
  readonly stackBytes: number;
}

type Loop = NonNullable<Task["loop"]>;

export class Scheduler {
  readonly #words: Uint32Array;
  readonly #doubles: Float64Array;
  readonly #team: Team;
  readonly #stacks: Allocation[] = [];
  readonly #copies: Allocation[] = [];

  constructor(readonly heap: Heap, readonly threads: number) {
    this.#words = new Uint32Array(heap.memory.buffer, 0, RESERVED_BYTES / 4);
    this.#doubles = new Float64Array(heap.memory.buffer, 0, RESERVED_BYTES / 8);
    this.#team = new Team(heap.memory, heap.allocate(Team.bytesFor(threads)).bytes);
  }

  run(task: Task): void {
    const { loop, run: { run, slots } } = task;
    const worker = workerAddress(0);
    if (!loop) {
      this.#prepare(task, ALONE);
      return run(slots, worker, 0, 0);
    }
    task.size!.run(slots, worker, 0, 0);
    const count = this.#doubles[LOOP.count / 8];
    if (count <= 0) return;
    const workload = {
      count,
      grain: loop.grain,
      cost: loop.cost,
      isOpenEnded: loop.isOpenEnded,
      updates: this.#doubles[LOOP.updates / 8],
      atomics: this.#doubles[LOOP.atomics / 8],
      copyBytes: loop.privates.reduce((sum, _, k) => sum + this.#bytesOfCopy(loop, k), 0),
    };
    const wanted = planFor(workload, this.threads);
    const plan = !wanted.hasCopies || this.#reserveCopies(wanted.threads, workload.copyBytes)
      ? wanted
      : ALONE;
    this.#prepare(task, plan);
    if (plan.threads === 1) {
      for (let begin = 0; begin < count; begin += LONGEST_CHUNK) {
        run(slots, worker, begin, Math.min(begin + LONGEST_CHUNK, count));
      }
      return;
    }
    this.#team.run(task.run, plan.threads, count, chunkSizeFor(workload, plan.threads));
    if (!plan.hasCopies) return;
    const isSmall = workload.copyBytes * (plan.threads - 1) <= SERIAL_MERGE_BYTES;
    if (isSmall) return task.merge!.run(slots, worker, 0, MERGE_SLICES);
    this.#team.run(task.merge!, plan.threads, MERGE_SLICES, Math.ceil(MERGE_SLICES / plan.threads));
  }

  stop(): void {
    this.#team.stop();
  }

  /** Fills in the record of each thread. Thread 0 needs no copies, as nobody else touches their buffers. */
  #prepare({ loop, slots, stackBytes }: Task, { threads, hasCopies }: Plan): void {
    const words = this.#words;
    words[LOOP.threads / 4] = threads;
    for (let thread = 0; thread < threads; thread++) {
      const [record, isCopying] = [workerAddress(thread), hasCopies && thread > 0];
      words[(record + WORKER.shared) / 4] = Number(threads > 1);
      words[(record + WORKER.contended) / 4] = Number(threads > 1 && !hasCopies);
      words[(record + WORKER.mustClear) / 4] = Number(isCopying);
      if (stackBytes > 0) {
        words[(record + WORKER.stack) / 4] = this.#reserve(this.#stacks, thread, stackBytes);
      }
      let next = isCopying ? this.#copies[thread].bytes.byteOffset : 0;
      loop?.privates.forEach(({ slot, start, type }, k) => {
        words[(record + WORKER.privates) / 4 + k] = isCopying
          ? next
          : slots[2 * slot] + start * bytesOf(type);
        next += this.#bytesOfCopy(loop, k);
      });
    }
  }

  #bytesOfCopy({ privates }: Loop, k: number): number {
    const bytes = this.#words[LOOP.lengths / 4 + k] * bytesOf(privates[k].type);
    return Math.ceil(bytes / CACHE_LINE) * CACHE_LINE;
  }

  /** Says whether there was room. */
  #reserveCopies(threads: number, bytes: number): boolean {
    try {
      for (let thread = 1; thread < threads; thread++) this.#reserve(this.#copies, thread, bytes);
      return true;
    } catch (error) {
      if (error instanceof RangeError) return false;
      throw error;
    }
  }

  /** The address of a thread's memory among `all`, which grows if it must. */
  #reserve(all: Allocation[], thread: number, bytes: number): number {
    if (!(all[thread]?.bytes.length >= bytes)) {
      const larger = this.heap.allocate(bytes);
      all[thread]?.free();
      all[thread] = larger;
    }
    return all[thread].bytes.byteOffset;
  }
}
