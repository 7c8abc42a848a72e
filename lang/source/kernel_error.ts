import type { Note, Origin } from "../../ir/nodes.ts";
import type { CallSite } from "./call_site.ts";
import { isLibrary } from "./captures.ts";
import { type Conversation, converse, settled } from "./inspector_session.ts";
import { type Position, positionOf } from "./positions.ts";
import { functionOf } from "./syntax.ts";

/**
 * A kernel was refused, or failed while it ran. The message names the place in your source, shows
 * that line, and lists the calls that led to it.
 *
 * @example
 * ```ts
 * import * as ti from "titano";
 *
 * await ti.init();
 * const x = ti.field(ti.f32, 4);
 * const wrong = ti.kernel(() => void (x[0.5] = 1));
 * await wrong().catch((error) => console.log(error instanceof ti.KernelError));
 * ```
 */
export class KernelError extends Error {
  /** Always `"KernelError"`. */
  override name = "KernelError";
}

/** A long chain of calls shows this many at each end. */
const CALLS_SHOWN = 4;
const WIDEST_LINE = 160;

/**
 * Makes the error for a place in a kernel. Without the inspector that place is unknown, so the
 * error names `definedAt`, where the kernel was made.
 */
export async function explain(
  message: string,
  at: Origin,
  definedAt: CallSite,
  note?: Note,
): Promise<KernelError> {
  return await converse(explanation(message, at, definedAt, note));
}

/** Like `explain`, but `converse` can usually run it synchronously. */
export function* explanation(
  message: string,
  at: Origin,
  definedAt: CallSite,
  note?: Note,
): Conversation<KernelError> {
  const lines = yield* linesFor(message, at, definedAt);
  if (lines.length === 0) return explainCall(message, definedAt);
  return withLines(note ? [...lines, ...yield* linesFor(note.text, note.at, definedAt)] : lines);
}

/** The message at its place, and the calls that led there. Our own functions are left out. */
function* linesFor(message: string, at: Origin, definedAt: CallSite): Conversation<string[]> {
  const chain: Origin[] = [];
  for (let origin: Origin | undefined = at; origin; origin = origin.caller) {
    const fn = functionOf(origin.source);
    if (!fn || !isLibrary(fn)) chain.push(origin);
  }
  const lines: string[] = [];
  for (const [depth, origin] of chain.entries()) {
    const hidden = chain.length - 2 * CALLS_SHOWN;
    if (depth === CALLS_SHOWN && hidden > 1) lines.push(`… and ${hidden} more calls`);
    if (hidden > 1 && depth >= CALLS_SHOWN && depth < CALLS_SHOWN + hidden) continue;
    const position = yield* settled(positionOf(origin));
    const place = position.file
      ? `${position.file}:${position.line}:${position.column}`
      : definedAt.place;
    lines.push(depth === 0 ? `${place}: ${message}` : `called from ${place}`, ...excerpt(position));
  }
  return lines;
}

/** For a fault in a call from the host, and not in the kernel's text. */
export function explainCall(message: string, site: CallSite): KernelError {
  const { position } = site;
  return withLines([`${site.place}: ${message}`, ...position?.text ? excerpt(position) : []]);
}

function withLines(lines: string[]): KernelError {
  const error = new KernelError(lines.join("\n"));
  // The compiler's own frames would only bury the message.
  error.stack = `${error.name}: ${error.message}`;
  return error;
}

function excerpt({ file, line, caret, text }: Position): string[] {
  const skipped = caret > WIDEST_LINE ? caret - WIDEST_LINE / 2 : 0;
  const shown = text.slice(skipped, skipped + WIDEST_LINE);
  const number = file ? String(line) : "";
  const indent = shown.slice(0, caret - 1 - skipped).replace(/[^\t]/g, " ");
  return [`  ${number} | ${shown}`, `  ${" ".repeat(number.length)} | ${indent}^`];
}
