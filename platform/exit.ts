/** The end of the program. */

const EVENTS = {
  /** The event loop has run out of work. A listener that throws makes the program fail. */
  idle: ["beforeunload"],
  /** The program ends normally, or by a call to {@link exit}. */
  exit: ["unload"],
  /** The same, or it ends with an uncaught error. A listener may be called more than once. */
  exitOrCrash: ["unload", "error", "unhandledrejection"],
};

export type Ending = keyof typeof EVENTS;

/** Adding a listener twice has no further effect. A worker is never told that it ends. */
export function addEndListener(ending: Ending, listener: () => void): void {
  for (const event of EVENTS[ending]) globalThis.addEventListener?.(event, listener);
}

export function removeEndListener(ending: Ending, listener: () => void): void {
  for (const event of EVENTS[ending]) globalThis.removeEventListener?.(event, listener);
}

export const exit = (code: number): never => Deno.exit(code);

/** Has the same effect as an error that nobody catches. */
export const raiseUncaught = (error: unknown): void => reportError(error);

/** Like `setTimeout`, but the program does not stay alive to wait for it. */
export function setBackgroundTimeout(
  callback: () => void,
  milliseconds: number,
): ReturnType<typeof setTimeout> {
  const timer = setTimeout(callback, milliseconds);
  Deno.unrefTimer(timer);
  return timer;
}
