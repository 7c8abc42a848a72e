/**
 * Loaded before a user's script, so that an error of Titano's is printed without Titano's own stack
 * frames.
 *
 * @module
 */

import { OUR_FOLDERS } from "../lang/source/call_site.ts";

export const PRELOAD: string = import.meta.url;

/** A stack trace spells a URL without escapes. */
const isOurs = (frame: string): boolean =>
  OUR_FOLDERS.some((folder) => frame.includes(decodeURI(folder)));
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
