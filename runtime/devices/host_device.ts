/** What the `cpu`, `wasm` and `js` devices share: memory in array buffers, and launches that block. */

import { type Buffer, CACHE_LINE, SCRATCH_BYTES } from "../../ir/layout.ts";
import { FIRST_PRINT, HAS_FAILED, LOG_WORDS, PRINTED_WORDS } from "../../ir/log.ts";
import type { Kernel } from "../../ir/nodes.ts";
import { onDemand } from "../../platform/modules.ts";
import {
  type Arch,
  type ArrayMemory,
  type Borrowed,
  type Capabilities,
  checkOpen,
  type Device,
  type DeviceHost,
  type Eventually,
  type KernelInterface,
  type Memory,
  type MemoryRole,
  type Program,
} from "./device.ts";
import { Failures } from "./failures.ts";
import { type Views, viewsOf } from "./views.ts";

const loadRaceDetector = onDemand(() => import("../../ir/passes/detect_races.ts"));

const PAGE = 4096;
let largeMemories = 0;

/** For a device's description. */
export const describeThreads = (threads: number, lanes: number): string =>
  `${threads === 1 ? "1 thread" : `${threads} threads`} of ${lanes} lanes`;

/** Zeroed bytes. */
export interface Allocation {
  readonly bytes: Uint8Array;
  free(): void;
}

/** Bytes in an array buffer of their own. Given `addressOf`, they start on a line of the cache. */
export function allocateBuffer(
  byteLength: number,
  addressOf: (buffer: ArrayBuffer) => number = () => 0,
): Allocation {
  // Large fields would all start at one place in a page, and so compete for the same cache sets.
  const stagger = byteLength < PAGE * 16 ? 0 : largeMemories++ * 17 * CACHE_LINE % PAGE;
  const buffer = new ArrayBuffer(byteLength + CACHE_LINE + stagger);
  const start = (CACHE_LINE - addressOf(buffer) % CACHE_LINE) % CACHE_LINE + stagger;
  // Detaching frees the memory now, rather than at some later garbage collection.
  return { bytes: new Uint8Array(buffer, start, byteLength), free: () => void buffer.transfer(0) };
}

export class HostMemory implements Memory {
  readonly bytes: Uint8Array;
  readonly byteLength: number;
  readonly free: () => void;

  constructor({ bytes, free }: Allocation, readonly failures?: Failures) {
    [this.bytes, this.byteLength, this.free] = [bytes, bytes.length, free];
  }

  read<T>(start: number, end: number, use: (bytes: Uint8Array) => T): Eventually<T> {
    const value = use(this.bytes.subarray(start, end));
    return this.failures?.report()?.then(() => value) ?? value;
  }

  write(start: number, bytes: Uint8Array): void {
    this.bytes.set(bytes, start);
  }

  modify(start: number, end: number, _: boolean, change: (bytes: Uint8Array) => void): void {
    change(this.bytes.subarray(start, end));
  }
}

/** Compiled code, which reads its arguments from `slots`. */
export interface Executable {
  readonly kernel: KernelInterface;
  /** In order of first use. */
  readonly buffers: readonly Buffer[];
  readonly stored?: object;
  readonly slots: Views;
  /** Points the kernel's `index`th buffer at some bytes. */
  bind(index: number, bytes: Uint8Array): void;
  run(): void;
}

export abstract class HostDevice implements Device {
  abstract readonly arch: Arch;
  abstract readonly description: string;
  readonly capabilities: Capabilities;
  #isClosed = false;
  readonly #failures = new Failures();
  readonly scratch: HostMemory;
  readonly #log: HostMemory;
  #shadow?: HostMemory;

  constructor(
    readonly host: DeviceHost,
    readonly allocator: (byteLength: number) => Allocation = allocateBuffer,
    parallelism: number = host.threads,
  ) {
    this.capabilities = {
      hasSynchronousAccess: true,
      commitsMemoryLazily: true,
      parallelism,
      hasWorkgroups: false,
    };
    this.scratch = this.allocate(SCRATCH_BYTES);
    this.#log = this.allocate(4 * LOG_WORDS);
  }

  protected abstract build(kernel: Kernel): Promise<Executable>;

  allocate(byteLength: number, _role?: MemoryRole): HostMemory {
    checkOpen(this.#isClosed);
    return new HostMemory(this.allocator(byteLength), this.#failures);
  }

  async compile(tasks: Kernel, memoryOf: (buffer: Buffer) => Memory): Promise<Program> {
    const watched = this.host.pipeline.debug
      ? (await loadRaceDetector()).detectRaces(tasks)
      : tasks;
    return this.link(await this.build(watched), memoryOf);
  }

  protected link(executable: Executable, memoryOf: (buffer: Buffer) => Memory): Program {
    const { kernel, buffers, stored, slots, bind, run } = executable;
    const arrayIndices = buffers.flatMap(({ role }, index) => role === "array" ? [index] : []);
    buffers.forEach((buffer, index) => {
      // A launch binds the arrays, and tables belong to the code.
      if (buffer.role === "array" || buffer.role === "table") return;
      const memory = buffer.role === "field" ? memoryOf(buffer) : this.#ownMemory(buffer);
      bind(index, (memory as HostMemory).bytes);
    });
    const usesLog = buffers.some(({ role }) => role === "log");
    const log = usesLog ? viewsOf(this.#log.bytes).u32 as Uint32Array : undefined;

    const launch = (arrays: ReadonlyMap<Buffer, ArrayMemory>): Promise<void> | void => {
      checkOpen(this.#isClosed);
      for (const index of arrayIndices) bind(index, (arrays.get(buffers[index]) as Borrowed).bytes);
      run();
      if (!log || !log[PRINTED_WORDS] && !log[HAS_FAILED]) return;
      const failure = this.host.readLog(log);
      log.fill(0, 0, FIRST_PRINT + log[PRINTED_WORDS]);
      return failure && this.#failures.add(failure);
    };
    return { kernel, stored, slots, launch };
  }

  #ownMemory(buffer: Buffer): HostMemory {
    if (buffer.role === "shadow") return this.#shadow ??= this.allocate(buffer.byteLength!, "pool");
    return buffer.role === "scratch" ? this.scratch : this.#log;
  }

  time<T>(launch: () => T): [T, number] {
    const start = performance.now();
    return [launch(), performance.now() - start];
  }

  sync(): Eventually<void> {
    return this.#failures.report();
  }

  close(): void {
    this.#isClosed = true;
    this.#failures.close();
    this.scratch.free();
    this.#log.free();
    this.#shadow?.free();
  }
}
