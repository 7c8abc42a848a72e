/**
 * Reads bytes back from the device. A wait for it can cost milliseconds however little is read, so all
 * the reads of one tick form a round with a single wait. A round also collects the device's errors.
 *
 * @module
 */

import { UnhandledErrorReporter } from "../failures.ts";
import type { Commands } from "./commands.ts";
import { type CloseScopes, openErrorScopes } from "./error_scopes.ts";
import { StagingBuffers } from "./staging.ts";

interface Staging {
  readonly buffer: GPUBuffer;
  used: number;
  bytes?: Uint8Array;
}

/** Reads that wait together. */
interface Round {
  readonly stagings: Staging[];
  /** Resolves when the stagings have their bytes. */
  readonly done: Promise<void>;
  /** Whether a caller is waiting for it, and so will receive its error. */
  isAwaited: boolean;
}

export interface ReadbackHooks {
  /**
   * Called before a round is submitted, and may add copies to it. It may return a function that
   * finds a kernel's failure in those copies once they have arrived.
   */
  beforeRound(): (() => Promise<Error> | undefined) | undefined;
}

export class Readback {
  /** An error that no read has reported yet. */
  #unreported?: Error;
  readonly unhandledErrors: UnhandledErrorReporter = new UnhandledErrorReporter(() =>
    this.#unreported
  );
  readonly #buffers: StagingBuffers;
  #round?: Round;
  #closeScopes: CloseScopes;
  #previous: Promise<unknown> = Promise.resolve();
  /** Set permanently once work has been lost, as no field can be trusted after that. */
  #breakdown?: Error;
  #hasReportedBreakdown = false;
  #roundsUnderWay = 0;

  constructor(readonly commands: Commands, readonly hooks: ReadbackHooks) {
    const { gpu } = commands;
    this.#buffers = new StagingBuffers(gpu);
    this.#closeScopes = openErrorScopes(gpu);
    gpu.lost.then(({ reason, message }) => {
      this.#breakdown ??= breakdown(
        "The WebGPU device was lost",
        reason === "destroyed" ? "it was destroyed" : message,
      );
    });
  }

  /** Whether an error is known, or a round that might find one has yet to end. */
  get mayHaveError(): boolean {
    return this.#roundsUnderWay > 0 || (this.#unreported ?? this.#breakdown) !== undefined;
  }

  /** Whether the device is unusable, and the user has been told so. */
  get hasReportedBreakdown(): boolean {
    return this.#hasReportedBreakdown;
  }

  checkAlive(): void {
    if (!this.#breakdown) return;
    this.#hasReportedBreakdown = true;
    if (this.#unreported === this.#breakdown) this.#unreported = undefined;
    throw this.#breakdown;
  }

  /** The bytes as they will be after the commands so far. Offset and size are multiples of 4. */
  read(source: GPUBuffer, offset: number, size: number): Promise<Uint8Array> {
    const take = this.copy(source, offset, size);
    return this.finish().then(take);
  }

  /** Like `read`, but returns a function that gives the bytes once the round is done. */
  copy(source: GPUBuffer, offset: number, size: number): () => Uint8Array {
    const [staging, start] = this.#reserve(size);
    this.commands.encoder.copyBufferToBuffer(source, offset, staging.buffer, start, size);
    return () => staging.bytes!.subarray(start, start + size);
  }

  /** Resolves when the commands so far have run, and rejects with the first error among them. */
  finish(): Promise<void> {
    const round = this.#open();
    round.isAwaited = true;
    return round.done;
  }

  /** Like `finish`, but an error is left for a read to report. */
  poll(): Promise<void> {
    return this.#open().done.catch(() => {});
  }

  /** Finds room for `size` bytes in this round's buffers, and gives where it starts. */
  #reserve(size: number): [Staging, number] {
    const { stagings } = this.#open();
    let staging = stagings.find(({ buffer, used }) => used + size <= buffer.size);
    if (!staging) stagings.push(staging = { buffer: this.#buffers.take(size), used: 0 });
    const start = staging.used;
    staging.used += Math.ceil(size / 8) * 8;
    return [staging, start];
  }

  async #fetch(staging: Staging): Promise<void> {
    staging.bytes = await this.#buffers.fetch(staging.buffer, staging.used);
  }

  #open(): Round {
    return this.#round ??= {
      stagings: [],
      isAwaited: false,
      done: Promise.resolve().then(() => this.#close()),
    };
  }

  #close(): Promise<void> {
    const { gpu } = this.commands;
    const round = this.#round!;
    if (round.stagings.length === 0 && this.#buffers.isQuick) {
      // Mapping a buffer that the last command writes is the quicker way to wait for them all.
      this.commands.encoder.clearBuffer(this.#reserve(4)[0].buffer, 0, 4);
    }
    const findFailure = this.hooks.beforeRound();
    if (findFailure) this.#roundsUnderWay++;
    this.commands.submit();
    this.#round = undefined;
    const validationError = this.commands.takeValidationError();
    const scopedError = this.#closeScopes();
    this.#closeScopes = openErrorScopes(gpu);
    const arrived = Promise.all(
      round.stagings.length
        ? round.stagings.map((staging) => this.#fetch(staging))
        : [gpu.queue.onSubmittedWorkDone()],
    )
      .then(() => undefined, (error: Error) => error);

    // Rounds end in order, so that prints do.
    const done = this.#previous.then(async () => {
      const [mapError, scoped] = [await arrived, await scopedError];
      const loss = await validationError ?? mapError;
      if (loss && !this.#breakdown) await waitForLossReason(gpu);
      if (loss) this.#breakdown ??= breakdown("WebGPU failed", (scoped ?? loss).message);
      const found = this.#breakdown ?? await findFailure?.() ??
        (scoped ? new Error(`WebGPU failed: ${scoped.message}`) : undefined);
      if (findFailure) this.#roundsUnderWay--;
      const error = this.#unreported ?? found;
      this.#unreported = round.isAwaited || this.#hasReportedBreakdown ? undefined : error;
      if (this.#unreported) this.unhandledErrors.notice();
      if (!error || !round.isAwaited) return;
      this.#hasReportedBreakdown ||= error === this.#breakdown;
      throw error;
    });
    this.#previous = done.catch(() => {});
    return done;
  }
}

/** A lost device fails its commands a moment before it says why. */
async function waitForLossReason(gpu: GPUDevice): Promise<void> {
  let timer: ReturnType<typeof setTimeout> | undefined;
  await Promise.race([gpu.lost, new Promise((resolve) => timer = setTimeout(resolve, 100))]);
  clearTimeout(timer);
}

function breakdown(what: string, reason: string): Error {
  const because = reason.trim().replace(/\.$/, "");
  return new Error(`${what}${because && `: ${because}`}. Call ti.init() to start again.`);
}
