/** The host's event loop. */

import { hasSystemAccess } from "./host.ts";

/** Resolves in a later turn of the event loop, and sooner than a timer, which takes a millisecond. */
export function nextTurn(): Promise<void> {
  return new Promise((resolve) => {
    if (typeof setImmediate === "function") return void setImmediate(resolve);
    const { port1, port2 } = new MessageChannel();
    port1.onmessage = () => resolve(port1.close());
    port2.postMessage(null);
  });
}

/**
 * While it has other work, Deno's scheduler, Tokio, looks at its sockets and timers only once in 61
 * turns. What it finds then takes further turns to handle.
 */
const TURNS_IN_DENO = 128;

/** Resolves once timers and I/O have had their chance. A timer would take several times as long. */
export async function letEventsRun(): Promise<void> {
  for (let turn = hasSystemAccess() ? TURNS_IN_DENO : 1; turn > 0; turn--) await nextTurn();
}
