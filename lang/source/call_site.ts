import { pathOf, readTextFile } from "../../platform/files.ts";
import { mayRead } from "../../platform/permissions.ts";
import type { Position } from "./positions.ts";
import type { AnyFunction } from "./syntax.ts";

// A bundle that is not a module has no URL.
const OWN_URL = import.meta.url ?? "";
const PACKAGE = OWN_URL.replace(/lang\/source\/call_site\.[jt]s(\?.*)?$/, "");

/** Whether this file has been joined with others. */
export const IS_BUNDLED: boolean = PACKAGE === OWN_URL;

/** The URLs of the folders whose stack frames are Titano's own, and not the user's. */
export const OUR_FOLDERS: readonly string[] =
  "ir platform lang backends runtime formats export library gui"
    .split(" ").map((name) => `${PACKAGE}${name}/`);

/** Where the user's code called one of ours. The stack is only formatted if someone asks. */
export class CallSite {
  readonly #trace: { stack?: string } = {};

  /** `entry` is our function that the user called, which must still be running. */
  constructor(entry: AnyFunction) {
    Error.captureStackTrace?.(this.#trace, entry);
  }

  get position(): Position | undefined {
    const [frame] = framesOf(this.#trace.stack ?? "", OUR_FOLDERS);
    return frame;
  }

  get place(): string {
    const { position } = this;
    return position ? `${position.file}:${position.line}:${position.column}` : "<unknown place>";
  }
}

/** The places in a stack trace, innermost first, except for those in the `skipped` folders. */
export function* framesOf(stack: string, skipped: readonly string[] = []): Generator<Position> {
  for (
    const [, spelled, ...numbers] of stack.matchAll(/((?:file|https?):\/\/.+):(\d+):(\d+)\)?$/gm)
  ) {
    // Deno shows file URLs decoded.
    const url = spelled.startsWith("file:") ? encodeURI(spelled) : spelled;
    if (skipped.some((folder) => url.startsWith(folder))) continue;
    const [line, column] = numbers.map(Number);
    yield { file: displayed(url), line, column, text: lineOf(new URL(url), line), caret: column };
  }
}

/** A file's path, or any other URL as it is. */
function displayed(url: string): string {
  return url.startsWith("file:") ? pathOf(new URL(url)) : url;
}

function lineOf(url: URL, line: number): string {
  try {
    if (!mayRead(url)) return "";
    return readTextFile(url).split(/\r?\n/)[line - 1] ?? "";
  } catch {
    return "";
  }
}
