/** Lets a tape, or forward mode, take over the kernel calls of a program for a while. */

import { type Runtime, runtimeIfAny } from "../runtime.ts";
import type { Call, Compiled } from "./compiled.ts";
import type { Specialisation } from "./specialisation.ts";

export interface Interceptor {
  readonly runtime: Runtime;
  /** Whether `kernel.grad` may be called. */
  readonly allowsAdjoints?: boolean;
  /** The earlier call that a `kernel.grad` with these arguments stands for, where it is known. */
  originalOf?(kernel: Specialisation, call: Call): [Specialisation, Call];
  /** Device arrays come as templates, and host arrays as copies. */
  launch(kernel: Specialisation, call: Call): Promise<unknown>;
  /** Is told of a call that could not be made, and gives the promise that the call returns. */
  refuse(error: Error): Promise<never>;
  /** Queues a job, which waits until `kernel` is compiled. */
  job(run: () => unknown, kernel?: Compiled): Promise<unknown>;
  /** Asks for `cleanUp` to be called once all the interceptor's work has been queued. */
  afterwards(cleanUp: () => void): void;
}

let installed: Interceptor | undefined;

export function interceptorOf(runtime: Runtime | undefined): Interceptor | undefined {
  return installed?.runtime === runtime ? installed : undefined;
}

/** A tape can outlive its runtime, and must then not disturb a tape of the next one. */
export function setInterceptor(runtime: Runtime, interceptor: Interceptor | undefined): void {
  if (runtime === runtimeIfAny() || runtime === installed?.runtime) installed = interceptor;
}

/** Sends the calls that `body` makes to `interceptor`, or with none straight to the queue. */
export function withInterceptor<T>(
  runtime: Runtime,
  interceptor: Interceptor | undefined,
  body: () => T,
): T {
  const outer = interceptorOf(runtime);
  setInterceptor(runtime, interceptor);
  try {
    return body();
  } finally {
    setInterceptor(runtime, outer);
  }
}
