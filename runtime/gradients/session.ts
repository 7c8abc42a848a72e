import { type Body, runAsBody } from "../kernels/call_context.ts";
import type { Call, Compiled } from "../kernels/compiled.ts";
import { type Interceptor, setInterceptor, withInterceptor } from "../kernels/interceptor.ts";
import type { Specialisation } from "../kernels/specialisation.ts";
import { DONE } from "../queue.ts";
import type { Runtime } from "../runtime.ts";

/** A part of a program whose kernel calls are intercepted, such as the body of a tape. */
export abstract class Session implements Interceptor {
  /** Set once a job has thrown, after which the rest is skipped. */
  hasFailed = false;
  readonly #pending = new Set<Promise<unknown>>();
  #lastWatched?: Promise<unknown>;
  readonly #launches = new WeakSet<Promise<unknown>>();
  readonly #cleanUps: (() => void)[] = [];
  #failure?: { error: unknown };

  constructor(readonly runtime: Runtime) {}

  protected abstract enqueue(kernel: Specialisation, call: Call): Promise<unknown>;

  launch(kernel: Specialisation, call: Call): Promise<unknown> {
    const done = this.enqueue(kernel, call);
    this.#launches.add(done);
    return done;
  }

  refuse(error: Error): Promise<never> {
    this.hasFailed = true;
    this.#failure ??= { error };
    const refusal = Promise.reject(error);
    refusal.catch(() => {});
    return refusal;
  }

  afterwards(cleanUp: () => void): void {
    this.#cleanUps.push(cleanUp);
  }

  /** Queues a job, whose failure the session reports even if nobody awaits it. */
  job(run: () => unknown, kernel?: Compiled): Promise<unknown> {
    const done = this.runtime.queue.run(
      () => {
        try {
          if (kernel?.failure) throw kernel.failure;
          return run();
        } catch (error) {
          this.hasFailed = true;
          throw error;
        }
      },
      kernel?.pending,
      kernel?.countdown,
    );
    this.watch(done);
    return done;
  }

  /** Like `job`, but skips `run` if the session has failed by the time that its turn comes. */
  unlessFailed(run: () => unknown, kernel?: Compiled): Promise<unknown> {
    return this.job(() => this.hasFailed ? undefined : run(), kernel);
  }

  /** Makes the session fail if `done` rejects. */
  watch(done: Promise<unknown>): void {
    // Calls in a row may share a promise.
    if (done === DONE || done === this.#lastWatched) return;
    this.#lastWatched = done;
    const settled: Promise<unknown> = done.catch((error) => {
      this.hasFailed = true;
      this.#failure ??= { error };
    }).finally(() => this.#pending.delete(settled));
    this.#pending.add(settled);
  }

  /** Intercepts the calls that `body` makes before it returns. */
  during<T>(body: () => T): T {
    return withInterceptor(this.runtime, this, body);
  }

  /**
   * Intercepts the calls of `body`, calls `finish` unless `body` throws, and waits for all the
   * work. Unless `body` is asynchronous, that work is queued before this returns, so that later
   * calls come after it. `owner` names the function that the user called, for messages.
   */
  async run(owner: string, body: () => unknown, finish: () => void = () => {}): Promise<void> {
    const { runtime } = this;
    const state: Body = { owner, hasEnded: false };
    try {
      setInterceptor(runtime, this);
      try {
        const result = runAsBody(state, body);
        if (result instanceof Promise && !this.#launches.has(result)) await result;
        // If the body throws, this stays unset: its error says enough, and warnings of its late
        // calls would only add noise.
        state.hasEnded = true;
      } finally {
        setInterceptor(runtime, undefined);
      }
      finish();
    } catch (error) {
      this.#failure ??= { error };
    }
    for (const cleanUp of this.#cleanUps) cleanUp();
    await Promise.all(this.#pending);
    if (this.#failure) throw this.#failure.error;
  }
}
