/** Builds and starts the thread pool. That takes as long as many kernels, so `init` need not wait. */

import { THREAD_POOL } from "../../../backends/c/scheduler/thread_pool.ts";
import type { Pointer } from "../../../platform/ffi.ts";
import { isTesting } from "../../../platform/modules.ts";
import { Unavailable } from "../device.ts";
import type { CCompiler } from "./c_compiler.ts";
import { loadLibrary } from "./libraries.ts";

const SYMBOLS = {
  ti_pool_start: { parameters: ["i32"], result: "pointer" },
  ti_pool_stop: { parameters: ["pointer"], result: "void" },
} as const;

export class ThreadPool {
  /** Rejects if the pool cannot be had. */
  readonly scheduler: Promise<Pointer>;
  /**
   * Resolves once the pool is there, or the compiler has shown that it can build it. Until then a
   * failure can still send `init` on to another back end.
   */
  readonly assured: Promise<unknown>;
  #stop?: () => void;
  #isStopped = false;

  /** `meanwhile` is called if the pool has to be compiled. */
  constructor(compiler: CCompiler, threads: number, meanwhile: () => Promise<void>) {
    const passedTrial = Promise.withResolvers<void>();
    const library = loadLibrary(compiler, THREAD_POOL, SYMBOLS, async () => {
      const [works] = await Promise.all([
        // A test that ended before the compiler did would be accused of a leak.
        !isTesting() && compiler.passesTrial(),
        // The pool is cached only if this passes, so a warm start need not ask again.
        compiler.checkVectors(),
        meanwhile(),
      ]);
      if (works) passedTrial.resolve();
    });
    this.scheduler = library.then(({ ti_pool_start, ti_pool_stop }) => {
      if (this.#isStopped) return null;
      const scheduler = ti_pool_start(threads);
      if (!scheduler) throw new Unavailable("there is no memory for its threads.");
      this.#stop = () => ti_pool_stop(scheduler);
      return scheduler;
    });
    this.assured = Promise.race([this.scheduler, passedTrial.promise]);
  }

  stop(): void {
    this.#isStopped = true;
    this.#stop?.();
  }
}
