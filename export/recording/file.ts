/** Writes a recording's file, whole each time, and never one that could not be read back. */

import { tryToRemoveFile } from "../../platform/files.ts";
import { writeWhole } from "../../platform/write_whole.ts";
import type { Entry } from "../c/entries.ts";
import { checkRecordingSize, MAX_RECORDING_TOKENS } from "./limits.ts";
import { countTokens, entryToYaml } from "./yaml.ts";

interface Piece {
  readonly bytes: Uint8Array;
  readonly tokens: number;
}

/** Entries never change, so each is turned into YAML only once. */
const pieces = new WeakMap<Entry, Piece>();

export function writeRecording(path: string, entries: readonly Entry[]): void {
  const all = entries.map(pieceFor);
  const size = all.reduce((sum, { bytes }) => sum + bytes.length, 0);
  const tokens = all.reduce((sum, { tokens }) => sum + tokens, 0);
  checkRecordingSize(size);
  if (tokens > MAX_RECORDING_TOKENS) {
    throw new RangeError(
      `The recording would pass ${MAX_RECORDING_TOKENS} YAML tokens, which is the limit. Record ` +
        "fewer or shorter groups, and repeat them in C.",
    );
  }
  const whole = new Uint8Array(size);
  all.reduce((at, { bytes }) => (whole.set(bytes, at), at + bytes.length), 0);
  try {
    writeWhole(path, [whole]);
  } catch (error) {
    // The command line records to a draft, and must not replace a good file by an outdated draft.
    if (path.endsWith(".partial")) tryToRemoveFile(path);
    throw error;
  }
}

function pieceFor(entry: Entry): Piece {
  if (!pieces.has(entry)) {
    const text = entryToYaml(entry);
    const tokens = countTokens(text, MAX_RECORDING_TOKENS);
    pieces.set(entry, { bytes: new TextEncoder().encode(text), tokens });
  }
  return pieces.get(entry)!;
}
