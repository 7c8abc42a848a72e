/** The one memory that all kernels and threads share, and the allocation of its bytes. */

import { PAGE_BYTES, RESERVED_BYTES, SLACK_BYTES } from "../../../backends/wasm/interface.ts";
import { CACHE_LINE } from "../../../ir/layout.ts";
import { Unavailable } from "../device.ts";
import type { Allocation } from "../host_device.ts";

/** Addresses have 32 bits. The last page stays unused, so that no range ends at 2³². */
const MOST_PAGES = 2 ** 16 - 1;

interface Range {
  readonly start: number;
  readonly end: number;
}

export class Heap {
  readonly memory: WebAssembly.Memory;
  readonly #limit: number;
  /** The ranges below `#top` that are not in use, in order. None touches the next. */
  #free: Range[] = [];
  /** Nothing has been allocated from here on, so those bytes are still 0. */
  #top = RESERVED_BYTES;
  #bytesInUse = 0;
  /** A memory has a new buffer each time that it grows, and the old ones stay valid. */
  readonly #buffers = new WeakSet<ArrayBufferLike>();

  constructor() {
    // A phone may not have the address space for the largest memory.
    for (let maximum = MOST_PAGES;; maximum >>= 1) {
      try {
        this.memory = new WebAssembly.Memory({
          initial: RESERVED_BYTES / PAGE_BYTES,
          maximum,
          shared: true,
        });
        this.#limit = maximum * PAGE_BYTES;
        return;
      } catch (error) {
        if (maximum < 2 ** 12) {
          throw new Unavailable(`it has no shared memory: ${(error as Error).message}`);
        }
      }
    }
  }

  /** Zeroed bytes, which start and end on a line of the cache. */
  allocate(byteLength: number): Allocation {
    const size = Math.max(1, Math.ceil(byteLength / CACHE_LINE)) * CACHE_LINE;
    const index = this.#free.findIndex(({ start, end }) =>
      end - start >= size || end === this.#top
    );
    const start = index < 0 ? this.#top : this.#free[index].start;
    const end = start + size;
    this.#growTo(end + SLACK_BYTES, byteLength);
    if (index >= 0) {
      const rest = { start: end, end: this.#free[index].end };
      this.#free.splice(index, 1, ...rest.start < rest.end ? [rest] : []);
    }
    const { buffer } = this.memory;
    this.#buffers.add(buffer);
    new Uint8Array(buffer, start, Math.min(end, this.#top) - start).fill(0);
    this.#top = Math.max(this.#top, end);
    this.#bytesInUse += size;
    let isFreed = false;
    const free = (): void => {
      if (!isFreed) this.#release({ start, end });
      isFreed = true;
    };
    return { bytes: new Uint8Array(buffer, start, byteLength), free };
  }

  holds({ buffer }: Uint8Array): boolean {
    return this.#buffers.has(buffer);
  }

  #growTo(end: number, wanted: number): void {
    const missing = Math.ceil((end - this.memory.buffer.byteLength) / PAGE_BYTES);
    try {
      if (missing > 0) this.memory.grow(missing);
    } catch (cause) {
      const mebibytes = (bytes: number): string => `${Math.ceil(bytes / 2 ** 20)} MiB`;
      const [more, most, used] = [wanted, this.#limit, this.#bytesInUse].map(mebibytes);
      throw new RangeError(
        `There is no room for ${more} more on "wasm", where all fields, arrays and tapes share ` +
          `one memory of at most ${most}. ${used} are in use. Destroy fields that you are done ` +
          `with, or use "cpu" or "js".`,
        { cause },
      );
    }
  }

  #release(range: Range): void {
    this.#bytesInUse -= range.end - range.start;
    const before = this.#free.find(({ end }) => end === range.start);
    const after = this.#free.find(({ start }) => start === range.end);
    const joined = { start: (before ?? range).start, end: (after ?? range).end };
    this.#free = [...this.#free.filter((other) => other !== before && other !== after), joined]
      .sort((a, b) => a.start - b.start);
  }
}
