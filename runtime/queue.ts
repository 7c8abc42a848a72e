interface Waiting {
  readonly ready?: Promise<unknown>;
  readonly start: () => void;
  next?: Waiting;
}

export const DONE: Promise<undefined> = Promise.resolve(undefined);

/** Keeps calls, writes and reads in program order. While nothing is pending, a job runs at once. */
export class Queue {
  #first?: Waiting;
  #last?: Waiting;
  #holds = 0;
  #isDraining = false;

  get isIdle(): boolean {
    return this.#holds === 0 && !this.#first;
  }

  /**
   * Runs `job` in its turn, and not before `ready` has settled. Later jobs do not wait for a
   * promise that it returns, unless it calls `hold`.
   */
  run<T>(job: () => T | Promise<T>, ready?: Promise<unknown>): Promise<T> {
    if (this.isIdle && !ready) return attempt(job);
    return new Promise((resolve) => {
      const waiting: Waiting = { ready, start: () => resolve(attempt(job)) };
      if (this.#first) this.#last!.next = waiting;
      else this.#first = waiting;
      this.#last = waiting;
      this.#drain();
    });
  }

  /** Keeps later jobs from starting until `promise` has settled. */
  hold(promise: Promise<unknown>): void {
    this.#holds++;
    const release = (): void => {
      this.#holds--;
      this.#drain();
    };
    promise.then(release, release);
  }

  #drain(): void {
    if (this.#isDraining) return;
    this.#isDraining = true;
    while (this.#holds === 0 && this.#first) {
      const { ready, start, next } = this.#first;
      if (ready) {
        this.#first = { start, next };
        if (!next) this.#last = this.#first;
        this.hold(ready);
      } else {
        start();
        // Only now, so that the queue is never idle while a job that had to wait is running.
        this.#first = this.#first.next;
      }
    }
    if (!this.#first) this.#last = undefined;
    this.#isDraining = false;
  }
}

function attempt<T>(job: () => T | Promise<T>): Promise<T> {
  try {
    const result = job();
    return result === undefined ? DONE as Promise<T> : Promise.resolve(result);
  } catch (error) {
    return Promise.reject(error);
  }
}

/** `next(value)`, at once if the value is already there. */
export function andThen<T, U>(
  value: T | Promise<T>,
  next: (value: T) => U | Promise<U>,
): U | Promise<U> {
  return value instanceof Promise ? value.then(next) : next(value);
}

/** `Promise.all`, but at once if every value is already there. */
export function allOf<T>(values: (T | Promise<T>)[]): T[] | Promise<T[]> {
  return values.some((value) => value instanceof Promise) ? Promise.all(values) : values as T[];
}
