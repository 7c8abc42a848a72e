/**
 * The threads of a device. The caller is thread 0, and never waits for a thread that has not joined
 * a job, so one that is asleep or still starting costs nothing. It waits for the others by
 * spinning, which a browser's main thread may do.
 *
 * @module
 */

import { type TaskFunction, workerAddress } from "../../../backends/wasm/interface.ts";
import { startThread } from "../../../platform/workers.ts";
import { CONTROL, importsFor, serve, type Shared, takeChunks } from "./worker.ts";

/** A function of a module whose bytes lie in the shared memory. */
export interface Job {
  readonly run: TaskFunction;
  readonly module: Uint8Array;
  /** Its place among the module's exports. */
  readonly index: number;
  readonly slots: number;
}

const SOURCE = `(shared) => (${serve})(shared, ${importsFor}, ${takeChunks})`;
const LAST_SIGNAL = 2 ** 30;

const wordOf = (thread: number, index: number): number =>
  CONTROL.firstThread + thread * CONTROL.perThread + index;

export class Team {
  readonly #own: Shared;
  readonly #stops: (() => void)[] = [];
  #signal = 0;

  static bytesFor = (threads: number): number => 4 * wordOf(threads, 0);

  /** `bytes` are in `memory`, and as many as `bytesFor` asks. */
  constructor(memory: WebAssembly.Memory, bytes: Uint8Array) {
    const words = new Int32Array(bytes.buffer, bytes.byteOffset, bytes.length / 4);
    this.#own = { memory, words, control: CONTROL, thread: 0, worker: workerAddress(0) };
  }

  /** Runs the range from 0 to `count` in chunks. Threads start when they are first needed. */
  run({ run, module, index, slots }: Job, threads: number, count: number, chunkSize: number): void {
    const { words } = this.#own;
    for (let thread = this.#stops.length + 1; thread < threads; thread++) {
      this.#stops.push(
        startThread(SOURCE, { ...this.#own, thread, worker: workerAddress(thread) }),
      );
    }
    words[CONTROL.module] = module.byteOffset;
    words[CONTROL.moduleBytes] = module.length;
    words[CONTROL.function] = index;
    words[CONTROL.slots] = slots;
    words[CONTROL.count] = count;
    words[CONTROL.chunkSize] = chunkSize;
    words[CONTROL.threads] = threads;
    const chunks = Math.ceil(count / chunkSize);
    for (let thread = 0; thread < threads; thread++) {
      words[wordOf(thread, CONTROL.next)] = chunks * thread / threads;
      words[wordOf(thread, CONTROL.end)] = chunks * (thread + 1) / threads;
    }
    Atomics.store(words, CONTROL.gate, 1);
    this.#wake(threads, this.#signal = this.#signal % LAST_SIGNAL + 1);
    try {
      takeChunks(this.#own, run);
    } finally {
      Atomics.sub(words, CONTROL.gate, 1);
      while (Atomics.load(words, CONTROL.gate) !== 0) continue;
    }
    if (Atomics.exchange(words, CONTROL.hasFailed, 0)) {
      throw new Error("Internal error: a kernel trapped in a worker");
    }
  }

  stop(): void {
    this.#wake(this.#stops.length + 1, -1);
    for (const stop of this.#stops.splice(0)) stop();
  }

  #wake(threads: number, signal: number): void {
    const { words } = this.#own;
    for (let thread = 1; thread < threads; thread++) {
      Atomics.store(words, wordOf(thread, CONTROL.signal), signal);
      if (Atomics.load(words, wordOf(thread, CONTROL.isAsleep))) {
        Atomics.notify(words, wordOf(thread, CONTROL.signal));
      }
    }
  }
}
