/** Those who watch what kernels and the host do to memory: a recording, or `inspect`. */

import type { Eventually } from "../devices/device.ts";
import type { Column } from "../fields/columns.ts";
import type { Pairing } from "../fields/transfer.ts";
import type { Call, Compiled } from "./compiled.ts";

/** But for `compiled`, its methods are called in program order. */
export interface Observer {
  /** The kernel's first launch waits for this. */
  compiled?(kernel: Compiled): Promise<void>;
  launched?(kernel: Compiled, call: Call): void;
  /** An observer that has this makes every launch be timed. */
  timed?(kernel: Compiled, milliseconds: Eventually<number>): void;
  /** `start` counts bytes of the column's storage. */
  wroteCell?(column: Column, start: number, bytes: Uint8Array): void;
  wroteColumn?(pairing: Pairing): void;
}

export const observers: Set<Observer> = new Set();
