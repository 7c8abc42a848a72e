/**
 * Loaded before a user's script, so that an error of Titano's is printed without Titano's own stack
 * frames.
 *
 * @module
 */

export const PRELOAD: string = import.meta.url;

/** As a stack trace spells it. */
const PACKAGE = decodeURI(new URL("../", import.meta.url).href);

const isOurs = (frame: string): boolean =>
  frame.includes(PACKAGE) && /^(runtime|lang|ir|backends)\//.test(frame.split(PACKAGE)[1]);
const isDenos = (frame: string): boolean => !/\b(file|https?):/.test(frame);

function onUncaught(event: Event, error: unknown): void {
  if (!(error instanceof Error)) return;
  const frames = (error.stack?.match(/^ +at .*/gm) ?? []).filter((frame) => !isDenos(frame));
  if (error.name !== "KernelError" && !isOurs(frames[0] ?? "")) return;

  // The script's own listeners come after this one, and may still deal with the error.
  let isHandled = false;
  event.preventDefault();
  event.preventDefault = () => void (isHandled = true);
  queueMicrotask(() => {
    if (isHandled) return;
    const place = frames.find((frame) => !isOurs(frame));
    console.error("%s", `error: ${error.message}${place ? `\n${place}` : ""}`);
    Deno.exit(1);
  });
}

addEventListener("error", (event) => onUncaught(event, event.error));
addEventListener("unhandledrejection", (event) => onUncaught(event, event.reason));
