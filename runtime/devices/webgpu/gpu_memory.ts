import type { Location } from "../../../backends/wgsl/bindings.ts";
import type { DeviceHost, Memory } from "../device.ts";
import type { Commands } from "./commands.ts";
import type { Page } from "./heap.ts";
import type { Patches, Window } from "./patches.ts";
import type { Readback } from "./readback.ts";

/** A small read brings back this much, for the reads that are likely to follow. */
const CACHED_BYTES = 8 << 20;

export interface Channels {
  readonly host: DeviceHost;
  readonly commands: Commands;
  readonly patches: Patches;
  readonly readback: Readback;
  /** The most that one binding can show. */
  readonly windowBytes: number;
  /** Rejects if a launch so far has failed. Gives nothing if none can have. */
  checkForFailure(): Promise<void> | undefined;
}

export interface Home {
  readonly page: Page;
  readonly offset: number;
  /** Whether other fields lie in the same buffer. */
  readonly isPooled: boolean;
  release(): void;
}

export class GpuMemory implements Memory {
  /** Set once the user has the buffer, and may change it behind our back. */
  isShared = false;
  /** Stretches that are unchanged since they were read, or were changed by the host alone. */
  readonly #cache = new Map<number, Promise<Uint8Array>>();
  readonly #windows: Window[] = [];

  /** `byteLength` is a multiple of 4. `isCached` is false for memory that is read once. */
  constructor(
    readonly channels: Channels,
    readonly home: Home,
    readonly byteLength: number,
    readonly isCached: boolean = true,
  ) {}

  get location(): Location {
    const { home: { page, offset, isPooled }, byteLength } = this;
    return { page: isPooled ? page : undefined, byteOffset: offset, byteLength };
  }

  binding(window: number | "page"): GPUBufferBinding {
    const { home: { page: { buffer }, offset }, channels: { windowBytes } } = this;
    if (window === "page") return { buffer };
    const skipped = window * windowBytes;
    return {
      buffer,
      offset: offset + skipped,
      size: Math.min(windowBytes, this.byteLength - skipped),
    };
  }

  /** To be called when a launch may write here. */
  forget(): void {
    if (this.#cache.size > 0) this.#cache.clear();
  }

  read<T>(start: number, end: number, use: (bytes: Uint8Array) => T): Promise<T> {
    const index = Math.floor(start / CACHED_BYTES);
    const first = index * CACHED_BYTES;
    if (!this.isCached || this.isShared || end > first + CACHED_BYTES) {
      return this.#fetch(start, end).then(use);
    }
    let stretch = this.#cache.get(index);
    if (!stretch) {
      this.#cache.set(
        index,
        stretch = this.#fetch(first, Math.min(this.byteLength, first + CACHED_BYTES)),
      );
      stretch.catch(() => this.forget());
    }
    const value = stretch.then((bytes) => use(bytes.subarray(start - first, end - first)));
    // A read reports the failures before it, even one that need not ask the device.
    const check = this.channels.checkForFailure();
    return check ? Promise.all([value, check]).then(([result]) => result) : value;
  }

  write(start: number, bytes: Uint8Array): void {
    const { patches, commands, windowBytes } = this.channels;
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
      stretch,
    ) => (stretch.set(copy, start % CACHED_BYTES), stretch));
    if (patched) this.#cache.set(index, patched);
    patched?.catch(() => {});
  }

  modify(
    start: number,
    end: number,
    keepsRest: boolean,
    change: (bytes: Uint8Array) => void,
  ): void {
    const { commands, patches, host, readback } = this.channels;
    const [from, to] = [start - start % 8, Math.min(this.byteLength, Math.ceil(end / 8) * 8)];
    const upload = (bytes: Uint8Array): void => {
      change(bytes.subarray(start - from, end - from));
      patches.apply();
      const source = commands.upload(bytes, GPUBufferUsage.COPY_SRC);
      commands.encoder.copyBufferToBuffer(
        source,
        0,
        this.home.page.buffer,
        this.home.offset + from,
        to - from,
      );
      commands.retire(source);
      if (this.isShared) commands.submit();
      this.forget();
    };
    if (!keepsRest) return upload(new Uint8Array(to - from));
    // An earlier kernel's failure is for a read to report, and must not cost this write.
    patches.apply();
    const take = readback.copy(this.home.page.buffer, this.home.offset + from, to - from);
    host.hold(readback.poll().then(() => upload(take())));
  }

  free(): void {
    this.channels.patches.apply();
    this.forget();
    this.home.release();
  }

  #fetch(start: number, end: number): Promise<Uint8Array> {
    const { patches, readback } = this.channels;
    const [from, to] = [start - start % 8, Math.ceil(end / 4) * 4];
    patches.apply();
    return readback.read(this.home.page.buffer, this.home.offset + from, to - from)
      .then((bytes) => bytes.subarray(start - from, end - from));
  }
}
