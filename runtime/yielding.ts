/**
 * Work that runs within its call gives a promise that is already resolved, and a loop that awaits
 * only those never lets timers or I/O run. So now and then, a promise waits for the event loop.
 *
 * @module
 */

import { letEventsRun } from "../platform/event_loop.ts";

/** With launches of equal length up to 50 ms, this keeps turns at most 50 ms apart. */
const MILLISECONDS_BETWEEN_TURNS = 25;
/** Reading the clock costs a third of the shortest launch, so short jobs share one reading. */
const MOST_JOBS_PER_READING = 32;
/** Jobs count as short while readings are less than this many milliseconds apart. */
const SHORT = 0.5;

/** Says when to read the clock. Each kernel has its own, so that short ones hide no long one. */
export class Countdown {
  #left = 1;
  #period = 1;
  #lastReading = -Infinity;

  /** Counts a job, and says whether it is time for a reading. */
  tick(): boolean {
    return --this.#left === 0;
  }

  restart(now: number): void {
    const areShort = now - this.#lastReading < SHORT;
    this.#left = this.#period = areShort ? Math.min(2 * this.#period, MOST_JOBS_PER_READING) : 1;
    this.#lastReading = now;
  }
}

export class Yielder {
  /** Set from when a turn of the event loop is due until it has come. */
  #turn?: Promise<undefined>;
  #lastTurn?: number;

  /** `isNeeded` says whether work runs within its call. */
  constructor(readonly isNeeded: () => boolean) {}

  /** Call it after each job. Gives the turn that the job's caller must wait for, if one is due. */
  afterJob(countdown: Countdown): Promise<undefined> | undefined {
    return this.#turn || !countdown.tick() ? this.#turn : this.#readClock(countdown);
  }

  #readClock(countdown: Countdown): Promise<undefined> | undefined {
    const now = performance.now();
    countdown.restart(now);
    this.#lastTurn ??= now;
    if (now - this.#lastTurn < MILLISECONDS_BETWEEN_TURNS || !this.isNeeded()) return undefined;
    return this.#turn = letEventsRun().then(() => {
      this.noteTurn();
      return this.#turn = undefined;
    });
  }

  noteTurn(): void {
    this.#lastTurn = performance.now();
  }
}
