import { Failure, WatchedPromise } from "./devices/failures.ts";
import { Countdown, Yielder } from "./yielding.ts";

export const DONE: Promise<undefined> = Promise.resolve(undefined);

/** Once this many jobs wait, further launches are packed into batches of the same size. */
const LONG_QUEUE = 4096;

/** A compiled kernel, as the queue sees it. */
interface Launchable<Call> {
  readonly pending?: Promise<unknown>;
  readonly countdown: Countdown;
  run(call: Call): unknown;
}

interface ByValue {
  readonly values: unknown[];
}

/** Keeps calls, writes and reads in program order. While nothing is pending, a job runs at once. */
export class Queue {
  #first?: Waiting;
  #last?: Waiting;
  #length = 0;
  #holds = 0;
  #isDraining = false;
  readonly #yielder: Yielder;
  /** For the jobs that are not launches. */
  readonly #countdown = new Countdown();

  /** `jobsBlock` says whether the device does its work on this thread. */
  constructor(jobsBlock: () => boolean) {
    this.#yielder = new Yielder(jobsBlock);
  }

  get isIdle(): boolean {
    return this.#holds === 0 && !this.#first;
  }

  /**
   * Runs `job` in its turn, and not before `ready` has settled. Later jobs do not wait for a
   * promise that it returns, unless it calls `hold`.
   */
  run<T>(
    job: () => T | Promise<T>,
    ready?: Promise<unknown>,
    countdown: Countdown = this.#countdown,
  ): Promise<T> {
    if (this.isIdle && !ready) return this.#yielding(attempt(job), countdown);
    const waiting = new Job(job, ready);
    this.#append(waiting);
    return waiting.outcome.promise as Promise<T>;
  }

  /**
   * Like `run`, for a kernel with no result and no arrays. A loop that never awaits can queue any
   * number of calls. To save memory, a call in a long queue keeps only its argument values, and
   * shares one promise with the other calls to its kernel in the batch.
   */
  launch<Call extends ByValue>(kernel: Launchable<Call>, call: Call): Promise<unknown> {
    if (this.isIdle && !kernel.pending) {
      // This is the shortest launch, so it does without a closure for `attempt`.
      try {
        return this.#yielding(promiseOf(kernel.run(call)), kernel.countdown);
      } catch (error) {
        return Promise.reject(error);
      }
    }
    return this.#launchLater(kernel, call);
  }

  #launchLater<Call extends ByValue>(kernel: Launchable<Call>, call: Call): Promise<unknown> {
    if (this.#length < LONG_QUEUE) return this.run(() => kernel.run(call), kernel.pending);
    if (!(this.#last instanceof Batch && this.#last.hasRoom)) {
      const batch = new Batch();
      const promise = batch.add(kernel, call);
      this.#append(batch);
      return promise;
    }
    return this.#last.add(kernel, call);
  }

  /** Keeps later jobs from starting until `promise` has settled. */
  hold(promise: Promise<unknown>): void {
    this.#holds++;
    const release = (): void => {
      this.#holds--;
      // The wait was for a compiler or a device, and the event loop ran meanwhile.
      this.#yielder.noteTurn();
      this.#drain();
    };
    promise.then(release, release);
  }

  /** What to give the caller of a job that has just run: `done`, or that after the event loop's turn. */
  #yielding<T>(done: Promise<T>, countdown: Countdown): Promise<T> {
    const turn = this.#yielder.afterJob(countdown);
    if (!turn) return done;
    // Calls with no result share one promise, so a loop that never awaits piles nothing up.
    return done === DONE ? turn as Promise<T> : delayed(done, turn);
  }

  #append(waiting: Waiting): void {
    if (this.#first) this.#last!.next = waiting;
    else this.#first = waiting;
    this.#last = waiting;
    this.#length++;
    this.#drain();
  }

  #drain(): void {
    if (this.#isDraining) return;
    this.#isDraining = true;
    while (this.#holds === 0 && this.#first) {
      const blocker = this.#first.blocker();
      if (blocker) this.hold(blocker);
      else if (this.#first.step()) {
        // A job is removed only after it has run, so that the queue does not look idle to that job.
        this.#first = this.#first.next;
        this.#length--;
      }
    }
    if (!this.#first) this.#last = undefined;
    this.#isDraining = false;
  }
}

interface Waiting {
  next?: Waiting;
  /** What must settle before the next step. */
  blocker(): Promise<unknown> | undefined;
  /** Does some of the work, and says whether that was the last of it. */
  step(): boolean;
}

/** The promise that a caller holds for work that has to wait. */
class Outcome {
  #resolve!: (value: unknown) => void;
  #reject!: (error: unknown) => void;
  readonly promise = new WatchedPromise((resolve, reject) => {
    this.#resolve = resolve;
    this.#reject = reject;
  });

  follow(result: Promise<unknown>): void {
    if (result instanceof Failure) result.passTo(this.promise, this.#reject);
    else this.#resolve(result === DONE ? undefined : result);
  }
}

class Job implements Waiting {
  next?: Waiting;
  readonly outcome = new Outcome();

  constructor(readonly job: () => unknown, private ready?: Promise<unknown>) {}

  blocker(): Promise<unknown> | undefined {
    const { ready } = this;
    this.ready = undefined;
    return ready;
  }

  step(): boolean {
    this.outcome.follow(attempt(this.job));
    return true;
  }
}

/** The calls to one kernel in a batch. */
interface Series {
  readonly kernel: Launchable<ByValue>;
  readonly model: ByValue;
  readonly outcome: Outcome;
  /** The result of the first call that returned a promise, as that call may have failed. */
  result?: Promise<unknown>;
}

class Batch implements Waiting {
  next?: Waiting;
  readonly #series = new Map<object, Series>();
  readonly #calls: Series[] = [];
  /** The values of all calls, end to end. */
  readonly #values: unknown[] = [];
  #callsRun = 0;
  #valuesUsed = 0;

  get hasRoom(): boolean {
    return this.#calls.length < LONG_QUEUE;
  }

  add(kernel: Launchable<ByValue>, call: ByValue): Promise<unknown> {
    let series = this.#series.get(kernel);
    if (!series) this.#series.set(kernel, series = { kernel, model: call, outcome: new Outcome() });
    this.#calls.push(series);
    for (let k = 0; k < series.model.values.length; k++) this.#values.push(call.values[k]);
    return series.outcome.promise;
  }

  blocker(): Promise<unknown> | undefined {
    return this.#calls[this.#callsRun].kernel.pending;
  }

  step(): boolean {
    const series = this.#calls[this.#callsRun++];
    const { kernel, model } = series;
    const values = this.#values.slice(this.#valuesUsed, this.#valuesUsed += model.values.length);
    const result = attempt(() => kernel.run({ ...model, values }));
    if (result !== DONE) {
      series.result ??= result;
      // A failure is reported through the shared promise, so this one needs no handler of its own.
      if (!(result instanceof Failure)) result.catch(() => {});
    }
    if (this.#callsRun < this.#calls.length) return false;
    for (const { outcome, result = DONE } of this.#series.values()) outcome.follow(result);
    return true;
  }
}

function attempt<T>(job: () => T | Promise<T>): Promise<T> {
  try {
    return promiseOf(job());
  } catch (error) {
    return Promise.reject(error);
  }
}

function promiseOf<T>(result: T | Promise<T>): Promise<T> {
  if (result === undefined) return DONE as Promise<T>;
  return result instanceof Promise ? result : Promise.resolve(result);
}

function delayed<T>(done: Promise<T>, until: Promise<unknown>): Promise<T> {
  // A failure must see for itself whether the caller listens to it.
  return done instanceof Failure ? done : done.then((value) => until.then(() => value));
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
