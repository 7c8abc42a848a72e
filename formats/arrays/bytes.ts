/** Small helpers for binary data. Every number in these formats' headers is little-endian. */

import { Refusal } from "./refusal.ts";

export type Width = 1 | 2 | 4 | 8;

/** Reads an unsigned integer. One above 2^53 is rounded, but is then too large for any file. */
export function readUnsigned(bytes: Uint8Array, offset: number, width: Width): number {
  let value = 0;
  for (let k = width - 1; k >= 0; k--) value = value * 256 + bytes[offset + k];
  return value;
}

/** Writes unsigned integers one after another. */
export function packUnsigned(...fields: [width: Width, value: number][]): Uint8Array {
  return Uint8Array.from(
    fields.flatMap(([width, value]) =>
      Array.from({ length: width }, (_, k) => Math.floor(value / 256 ** k) % 256)
    ),
  );
}

/** One character for each byte. `TextDecoder` has no such mode: its "latin1" is Windows-1252. */
export function decodeLatin1(bytes: Uint8Array): string {
  return Array.from(bytes, (byte) => String.fromCharCode(byte)).join("");
}

const strictUtf8 = new TextDecoder("utf-8", { fatal: true, ignoreBOM: true });

/** The text, or `undefined` if the bytes are not UTF-8. */
export function decodeUtf8(bytes: Uint8Array): string | undefined {
  try {
    return strictUtf8.decode(bytes);
  } catch {
    return undefined;
  }
}

export function encodeUtf8(text: string): Uint8Array {
  return new TextEncoder().encode(text);
}

export function totalLength(pieces: Uint8Array[]): number {
  return pieces.reduce((total, piece) => total + piece.length, 0);
}

/** Cuts bytes into views small enough for calls that count in 32 bits or copy their input. */
export function* slices(bytes: Uint8Array): Generator<Uint8Array> {
  const step = 2 ** 22;
  for (let start = 0; start < bytes.length; start += step) {
    yield bytes.subarray(start, start + step);
  }
}

export function allocate(length: number): Uint8Array<ArrayBuffer> {
  try {
    return new Uint8Array(length);
  } catch (cause) {
    throw new Refusal(`there is not enough memory for ${length} bytes`, { cause });
  }
}
