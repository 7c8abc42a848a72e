/**
 * The buffer where kernels leave prints and failures for the host, as `u32` words.
 *
 * A record is the `reporter` argument, the index of its message, and each value in one word, or
 * two for 64 bits. Only the first failure is kept.
 *
 * @module
 */

import type { Buffer } from "./layout.ts";
import type { Message } from "./nodes.ts";
import { bytesOf, type Datum, isFloat, isSigned, reinterpret, type ScalarType } from "./scalar.ts";

export const LOG: Buffer = { name: "log", role: "log" };
export const LOG_WORDS = 1 << 18;

/** Words that prints have asked for, which can be more than fit. */
export const PRINTED_WORDS = 0;
export const DROPPED_PRINTS = 1;
export const HAS_FAILED = 2;
export const FAILURE_RECORD = 3;
export const FIRST_PRINT = 1024;

/** The type, of 32 or 64 bits, in which a value crosses between host and device. */
export function wireType(type: ScalarType): ScalarType {
  if (bytesOf(type) >= 4) return type;
  if (isFloat(type)) return "f32";
  return isSigned(type) ? "i32" : "u32";
}

export interface LogRecord {
  readonly reporter: number;
  readonly message: Message;
  readonly values: Datum[];
}

export interface LogContents {
  readonly prints: LogRecord[];
  readonly dropped: number;
  readonly failure?: LogRecord;
}

/** Reporters count from 1, so a 0 marks the unused space after the last print that fitted. */
export function decodeLog(
  words: Uint32Array,
  messagesOf: (reporter: number) => readonly Message[],
): LogContents {
  let next = FAILURE_RECORD;
  function record(): LogRecord {
    const reporter = words[next++];
    const message = messagesOf(reporter)[words[next++]];
    const values = message.types.map(wireType).map((type) =>
      bytesOf(type) === 4
        ? reinterpret(words[next++], "u32", type)
        : reinterpret(BigInt(words[next++]) | BigInt(words[next++]) << 32n, "u64", type)
    );
    return { reporter, message, values };
  }

  const failure = words[HAS_FAILED] ? record() : undefined;
  const prints: LogRecord[] = [];
  const end = Math.min(FIRST_PRINT + words[PRINTED_WORDS], LOG_WORDS);
  for (next = FIRST_PRINT; next < end && words[next] !== 0;) prints.push(record());
  return { prints, dropped: words[DROPPED_PRINTS], failure };
}
