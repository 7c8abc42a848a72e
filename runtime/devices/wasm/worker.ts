/**
 * What each thread runs. These functions reach a worker as their text, so they use nothing from
 * outside but their arguments, and declare no inner functions, which a bundler might wrap.
 *
 * @module
 */

import type { TaskFunction } from "../../../backends/wasm/interface.ts";

/** Indices in the words that the threads share. Those that several threads write have lines of their own. */
export const CONTROL = {
  /** The address and length of the job's module, its function, and that function's `slots`. */
  module: 0,
  moduleBytes: 1,
  function: 2,
  slots: 3,
  count: 4,
  chunkSize: 5,
  threads: 6,
  /** Set by a thread whose function has thrown, which none should. */
  hasFailed: 7,
  /** 1 while threads may join the job, plus 2 for each one that is in it. */
  gate: 32,
  /** Then each thread has a line: its next chunk, the end of its share, its last signal, and whether it sleeps. */
  firstThread: 64,
  perThread: 32,
  next: 0,
  end: 1,
  signal: 2,
  isAsleep: 3,
} as const;

export interface Shared {
  readonly memory: WebAssembly.Memory;
  readonly words: Int32Array;
  readonly control: typeof CONTROL;
  readonly thread: number;
  /** The address of this thread's record. */
  readonly worker: number;
}

export function importsFor(memory: WebAssembly.Memory): WebAssembly.Imports {
  const host = Object.create(Math);
  host.memory = memory;
  host.rem = (a: number, b: number) => a % b;
  return { host };
}

/** Does the chunks of this thread's own share, and then steals those of the others. */
export function takeChunks({ words, control, thread, worker }: Shared, run: TaskFunction): void {
  const threads = words[control.threads];
  const slots = words[control.slots];
  const count = words[control.count];
  const size = words[control.chunkSize];
  for (let k = 0; k < threads; k++) {
    const share = control.firstThread + (thread + k) % threads * control.perThread;
    const end = words[share + control.end];
    while (Atomics.load(words, share + control.next) < end) {
      const chunk = Atomics.add(words, share + control.next, 1);
      if (chunk < end) run(slots, worker, chunk * size, Math.min((chunk + 1) * size, count));
    }
  }
}

/**
 * A worker's whole life. It never returns to its event loop, so it takes each module's bytes from
 * the shared memory. The engine recognises them, and shares the machine code among threads.
 */
export function serve(shared: Shared, imports: typeof importsFor, take: typeof takeChunks): void {
  const { memory, words, control, thread } = shared;
  const own = control.firstThread + thread * control.perThread;
  const modules = new Map<number, TaskFunction[]>();
  for (let seen = 0;;) {
    // Loops often follow each other closely, and waking from sleep takes longer than a short one.
    const deadline = performance.now() + 0.3;
    for (let spins = 1; Atomics.load(words, own + control.signal) === seen; spins++) {
      if (spins % 512 !== 0 || performance.now() < deadline) continue;
      Atomics.store(words, own + control.isAsleep, 1);
      Atomics.wait(words, own + control.signal, seen);
      Atomics.store(words, own + control.isAsleep, 0);
    }
    seen = Atomics.load(words, own + control.signal);
    if (seen < 0) return;
    for (
      let gate = Atomics.load(words, control.gate);
      gate & 1;
      gate = Atomics.load(words, control.gate)
    ) {
      if (Atomics.compareExchange(words, control.gate, gate, gate + 2) !== gate) continue;
      const address = words[control.module] >>> 0;
      const length = words[control.moduleBytes];
      const functions = modules.get(address);
      try {
        if (functions && thread < words[control.threads]) {
          take(shared, functions[words[control.function]]);
        }
      } catch {
        Atomics.store(words, control.hasFailed, 1);
      }
      Atomics.sub(words, control.gate, 2);
      if (functions) break;
      // Nobody waits while this thread compiles. It then joins the job, if that is still open.
      const module = new WebAssembly.Module(new Uint8Array(memory.buffer, address, length).slice());
      const { exports } = new WebAssembly.Instance(module, imports(memory));
      modules.set(address, Object.values(exports) as TaskFunction[]);
    }
  }
}
