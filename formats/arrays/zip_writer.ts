/**
 * Writes a ZIP archive. Sizes always take the ZIP64 form, as in NumPy's own entry headers, so that
 * an archive above 4 GiB takes the same path as a small one. fflate's ZIP writer stops at that size.
 */

import { Deflate } from "npm:fflate@0.8";
import { crc32 } from "../../platform/crc32.ts";
import { encodeUtf8, packUnsigned, slices, totalLength } from "./bytes.ts";
import { checkLimit } from "./limits.ts";
import {
  DEFLATED,
  DIRECTORY_HEADER,
  END,
  LOCAL_HEADER,
  SEE_ZIP64,
  STORED,
  ZIP64_END,
  ZIP64_EXTRA_ID,
  ZIP64_LOCATOR,
  type ZipEntry,
} from "./zip_format.ts";

const ZIP64_VERSION = 45;
const MADE_ON_UNIX = 3 << 8;
const REGULAR_FILE_MODE = 0o100644 * 2 ** 16;
const UTF8_FLAG = 1 << 11;
/** 1 January 1980. With a fixed date, the same arrays give the same file. */
const EARLIEST_DATE = 0x21;

/** The pieces of an archive of `files`, each of which is given in pieces too. */
export function encodeZip(files: Map<string, Uint8Array[]>, compress: boolean): Uint8Array[] {
  const records: Uint8Array[][] = [];
  const directory: Uint8Array[] = [];
  let offset = 0;
  for (const [name, content] of files) {
    const pieces = content.flatMap((piece) => [...slices(piece)]);
    const packed = compress ? deflate(pieces) : pieces;
    const entry: ZipEntry = {
      name,
      flags: UTF8_FLAG,
      method: compress ? DEFLATED : STORED,
      crc: pieces.reduce((crc, piece) => crc32(piece, crc), 0),
      size: totalLength(pieces),
      packedSize: totalLength(packed),
      offset,
    };
    const record = [...localHeader(entry), ...packed];
    records.push(record);
    directory.push(...directoryHeader(entry));
    offset += totalLength(record);
  }
  const directoryLength = totalLength(directory);
  checkLimit(directoryLength, "bytes in a ZIP directory");
  return [...records.flat(), ...directory, ...endRecords(files.size, offset, directoryLength)];
}

function deflate(pieces: Uint8Array[]): Uint8Array[] {
  const packed: Uint8Array[] = [];
  const deflater = new Deflate((piece) => packed.push(piece));
  pieces.forEach((piece, k) => deflater.push(piece, k === pieces.length - 1));
  return packed;
}

function localHeader(entry: ZipEntry): Uint8Array[] {
  const name = encodeUtf8(entry.name);
  checkLimit(name.length, "bytes in the name of a ZIP entry");
  const extra = packUnsigned([2, ZIP64_EXTRA_ID], [2, 16], [8, entry.size], [8, entry.packedSize]);
  return [packUnsigned([4, LOCAL_HEADER.signature]), sharedFields(entry, name, extra), name, extra];
}

function directoryHeader(entry: ZipEntry): Uint8Array[] {
  const name = encodeUtf8(entry.name);
  const { size, packedSize, offset } = entry;
  const extra = packUnsigned([2, ZIP64_EXTRA_ID], [2, 24], [8, size], [8, packedSize], [8, offset]);
  return [
    packUnsigned([4, DIRECTORY_HEADER.signature], [2, MADE_ON_UNIX | ZIP64_VERSION]),
    sharedFields(entry, name, extra),
    packUnsigned(
      [2, 0], // comment length
      [2, 0], // disk
      [2, 0], // internal attributes
      [4, REGULAR_FILE_MODE],
      [4, SEE_ZIP64], // offset
    ),
    name,
    extra,
  ];
}

/** The run of fields that is the same in both headers of an entry. */
function sharedFields(entry: ZipEntry, name: Uint8Array, extra: Uint8Array): Uint8Array {
  return packUnsigned(
    [2, ZIP64_VERSION],
    [2, entry.flags],
    [2, entry.method],
    [2, 0], // time
    [2, EARLIEST_DATE],
    [4, entry.crc],
    [4, SEE_ZIP64], // packed size
    [4, SEE_ZIP64], // size
    [2, name.length],
    [2, extra.length],
  );
}

function endRecords(count: number, offset: number, length: number): Uint8Array[] {
  const zip64End = packUnsigned(
    [4, ZIP64_END.signature],
    [8, ZIP64_END.length - 12], // what follows this field
    [2, MADE_ON_UNIX | ZIP64_VERSION],
    [2, ZIP64_VERSION],
    [8, 0], // this disk, and the directory's
    [8, count], // on this disk
    [8, count],
    [8, length],
    [8, offset],
  );
  const locator = packUnsigned(
    [4, ZIP64_LOCATOR.signature],
    [4, 0], // disk
    [8, offset + length],
    [4, 1], // number of disks
  );
  const end = packUnsigned(
    [4, END.signature],
    [4, 0], // this disk, and the directory's
    [2, Math.min(count, 0xffff)], // on this disk
    [2, Math.min(count, 0xffff)],
    [4, length],
    [4, Math.min(offset, SEE_ZIP64)],
    [2, 0], // comment length
  );
  // NumPy knows an empty archive only if it starts with the plain end record.
  return count === 0 ? [end] : [zip64End, locator, end];
}
