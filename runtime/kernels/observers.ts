/** Those who watch kernels compile and run: a recording, the profiler and `inspect`. */

import type { Eventually } from "../devices/device.ts";
import type { Call, Compiled } from "./compiled.ts";

/** Apart from `compiled`, its methods are called in program order. */
export interface Observer {
  /** The kernel's first launch waits for this. */
  compiled?(kernel: Compiled): Promise<void>;
  launched?(kernel: Compiled, call: Call): void;
  /** An observer that has this makes every launch be timed. */
  timed?(kernel: Compiled, milliseconds: Eventually<number>): void;
}

export const observers: Set<Observer> = new Set();

/** Whether a call made now will be recorded. A recorder joins the observers only in its turn. */
export const recordingStatus: { isOn: boolean } = { isOn: false };
