import type { Position } from "./positions.ts";
import type { AnyFunction } from "./syntax.ts";

const OUR_RUNTIME = import.meta.url.replace(/lang\/source\/call_site\.[jt]s$/, "runtime/");

/** Where the user's code called one of ours. The stack is only formatted if someone asks. */
export class CallSite {
  readonly #trace: { stack?: string } = {};

  /** `entry` is our function that the user called, which must still be running. */
  constructor(entry: AnyFunction) {
    Error.captureStackTrace?.(this.#trace, entry);
  }

  get position(): Position | undefined {
    const [frame] = framesOf(this.#trace.stack ?? "", OUR_RUNTIME);
    return frame;
  }

  get place(): string {
    const { position } = this;
    return position ? `${position.file}:${position.line}:${position.column}` : "<unknown place>";
  }
}

/** The places in a stack trace, innermost first, but for those whose URL starts with `skipped`. */
export function* framesOf(stack: string, skipped?: string): Generator<Position> {
  for (
    const [, spelled, ...numbers] of stack.matchAll(/((?:file|https?):\/\/.+):(\d+):(\d+)\)?$/gm)
  ) {
    // Deno shows file URLs decoded.
    const url = spelled.startsWith("file:") ? encodeURI(spelled) : spelled;
    if (skipped && url.startsWith(skipped)) continue;
    const [line, column] = numbers.map(Number);
    yield { file: displayed(url), line, column, text: lineOf(new URL(url), line), caret: column };
  }
}

/** A file's path, or any other URL as it is. */
function displayed(url: string): string {
  if (!url.startsWith("file:")) return url;
  return decodeURIComponent(new URL(url).pathname).replace(/^\/(?=[A-Za-z]:)/, "");
}

function lineOf(url: URL, line: number): string {
  try {
    if (Deno.permissions.querySync({ name: "read", path: url }).state !== "granted") return "";
    return Deno.readTextFileSync(url).split(/\r?\n/)[line - 1] ?? "";
  } catch {
    return "";
  }
}
