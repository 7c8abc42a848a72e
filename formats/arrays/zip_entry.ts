/** Reads one entry of a ZIP archive a piece at a time, so that a ZIP bomb is never unpacked. */

import { Inflate } from "npm:fflate@0.8";
import { crc32 } from "../../platform/crc32.ts";
import { ByteSource, type InputFile, truncated } from "./byte_source.ts";
import { readUnsigned } from "./bytes.ts";
import { messageOf, Refusal } from "./refusal.ts";
import { DEFLATED, LOCAL_HEADER, STORED, type ZipEntry } from "./zip_format.ts";

const ENCRYPTED_FLAG = 1;
/** Deflate cannot pack more bytes than this into one. */
const BEST_RATIO = 1032;
const PACKED_PIECE = 2 ** 14;
const STORED_PIECE = 2 ** 20;
/**
 * The most input that may give no output. It is more than any valid deflate block needs, and fflate
 * would keep recopying such input.
 */
const LONGEST_SILENCE = 2 ** 20;

const damaged = (why: string): Refusal => new Refusal(`the data is damaged: ${why}`);

/** The unpacked bytes of an entry. Taking the last of them checks the CRC. */
export function openZipEntry(file: InputFile, entry: ZipEntry): ByteSource {
  const pieces = unpack(seekToData(file, entry), entry);
  let pending: Uint8Array = new Uint8Array(0);
  let delivered = 0;
  let crc = 0;
  return new ByteSource(entry.size, (into) => {
    for (let filled = 0; filled < into.length;) {
      if (pending.length === 0) {
        const next = pieces.next();
        if (next.done) throw damaged(`it unpacks to less than the stated ${entry.size} bytes`);
        pending = next.value;
      }
      const part = pending.subarray(0, into.length - filled);
      into.set(part, filled);
      filled += part.length;
      pending = pending.subarray(part.length);
    }
    crc = crc32(into, crc);
    delivered += into.length;
    if (delivered < entry.size) return;
    if (pending.length > 0 || !pieces.next().done) {
      throw damaged(`it unpacks to more than the stated ${entry.size} bytes`);
    }
    if (crc !== entry.crc) throw damaged("its CRC-32 checksum does not match");
  });
}

function seekToData(file: InputFile, entry: ZipEntry): ByteSource {
  const source = file.from(entry.offset);
  const header = source.take(LOCAL_HEADER.length, "the ZIP header");
  if (readUnsigned(header, 0, 4) !== LOCAL_HEADER.signature) {
    throw damaged("its ZIP header is missing");
  }
  // The sizes here are skipped: a writer that cannot seek leaves them at zero.
  source.take(readUnsigned(header, 26, 2) + readUnsigned(header, 28, 2), "the ZIP header");
  if (entry.packedSize > source.remaining) {
    throw truncated("the data", entry.packedSize, source.remaining);
  }
  return source;
}

function unpack(source: ByteSource, entry: ZipEntry): Generator<Uint8Array> {
  const { flags, method, size, packedSize } = entry;
  if (flags & ENCRYPTED_FLAG) throw new Refusal("it is encrypted");
  if (method !== STORED && method !== DEFLATED) {
    throw new Refusal(
      `it uses ZIP compression method ${method}; save it with np.savez or np.savez_compressed`,
    );
  }
  if (size > packedSize * (method === STORED ? 1 : BEST_RATIO)) {
    throw damaged(`${packedSize} bytes cannot unpack to the stated ${size}`);
  }
  return method === STORED
    ? readPieces(source, packedSize, STORED_PIECE)
    : inflate(readPieces(source, packedSize, PACKED_PIECE));
}

function* readPieces(source: ByteSource, length: number, step: number): Generator<Uint8Array> {
  for (let left = length; left > 0; left -= step) {
    yield source.take(Math.min(left, step), "the data");
  }
}

/** Yields no empty piece, so that one more piece means more data. */
function* inflate(packedPieces: Iterable<Uint8Array>): Generator<Uint8Array> {
  const output: Uint8Array[] = [];
  const inflater = new Inflate((piece) => {
    if (piece.length > 0) output.push(piece);
  });
  let silence = 0;
  for (const packed of packedPieces) {
    try {
      inflater.push(packed);
    } catch (error) {
      throw damaged(`it cannot be decompressed (${messageOf(error)})`);
    }
    silence = output.length > 0 ? 0 : silence + packed.length;
    if (silence > LONGEST_SILENCE) throw damaged("much of it decompresses to nothing");
    yield* output.splice(0);
  }
}
