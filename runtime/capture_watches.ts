/** Schedules the checks for changed captures that kernel calls have put off, to stay cheap. */

import { addEndListener, removeEndListener } from "../platform/exit.ts";

/** Compares what one kernel has captured with the program's present values. */
export interface Watch {
  /** Set while there has been a call since the last full comparison. */
  readonly isBehind: boolean;
  compare(): void;
}

/** After the first `FREE_COMPARISONS` comparisons, they take at most this share of the time. */
const [SHARE_OF_TIME, FREE_COMPARISONS] = [0.01, 32];

/** The watches of a runtime that are behind. */
export class CaptureWatches {
  readonly #behind = new Set<Watch>();
  #freeComparisons = FREE_COMPARISONS;
  #notBefore = 0;

  add(watch: Watch): void {
    if (this.#behind.size === 0) addEndListener("exit", this.catchUp);
    this.#behind.add(watch);
  }

  catchUpIfCheap(): void {
    if (this.#behind.size === 0) return;
    const start = performance.now();
    if (this.#freeComparisons <= 0 && start < this.#notBefore) return;
    this.#freeComparisons -= this.#behind.size;
    this.catchUp();
    this.#notBefore = start + (performance.now() - start) / SHARE_OF_TIME;
  }

  readonly catchUp = (): void => {
    removeEndListener("exit", this.catchUp);
    for (const watch of this.#behind) if (watch.isBehind) watch.compare();
    this.#behind.clear();
  };
}
