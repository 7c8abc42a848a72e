/** What the runtime asks of a device. Its methods are called in program order, by the queue. */

import type { Buffer } from "../../ir/layout.ts";
import type { Kernel } from "../../ir/nodes.ts";
import type { PipelineOptions } from "../../ir/pipeline.ts";
import type { Views } from "./views.ts";

/** A back end. */
export type Arch = "webgpu" | "cpu" | "wasm" | "js";

export type Eventually<T> = T | Promise<T>;

/** Zeroed bytes on a device. Ranges start and end at multiples of the element's size. */
export interface Memory {
  readonly byteLength: number;
  /** Calls `use` with the bytes as they are at this point in the program. It must not keep them. */
  read<T>(start: number, end: number, use: (bytes: Uint8Array) => T): Eventually<T>;
  /** Meant for a few bytes at a time. Use `modify` for more. */
  write(start: number, bytes: Uint8Array): void;
  /**
   * Lets `change` rewrite a range. Unless `keepsRest` is set, the bytes in that range that it does
   * not write may become zero.
   */
  modify(start: number, end: number, keepsRest: boolean, change: (bytes: Uint8Array) => void): void;
  free(): void;
}

/** The user's bytes, which a launch reads and changes in place. */
export interface Borrowed {
  readonly bytes: Uint8Array;
  /** Whether some of them lie between the array's elements, and belong to others. */
  readonly hasGaps: boolean;
}

export type ArrayMemory = Memory | Borrowed | { readonly gpuBuffer: GPUBuffer };

/** What the runtime needs of a kernel once the back end's passes have run. */
export type KernelInterface = Pick<Kernel, "arguments" | "messages">;

export interface Program {
  readonly kernel: KernelInterface;
  /** On a device with a `programStore`: plain data from which that can restore the program. */
  readonly stored?: object;
  /** Eight bytes for each argument, which `launch` reads. */
  readonly slots: Views;
  /** Returns a promise only if the launch has not finished yet, or has failed. */
  launch(arrays: ReadonlyMap<Buffer, ArrayMemory>): Eventually<void>;
}

export interface DeviceHost {
  readonly pipeline: PipelineOptions;
  readonly threads: number;
  readonly fastMath: boolean;
  /** Whether the program has said at `init` that it uses `f64`. */
  readonly needsDoubles: boolean;
  /** Prints what the log holds. Gives the error to raise, if it holds a failure. */
  readLog(words: Uint32Array): Promise<Error> | undefined;
  /** Keeps later work from starting until `promise` has settled. */
  hold(promise: Promise<unknown>): void;
}

/**
 * What memory is for. An `array` can be passed as an argument, so it needs a GPU buffer of its own.
 * A `pool` is reserved for later growth, so most of it may never be touched.
 */
export type MemoryRole = "field" | "array" | "pool";

/** How devices differ. Code outside this folder asks these, and never which back end it has. */
export interface Capabilities {
  /**
   * Whether `Memory.read` and `Memory.modify` call back at once, with the memory itself. Otherwise
   * they may call back later, with a temporary copy.
   */
  readonly hasSynchronousAccess: boolean;
  /** Whether allocated memory costs nothing until it is touched. */
  readonly commitsMemoryLazily: boolean;
  /** How many threads work should be divided among. It is `Infinity` if more are always better. */
  readonly parallelism: number;
  /** Whether threads run in groups that share a quick memory. */
  readonly hasWorkgroups: boolean;
}

/** Lets the user's own WebGPU code share buffers with kernels. */
export interface GpuInterop {
  readonly gpu: GPUDevice;
  /** Submits all work so far, and returns the buffer of a device array. */
  share(memory: Memory): GPUBuffer;
}

/** Compiled code that outlives the process. */
export interface ProgramStore {
  /** All that the code depends on, besides the IR, the pipeline's options and Titano's source. */
  readonly identity: string;
  /** Takes a program's `stored`. Gives `undefined` if its code is no longer there. */
  restore(stored: object, memoryOf: (buffer: Buffer) => Memory): Promise<Program | undefined>;
}

export interface Device {
  readonly arch: Arch;
  readonly description: string;
  readonly capabilities: Capabilities;
  /** Only a device whose memory is in `GPUBuffer`s has this. */
  readonly gpuInterop?: GpuInterop;
  readonly programStore?: ProgramStore;
  /** The memory in which kernels leave their return values. */
  readonly scratch: Memory;
  allocate(byteLength: number, role: MemoryRole): Memory;
  /**
   * Takes a kernel at stage `tasks`. `memoryOf` finds its fields. Rejects with a `Refusal` if this
   * device cannot run it.
   */
  compile(kernel: Kernel, memoryOf: (buffer: Buffer) => Memory): Promise<Program>;
  /** Gives what `launch` does, and the milliseconds that the device spent on it. */
  time<T>(launch: () => T): [T, Eventually<number>];
  /** Throws if `time` cannot work. */
  checkCanTime?(): void;
  /** Waits for all that has been launched. */
  sync(): Eventually<void>;
  close(): void;
}

/** A back end that this machine, or this script's permissions, cannot offer. */
export class Unavailable extends Error {}

/** Work that is asked for while `init` is under way can reach a device that has closed. */
export function checkOpen(isClosed: boolean): void {
  if (!isClosed) return;
  throw new Error("This work came too late: ti.init() has started anew. Await it before going on.");
}
