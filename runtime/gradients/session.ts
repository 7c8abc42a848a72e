import { type Body, runAsBody } from "../kernels/call_context.ts";
import type { Call, Compiled } from "../kernels/compiled.ts";
import { type Interceptor, setInterceptor, withInterceptor } from "../kernels/interceptor.ts";
import type { Specialisation } from "../kernels/specialisation.ts";
import { DONE } from "../queue.ts";
import type { Runtime } from "../runtime.ts";

/** A stretch of a program whose calls are launched in a way of our own. */
export abstract class Session implements Interceptor {
  /** Set once a job has thrown, after which the rest is skipped. */
  hasFailed = false;
  readonly #pending = new Set<Promise<unknown>>();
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
    const done = this.runtime.queue.run(() => {
      try {
        if (kernel?.failure) throw kernel.failure;
        return run();
      } catch (error) {
        this.hasFailed = true;
        throw error;
      }
    }, kernel?.pending);
    this.watch(done);
    return done;
  }

  /** `job`, for work that a failure before its turn makes pointless. */
  unlessFailed(run: () => unknown, kernel?: Compiled): Promise<unknown> {
    return this.job(() => this.hasFailed ? undefined : run(), kernel);
  }

  /** Makes the failure of `done` the session's own. */
  watch(done: Promise<unknown>): void {
    if (done === DONE) return;
    const settled: Promise<unknown> = done.catch((error) => {
      this.hasFailed = true;
      this.#failure ??= { error };
    }).finally(() => this.#pending.delete(settled));
    this.#pending.add(settled);
  }

  /** Sends the calls that `body` makes at once to this session, and those after it where they went. */
  during<T>(body: () => T): T {
    return withInterceptor(this.runtime, this, body);
  }

  /**
   * Takes the calls of `body`, queues `finish` unless it throws, and waits for all of that. Unless
   * `body` is asynchronous, everything is in the queue on return, so that later calls come after.
   * `owner` is the function that the user gave it to.
   */
  async run(owner: string, body: () => unknown, finish: () => void = () => {}): Promise<void> {
    const { runtime } = this;
    const state: Body = { owner, hasEnded: false };
    try {
      setInterceptor(runtime, this);
      try {
        const result = runAsBody(state, body);
        if (result instanceof Promise && !this.#launches.has(result)) await result;
        // A body that throws has an error to show, and needs no warning of the calls that it left.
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
