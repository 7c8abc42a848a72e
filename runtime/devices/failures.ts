/**
 * A launch that fails on a device is reported exactly once: by its own promise if anybody listens
 * to that, else by the next read or `sync`, else when the script ends.
 *
 * @module
 */

import { addEndListener, removeEndListener } from "../../platform/exit.ts";
import { isWorker } from "../../platform/host.ts";

/** A promise that knows whether it has been awaited, or given a handler. */
export class WatchedPromise<T> extends Promise<T> {
  isWatched = false;

  static override get [Symbol.species](): PromiseConstructor {
    return Promise;
  }

  override then<A = T, B = never>(
    onValue?: ((value: T) => A | PromiseLike<A>) | null,
    onError?: ((reason: unknown) => B | PromiseLike<B>) | null,
  ): Promise<A | B> {
    this.isWatched = true;
    return super.then(onValue, onError);
  }

  /** Keeps a rejection from ending the script, without counting as a listener. */
  silence(): void {
    super.then(undefined, () => {});
  }
}

/** The promise of a launch that has failed. */
export class Failure extends WatchedPromise<never> {
  /** The promise that the caller holds: this one, unless the launch had to wait for its turn. */
  #held: WatchedPromise<unknown> = this;
  /** The value of `error`, once its message has been built. */
  reason?: Error;

  constructor(readonly error: Promise<Error>) {
    super((_, reject) => error.then(reject, reject));
    this.silence();
    error.then((reason) => this.reason = reason, (fault) => this.reason = fault);
  }

  get isHandled(): boolean {
    return this.#held.isWatched;
  }

  passTo(promise: WatchedPromise<unknown>, reject: (error: unknown) => void): void {
    this.#held = promise;
    promise.silence();
    this.error.then(reject, reject);
  }
}

/** The failures of a device whose launches block, and so fail while they are being called. */
export class Failures {
  #failures: Failure[] = [];
  readonly #unhandledErrors = new UnhandledErrorReporter(() =>
    this.#failures.find(({ isHandled }) => !isHandled)?.reason
  );

  add(error: Promise<Error>): Failure {
    const failure = new Failure(error);
    // Only the first unhandled failure is reported, so the rest need not be kept.
    this.#failures = [...this.#failures.filter(({ isHandled }) => !isHandled).slice(0, 1), failure];
    error.then(() => this.#unhandledErrors.notice(), () => {});
    return failure;
  }

  /** Rejects with the first unhandled failure. Returns `undefined` if no launch has failed. */
  report(): Promise<void> | undefined {
    if (this.#failures.length === 0) return undefined;
    const failures = this.#failures.splice(0);
    return Promise.all(failures.map(({ error }) => error)).then((errors) => {
      const first = failures.findIndex(({ isHandled }) => !isHandled);
      if (first >= 0) throw errors[first];
    });
  }

  close(): void {
    this.#unhandledErrors.close();
  }
}

/** Reports an error when the script ends, if no read or `sync` has reported it by then. */
export class UnhandledErrorReporter {
  #printed?: Error;

  constructor(readonly findUnhandled: () => Error | undefined) {
    addEndListener("idle", this.#raise);
    // A script that exits explicitly never becomes idle, and it is then too late to throw.
    addEndListener("exit", this.#print);
  }

  /**
   * Call this when there is a new error. A worker gets no event when it ends, so it prints the
   * error straight away.
   */
  notice(): void {
    if (isWorker()) setTimeout(this.#print, 0);
  }

  close(): void {
    removeEndListener("idle", this.#raise);
    removeEndListener("exit", this.#print);
  }

  readonly #raise = (): void => {
    const error = this.findUnhandled();
    if (!error) return;
    this.close();
    throw error;
  };

  readonly #print = (): void => {
    const error = this.findUnhandled();
    if (error && error !== this.#printed) console.error(this.#printed = error);
  };
}
