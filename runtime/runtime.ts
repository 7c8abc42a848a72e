/** The state that `init` sets up: one device, and the order of the work on it. */

import type { PipelineOptions } from "../ir/pipeline.ts";
import type { Settings } from "../lang/semantics/numbers.ts";
import { CaptureWatches } from "./capture_watches.ts";
import type { Device, DeviceHost } from "./devices/device.ts";
import { Queue } from "./queue.ts";
import { Reports } from "./reports.ts";
import { type WarningMode, Warnings } from "./warnings.ts";

export interface Configuration extends Settings {
  readonly seed: bigint;
  readonly threads: number;
  readonly fastMath: boolean;
  readonly warnings: WarningMode;
  readonly live: boolean;
  readonly pipeline: PipelineOptions;
}

export class Runtime implements DeviceHost {
  /** Set before anybody else sees the runtime. */
  device!: Device;
  readonly queue: Queue = new Queue(() => this.device.capabilities.hasSynchronousAccess);
  readonly reports: Reports = new Reports();
  readonly warnings: Warnings;
  readonly captureWatches: CaptureWatches = new CaptureWatches();
  /** What `init` must free when it starts anew. */
  readonly resources: Set<{ release(): void }> = new Set();
  /** Launches so far of kernels that draw random numbers. */
  randomLaunches = 0;
  readonly pipeline: PipelineOptions;
  readonly threads: number;
  readonly fastMath: boolean;

  constructor(readonly configuration: Configuration) {
    ({ pipeline: this.pipeline, threads: this.threads, fastMath: this.fastMath } = configuration);
    this.warnings = new Warnings(configuration.warnings);
  }

  get needsDoubles(): boolean {
    return this.configuration.defaultFloat === "f64";
  }

  readLog(words: Uint32Array): Promise<Error> | undefined {
    return this.reports.read(words);
  }

  hold(promise: Promise<unknown>): void {
    this.queue.hold(promise);
  }

  sync(): Promise<void> {
    this.captureWatches.catchUpIfCheap();
    return this.queue.run(() => this.device.sync());
  }

  /** Lets the work in flight end, and frees everything even if it fails. */
  async close(): Promise<void> {
    this.captureWatches.catchUp();
    try {
      await this.sync();
    } finally {
      for (const resource of this.resources) resource.release();
      this.device.close();
    }
  }
}

let active: Runtime | undefined;

export function setRuntime(runtime: Runtime | undefined): void {
  active = runtime;
}

export function runtimeIfAny(): Runtime | undefined {
  return active;
}

export function currentRuntime(): Runtime {
  if (active) return active;
  throw new Error(
    "Titano has not started. Write `await ti.init()` before using fields or kernels.",
  );
}

/**
 * Waits for every call, write and read so far, and rejects if one has failed on the device.
 *
 * @example
 * ```ts
 * import * as ti from "titano";
 *
 * await ti.init();
 * ti.field(ti.f32, 1000).fill(1);
 * await ti.sync();
 * ```
 */
export async function sync(): Promise<void> {
  await currentRuntime().sync();
}
