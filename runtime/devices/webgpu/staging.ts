/** The buffers through which bytes come back from the device. */

import { nextTurn } from "../../../platform/event_loop.ts";
import { mapsAtOnce } from "../../../platform/gpu.ts";
import { keepsToBaseline } from "./adapter.ts";

const SMALLEST_BYTES = 1 << 16;
/** The limits on the spare buffers, for one and for all. A larger read dwarfs the sleep. */
const [LARGEST_SPARE, ALL_SPARES] = [8 << 20, 16 << 20];
/** Reads that never sleep still let timers and other events run this often. */
const MILLISECONDS_BETWEEN_TURNS = 4;
/** Deno settles only a few promises in each turn, so a loop of reads could pile them up. */
const MOST_UNSETTLED = 128;

export class StagingBuffers {
  /** Whether spare buffers are kept, and read without waiting for a promise. */
  readonly isQuick: boolean = mapsAtOnce() && !keepsToBaseline();
  /** The oldest is first. */
  readonly #spares: GPUBuffer[] = [];
  readonly #mappedBefore = new WeakSet<GPUBuffer>();
  #lastTurn = 0;
  #unsettled = 0;

  constructor(readonly gpu: GPUDevice) {}

  /** A buffer of at least `byteLength`, to copy into and then to `fetch`. */
  take(byteLength: number): GPUBuffer {
    const isKept = this.isQuick && byteLength <= LARGEST_SPARE;
    const rounded = isKept ? 2 ** Math.ceil(Math.log2(byteLength)) : Math.ceil(byteLength / 8) * 8;
    const size = Math.max(SMALLEST_BYTES, rounded);
    const index = this.#spares.findIndex((spare) => spare.size === size);
    if (index >= 0) return this.#spares.splice(index, 1)[0];
    return this.gpu.createBuffer({
      size,
      usage: GPUBufferUsage.MAP_READ | GPUBufferUsage.COPY_DST,
    });
  }

  /** Gives a buffer's first bytes, once the submitted work has run, and takes the buffer back. */
  async fetch(buffer: GPUBuffer, byteLength: number): Promise<Uint8Array> {
    const read = (): Uint8Array => new Uint8Array(buffer.getMappedRange(0, byteLength).slice(0));
    try {
      const mapping = buffer.mapAsync(GPUMapMode.READ, 0, byteLength);
      const early = this.#mappedBefore.has(buffer) ? unlessThrown(read) : undefined;
      await (early ? this.#leaveUnawaited(mapping) : mapping);
      const bytes = early ?? read();
      this.#release(buffer);
      return bytes;
    } catch (error) {
      buffer.destroy();
      throw error;
    }
  }

  #release(buffer: GPUBuffer): void {
    if (!this.isQuick || buffer.size > LARGEST_SPARE) return buffer.destroy();
    buffer.unmap();
    this.#mappedBefore.add(buffer);
    this.#spares.push(buffer);
    while (this.#spares.reduce((sum, { size }) => sum + size, 0) > ALL_SPARES) {
      this.#spares.shift()!.destroy();
    }
  }

  /** Lets the event loop turn, if that is due. */
  async #leaveUnawaited(mapping: Promise<unknown>): Promise<void> {
    const settle = (): number => this.#unsettled--;
    this.#unsettled++;
    mapping.then(settle, settle);
    const isDue = performance.now() - this.#lastTurn >= MILLISECONDS_BETWEEN_TURNS;
    if (!isDue && this.#unsettled <= MOST_UNSETTLED) return;
    do await nextTurn(); while (this.#unsettled > MOST_UNSETTLED);
    this.#lastTurn = performance.now();
  }
}

function unlessThrown<T>(attempt: () => T): T | undefined {
  try {
    return attempt();
  } catch {
    return undefined;
  }
}
