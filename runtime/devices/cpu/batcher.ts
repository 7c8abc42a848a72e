/**
 * Shares jobs out among runs of the C compiler. Starting it and linking take as long as compiling a
 * small kernel, so jobs that would have to wait for a core anyway go into one run.
 *
 * @module
 */

export interface Job {
  /** In characters of source. */
  readonly size: number;
  /** Only jobs of one kind can share a run. */
  readonly kind: string;
}

/** A run of this size takes a few times as long as an empty one, so it is not worth splitting. */
const SMALL_BATCH = 32_000;
/** Bounds the compiler's memory, and the work that is lost if a run fails. */
const LARGE_BATCH = 400_000;

export class Batcher<J extends Job> {
  #waiting: J[] = [];
  #running = 0;
  #preparing = 0;
  #latest: Promise<unknown> = Promise.resolve();

  /** `run` must not reject. */
  constructor(readonly cores: number, readonly run: (batch: J[]) => Promise<void>) {}

  /**
   * Runs work that may add a job, after all earlier such work. It takes one of the cores, and the
   * others compile what is ready.
   */
  prepare<T>(work: () => Promise<T>): Promise<T> {
    this.#preparing++;
    return this.#latest = this.#latest.then(work, work).finally(() => {
      this.#preparing--;
      this.#startRuns();
    });
  }

  /** To be called from `prepare`. */
  add(job: J): void {
    this.#waiting.push(job);
  }

  #startRuns(): void {
    const cores = this.cores - Math.min(this.#preparing, 1);
    while (this.#running < cores && this.#waiting.length > 0) {
      // Guided self-scheduling: batches shrink with the work that is left, so that all end together.
      const left = this.#waiting.reduce((sum, { size }) => sum + size, 0);
      const evenShare = left / (cores - this.#running);
      const guided = Math.max(left / this.cores, SMALL_BATCH);
      const batch = this.#take(Math.min(evenShare, guided, LARGE_BATCH));
      this.#running++;
      this.run(batch).finally(() => {
        this.#running--;
        this.#startRuns();
      });
    }
  }

  /** The oldest job, and those after it that bring the total nearest to `size`. */
  #take(size: number): J[] {
    const [first, ...others] = this.#waiting;
    const batch = [first];
    let total = first.size;
    this.#waiting = [];
    for (const job of others) {
      const fits = job.kind === first.kind && total + job.size / 2 <= size;
      (fits ? batch : this.#waiting).push(job);
      if (fits) total += job.size;
    }
    return batch;
  }
}
