/** Turns offsets in a function's text into places in the user's own file. */

import type { Origin } from "../../ir/nodes.ts";
import { canInspect, mappedStackAt } from "../../platform/inspector.ts";
import { framesOf } from "./call_site.ts";
import { readScript } from "./inspector.ts";
import { type Conversation, converse, settled } from "./inspector_session.ts";
import { functionOf } from "./syntax.ts";

export interface Position {
  /** A path or URL. Absent when only the function's own text is known. */
  readonly file?: string;
  /** From 1. */
  readonly line: number;
  readonly column: number;
  /** The whole of that line. */
  readonly text: string;
  /** The column in `text`, from 1. */
  readonly caret: number;
}

const scripts = new WeakMap<object, ReturnType<typeof readScript>>();

export function positionOf(origin: Origin): Position | Promise<Position> {
  return converse(findPosition(origin));
}

function* findPosition({ source, offset }: Origin): Conversation<Position> {
  const fn = functionOf(source);
  if (fn && !scripts.has(fn) && canInspect(false)) scripts.set(fn, readScript(fn));
  const script = fn && (yield* settled(scripts.get(fn)));
  // Code from `eval` or `new Function` has no file.
  if (!script?.url) return positionIn(source.text, offset);

  // V8 points at the parameter list, a little way into the function's text.
  const { lineNumber, columnNumber } = script.position;
  const before = script.text.split("\n", lineNumber).reduce(
    (sum, line) => sum + line.length + 1,
    0,
  );
  const start = script.text.lastIndexOf(source.text, before + columnNumber);
  if (start < 0) return positionIn(source.text, offset);
  return original(script.url, positionIn(script.text, start + offset));
}

function positionIn(text: string, offset: number): Position {
  const lines = text.slice(0, offset).split("\n");
  const column = lines[lines.length - 1].length + 1;
  const [line] = text.slice(offset - column + 1).split(/\r?\n/, 1);
  return { line: lines.length, column, text: line, caret: column };
}

/** Maps a position in the script that V8 runs back to the file that still has its types. */
function original(url: string, generated: Position): Position {
  const [frame] = framesOf(mappedStackAt(url, generated.line, generated.column));
  if (!frame) return generated;
  // Without permission to read the file, the line as V8 has it is the next best.
  return frame.text ? frame : { ...frame, text: generated.text, caret: generated.caret };
}
