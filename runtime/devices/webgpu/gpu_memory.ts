import type { Location } from "../../../backends/wgsl/bindings.ts";
import type { DeviceHost, Memory } from "../device.ts";
import type { Commands } from "./commands.ts";
import type { Page } from "./heap.ts";
import type { Patches, Window } from "./patches.ts";
import type { Readback } from "./readback.ts";

/**
 * A small read fetches and caches a chunk of this size, for the reads that are likely to follow.
 */
const CACHED_BYTES = 8 << 20;

/** The parts of a device that its memories use. */
export interface DeviceServices {
  readonly host: DeviceHost;
  readonly commands: Commands;
  readonly patches: Patches;
  readonly readback: Readback;
  /** The largest size of one binding. Larger memory is bound as several windows of this size. */
  readonly windowBytes: number;
  /** Rejects if a launch so far has failed. Returns `undefined` if none can have failed. */
  checkForFailure(): Promise<void> | undefined;
}

/** Where a memory lies on the GPU. */
export interface Allocation {
  readonly page: Page;
  readonly offset: number;
  /** Whether other fields lie in the same buffer. */
  readonly isPooled: boolean;
  release(): void;
}

export class GpuMemory implements Memory {
  /** Set once the user has the buffer, and may change it behind our back. */
  isShared = false;
  /** Host copies of chunks that no kernel has written since they were fetched. */
  readonly #cache = new Map<number, Promise<Uint8Array>>();
  readonly #windows: Window[] = [];

  /** `byteLength` is a multiple of 4. `isCached` is false for memory that is read once. */
  constructor(
    readonly services: DeviceServices,
    readonly allocation: Allocation,
    readonly byteLength: number,
    readonly isCached: boolean = true,
  ) {}

  get location(): Location {
    const { allocation: { page, offset, isPooled }, byteLength } = this;
    return { page: isPooled ? page : undefined, byteOffset: offset, byteLength };
  }

  binding(window: number | "page"): GPUBufferBinding {
    const { allocation: { page: { buffer }, offset }, services: { windowBytes } } = this;
    if (window === "page") return { buffer };
    const skipped = window * windowBytes;
    return {
      buffer,
      offset: offset + skipped,
      size: Math.min(windowBytes, this.byteLength - skipped),
    };
  }

  /** To be called when a launch may write here. */
  invalidateCache(): void {
    if (this.#cache.size > 0) this.#cache.clear();
  }

  read<T>(start: number, end: number, use: (bytes: Uint8Array) => T): Promise<T> {
    const index = Math.floor(start / CACHED_BYTES);
    const first = index * CACHED_BYTES;
    if (!this.isCached || this.isShared || end > first + CACHED_BYTES) {
      return this.#fetch(start, end).then(use);
    }
    let chunk = this.#cache.get(index);
    if (!chunk) {
      this.#cache.set(
        index,
        chunk = this.#fetch(first, Math.min(this.byteLength, first + CACHED_BYTES)),
      );
      chunk.catch(() => this.invalidateCache());
    }
    const value = chunk.then((bytes) => use(bytes.subarray(start - first, end - first)));
    // A read reports earlier failures, even when it is served from the cache.
    const check = this.services.checkForFailure();
    return check ? Promise.all([value, check]).then(([result]) => result) : value;
  }

  write(start: number, bytes: Uint8Array): void {
    const { patches, commands, windowBytes } = this.services;
    const window = Math.floor(start / windowBytes);
    patches.write(
      this.#windows[window] ??= { binding: () => this.binding(window) },
      start % windowBytes,
      bytes,
    );
    if (this.isShared) {
      patches.apply();
      commands.submit();
    }
    const index = Math.floor(start / CACHED_BYTES);
    const copy = bytes.slice();
    const patched = this.#cache.get(index)?.then((
      chunk,
    ) => (chunk.set(copy, start % CACHED_BYTES), chunk));
    if (patched) this.#cache.set(index, patched);
    patched?.catch(() => {});
  }

  modify(
    start: number,
    end: number,
    keepsRest: boolean,
    change: (bytes: Uint8Array) => void,
  ): void {
    const { commands, patches, host, readback } = this.services;
    const [from, to] = [start - start % 8, Math.min(this.byteLength, Math.ceil(end / 8) * 8)];
    const upload = (bytes: Uint8Array): void => {
      change(bytes.subarray(start - from, end - from));
      patches.apply();
      const source = commands.upload(bytes, GPUBufferUsage.COPY_SRC);
      commands.encoder.copyBufferToBuffer(
        source,
        0,
        this.allocation.page.buffer,
        this.allocation.offset + from,
        to - from,
      );
      commands.retire(source);
      if (this.isShared) commands.submit();
      this.invalidateCache();
    };
    if (!keepsRest) return upload(new Uint8Array(to - from));
    // An earlier kernel's failure is left for a read to report, and must not cancel this write.
    patches.apply();
    const take = readback.copy(
      this.allocation.page.buffer,
      this.allocation.offset + from,
      to - from,
    );
    host.hold(readback.poll().then(() => upload(take())));
  }

  free(): void {
    this.services.patches.apply();
    this.invalidateCache();
    this.allocation.release();
  }

  #fetch(start: number, end: number): Promise<Uint8Array> {
    const { patches, readback } = this.services;
    const [from, to] = [start - start % 8, Math.ceil(end / 4) * 4];
    patches.apply();
    return readback.read(this.allocation.page.buffer, this.allocation.offset + from, to - from)
      .then((bytes) => bytes.subarray(start - from, end - from));
  }
}
