/** Lists the entries of a ZIP archive, from the directory at its end. */

import type { InputFile } from "./byte_source.ts";
import { decodeUtf8, readUnsigned } from "./bytes.ts";
import { checkLimit } from "./limits.ts";
import { Refusal } from "./refusal.ts";
import {
  DIRECTORY_HEADER,
  END,
  SEE_ZIP64,
  ZIP64_END,
  ZIP64_EXTRA_ID,
  ZIP64_LOCATOR,
  type ZipEntry,
} from "./zip_format.ts";

const LONGEST_COMMENT = 0xffff;

/** Code page 437 from byte 128 on: ZIP's encoding for names before UTF-8. */
const CP437_UPPER_HALF = "ÇüéâäàåçêëèïîìÄÅÉæÆôöòûùÿÖÜ¢£¥₧ƒáíóúñÑªº¿⌐¬½¼¡«»" +
  "░▒▓│┤╡╢╖╕╣║╗╝╜╛┐└┴┬├─┼╞╟╚╔╩╦╠═╬╧╨╤╥╙╘╒╓╫╪┘┌█▄▌▐▀αßΓπΣσµτΦΘΩδ∞φε∩≡±≥≤⌠⌡÷≈°∙·√ⁿ²■\xa0";

const damaged = (why: string): Refusal => new Refusal(`the ZIP directory is damaged: ${why}`);

export function readZipDirectory(file: InputFile): ZipEntry[] {
  const { offset, length } = locateDirectory(file);
  checkLimit(length, "bytes in a ZIP directory");
  const entries: ZipEntry[] = [];
  // The stated number of entries is not used: some writers let it wrap at 65,536.
  for (let rest = file.from(offset).take(length, "the ZIP directory"); rest.length > 0;) {
    const hasHeader = rest.length >= DIRECTORY_HEADER.length &&
      readUnsigned(rest, 0, 4) === DIRECTORY_HEADER.signature;
    if (!hasHeader) throw damaged(`entry ${entries.length + 1} has no header`);
    const nameEnd = DIRECTORY_HEADER.length + readUnsigned(rest, 28, 2);
    const extraEnd = nameEnd + readUnsigned(rest, 30, 2);
    const commentEnd = extraEnd + readUnsigned(rest, 32, 2);
    if (commentEnd > rest.length) throw damaged(`entry ${entries.length + 1} runs past its end`);
    const entry: ZipEntry = {
      name: decodeName(rest.subarray(DIRECTORY_HEADER.length, nameEnd)),
      flags: readUnsigned(rest, 8, 2),
      method: readUnsigned(rest, 10, 2),
      crc: readUnsigned(rest, 16, 4),
      packedSize: readUnsigned(rest, 20, 4),
      size: readUnsigned(rest, 24, 4),
      offset: readUnsigned(rest, 42, 4),
    };
    entries.push(withZip64Values(entry, rest.subarray(nameEnd, extraEnd)));
    rest = rest.subarray(commentEnd);
  }
  return entries;
}

function locateDirectory(file: InputFile): { offset: number; length: number } {
  const tailLength = Math.min(file.size, ZIP64_LOCATOR.length + END.length + LONGEST_COMMENT);
  const tail = file.from(file.size - tailLength).take(tailLength, "the end of the archive");
  let end = tail.length - END.length;
  while (end >= 0 && readUnsigned(tail, end, 4) !== END.signature) end--;
  if (end < 0) throw new Refusal("the file is truncated: the ZIP directory at its end is missing");

  const locator = end - ZIP64_LOCATOR.length;
  if (locator < 0 || readUnsigned(tail, locator, 4) !== ZIP64_LOCATOR.signature) {
    return { length: readUnsigned(tail, end + 12, 4), offset: readUnsigned(tail, end + 16, 4) };
  }
  const record = file.from(readUnsigned(tail, locator + 8, 8))
    .take(ZIP64_END.length, "the ZIP64 end record");
  if (readUnsigned(record, 0, 4) !== ZIP64_END.signature) {
    throw damaged("its ZIP64 end record is missing");
  }
  return { length: readUnsigned(record, 40, 8), offset: readUnsigned(record, 48, 8) };
}

function withZip64Values(entry: ZipEntry, extraFields: Uint8Array): ZipEntry {
  const values = findExtraField(extraFields, ZIP64_EXTRA_ID);
  const widened = { ...entry };
  let position = 0;
  // Only the values that did not fit are present, in this order.
  for (const key of ["size", "packedSize", "offset"] as const) {
    if (entry[key] !== SEE_ZIP64) continue;
    if (!values || position + 8 > values.length) throw damaged("an entry lacks its ZIP64 sizes");
    widened[key] = readUnsigned(values, position, 8);
    position += 8;
  }
  return widened;
}

function findExtraField(fields: Uint8Array, id: number): Uint8Array | undefined {
  for (let start = 0; start + 4 <= fields.length;) {
    const end = start + 4 + readUnsigned(fields, start + 2, 2);
    if (readUnsigned(fields, start, 2) === id) return fields.subarray(start + 4, end);
    start = end;
  }
}

/** Tries UTF-8 whatever the entry's flag says, since many archivers write it and set no flag. */
function decodeName(bytes: Uint8Array): string {
  return decodeUtf8(bytes) ??
    Array.from(bytes, (byte) => CP437_UPPER_HALF[byte - 128] ?? String.fromCharCode(byte)).join("");
}
