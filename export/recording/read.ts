/** Reads a recording's file, in any encoding that an editor may have left it in. */

import { isNotFound } from "../../platform/errors.ts";
import { openToRead } from "../../platform/files.ts";
import type { Entry } from "../c/entries.ts";
import { checkEntries, RecordingError } from "./check.ts";
import { MAX_RECORDING_BYTES, MAX_RECORDING_TOKENS } from "./limits.ts";
import { countTokens, parseYaml, YamlError } from "./yaml.ts";

export function readRecording(path: string): Entry[] {
  try {
    return decodeRecording(readBytes(path));
  } catch (cause) {
    const reason = isNotFound(cause) ? "there is no such file." : (cause as Error).message;
    throw new RecordingError(`Cannot read the recording ${path}: ${reason}`, { cause });
  }
}

/** Throws a `RecordingError` for anything but a whole, valid recording. */
export function decodeRecording(bytes: Uint8Array): Entry[] {
  // Each line counts as a token, so a file that loses lines here is over the limit anyway.
  const text = textOf(bytes).split(/\r\n?|\n/, MAX_RECORDING_TOKENS + 2).join("\n");
  if (countTokens(text, MAX_RECORDING_TOKENS) > MAX_RECORDING_TOKENS) {
    throw new RecordingError(`it is above the limit of ${MAX_RECORDING_TOKENS} YAML tokens.`);
  }
  return checkEntries(itemsIn(text));
}

function itemsIn(text: string): unknown {
  try {
    return parseYaml(text);
  } catch (cause) {
    const before = text.slice(0, cause instanceof YamlError ? cause.offset : 0);
    const entries = before.match(/^[ {-]*["']?action["']? *:.*/gm) ?? [];
    const where = entries.length > 0
      ? `entry ${entries.length} (${/: *["']?(\w{0,40})/.exec(entries.at(-1)!)![1]})`
      : "it";
    const reason = (cause as Error).message.split("\n")[0].slice(0, 200);
    const hasTab = /^ *\t/.test(text.slice(before.lastIndexOf("\n") + 1));
    const fault = `${where} is not valid YAML at line ${lineAfter(before)}: ${reason}.`;
    throw new RecordingError(fault + (hasTab ? " Indent with spaces, not tabs." : ""), { cause });
  }
}

function lineAfter(text: string): number {
  let line = 1;
  for (let at = 0; (at = text.indexOf("\n", at) + 1);) line++;
  return line;
}

/** A pipe or device has no size to ask for, so the limit is kept while reading. */
function readBytes(path: string): Uint8Array {
  using file = openToRead(path);
  const bytes = new Uint8Array(MAX_RECORDING_BYTES + 1);
  let length = 0;
  for (let read; length < bytes.length && (read = file.read(bytes.subarray(length)));) {
    length += read;
  }
  if (length <= MAX_RECORDING_BYTES) return bytes.subarray(0, length);
  throw new RecordingError(`it is above the limit of ${MAX_RECORDING_BYTES / 2 ** 20} MiB.`);
}

function textOf(bytes: Uint8Array): string {
  // With no byte-order mark, the first character is ASCII and shows the order.
  const [a, b] = bytes;
  const encoding = a === 0xff && b === 0xfe || a > 0 && b === 0
    ? "utf-16le"
    : a === 0xfe && b === 0xff || a === 0 && b > 0
    ? "utf-16be"
    : "utf-8";
  try {
    return new TextDecoder(encoding, { fatal: true }).decode(bytes);
  } catch (cause) {
    const text = new TextDecoder(encoding).decode(bytes);
    const line = lineAfter(text.slice(0, text.indexOf("\ufffd")));
    const fault = `line ${line} is not text in ${encoding.toUpperCase()}. Save the file as UTF-8.`;
    throw new RecordingError(fault, { cause });
  }
}
