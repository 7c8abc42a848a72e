/** `.safetensors`: the length of a JSON header, the header, then the values with no gaps. */

import { bytesOf, SCALAR_TYPES } from "../../ir/scalar.ts";
import { type InputFile, truncated } from "./byte_source.ts";
import { decodeUtf8, encodeUtf8, packUnsigned, readUnsigned } from "./bytes.ts";
import { checkLimit } from "./limits.ts";
import { describeWrongFormat } from "./recognise.ts";
import { bracket, quote, Refusal } from "./refusal.ts";
import {
  type Catalog,
  elementBytes,
  elementCount,
  isSizeList,
  rawBytes,
  type StoredArray,
  type StoredType,
  type Tensor,
} from "./tensor.ts";

const METADATA_KEY = "__metadata__";
const LENGTH_BYTES = 8;
const STORED_TYPES: StoredType[] = [...SCALAR_TYPES, "bf16"];
/** The header is an object, which JSON lets start with white space. */
const FIRST_HEADER_CHARACTERS = "{ \t\r\n";

/** One array of the header. `begin` and `end` count from the end of the header. */
interface Entry {
  name: string;
  dtype: string;
  shape: number[];
  begin: number;
  end: number;
}

const dtypeOf = (type: StoredType): string => type.toUpperCase();
const damaged = (why: string): Refusal => new Refusal(`the header is damaged: ${why}`);

export function encodeSafetensors(tensors: Map<string, Tensor>): Uint8Array[] {
  if (tensors.has(METADATA_KEY)) {
    throw new Refusal(`the name "${METADATA_KEY}" is reserved in .safetensors; choose another`);
  }
  // Widest first keeps each array aligned, for readers that map the file into memory.
  const ordered = [...tensors].sort(([, a], [, b]) => bytesOf(b.type) - bytesOf(a.type));
  let end = 0;
  const members = ordered.map(([name, { type, shape, data }]) => {
    const begin = end;
    end += data.byteLength;
    return [name, { dtype: dtypeOf(type), shape, data_offsets: [begin, end] }];
  });
  const json = encodeUtf8(JSON.stringify(Object.fromEntries(members)));
  const length = Math.ceil(json.length / 8) * 8;
  checkLimit(length, "bytes in a .safetensors header");
  return [
    packUnsigned([LENGTH_BYTES, length]),
    json,
    encodeUtf8(" ".repeat(length - json.length)),
    ...ordered.map(([, tensor]) => rawBytes(tensor)),
  ];
}

export function openSafetensors(file: InputFile): Catalog {
  const header = readHeader(file);
  const dataStart = LENGTH_BYTES + header.length;
  const entries = parseHeader(header);
  checkCoverage(entries, file.size - dataStart);
  return new Map(entries.map((entry) => [entry.name, () => openEntry(file, dataStart, entry)]));
}

function readHeader(file: InputFile): Uint8Array {
  if (file.size === 0) throw new Refusal(describeWrongFormat(file, ".safetensors"));
  const start = file.from(0).take(LENGTH_BYTES + 1, "the start of the header");
  // The format has no signature, so this is all that tells it from other files.
  if (!FIRST_HEADER_CHARACTERS.includes(String.fromCharCode(start[LENGTH_BYTES]))) {
    throw new Refusal(describeWrongFormat(file, ".safetensors"));
  }
  const length = readUnsigned(start, 0, LENGTH_BYTES);
  checkLimit(length, "bytes in a .safetensors header");
  return file.from(LENGTH_BYTES).take(length, "the header");
}

function parseHeader(bytes: Uint8Array): Entry[] {
  const text = decodeUtf8(bytes);
  if (text === undefined) throw damaged("it is not UTF-8");
  let header: unknown;
  try {
    header = JSON.parse(text);
  } catch {
    throw damaged("it is not valid JSON");
  }
  if (!isRecord(header)) throw damaged("it is not a JSON object");
  return Object.keys(header)
    .filter((name) => name !== METADATA_KEY)
    .map((name) => parseEntry(name, header[name]));
}

function parseEntry(name: string, value: unknown): Entry {
  if (!isRecord(value)) throw damaged(`${quote(name)} is not an object`);
  const { dtype, shape, data_offsets: offsets } = value;
  if (typeof dtype !== "string") throw damaged(`${quote(name)} has no dtype`);
  if (!isSizeList(shape)) throw damaged(`${quote(name)} has no valid shape`);
  if (!isSizeList(offsets) || offsets.length !== 2 || offsets[0] > offsets[1]) {
    throw damaged(`${quote(name)} has no valid data_offsets`);
  }
  return { name, dtype, shape, begin: offsets[0], end: offsets[1] };
}

/**
 * The format has no checksum, so the only check for damage is that the arrays fill the file
 * exactly.
 */
function checkCoverage(entries: Entry[], dataLength: number): void {
  let covered = 0;
  const inFileOrder = entries.toSorted((a, b) => a.begin - b.begin || a.end - b.end);
  for (const { name, begin, end } of inFileOrder) {
    if (begin < covered) throw damaged(`${quote(name)} overlaps another array`);
    if (begin > covered) throw damaged(`there is a gap before ${quote(name)}`);
    covered = end;
  }
  if (covered > dataLength) throw truncated("the data", covered, dataLength);
  if (covered < dataLength) {
    throw new Refusal(`${dataLength - covered} bytes follow the data: the file is damaged`);
  }
}

function openEntry(file: InputFile, dataStart: number, entry: Entry): StoredArray {
  const { dtype, shape, begin, end } = entry;
  const type = STORED_TYPES.find((candidate) => dtypeOf(candidate) === dtype);
  if (!type) {
    const advice = /^C\d/.test(dtype)
      ? "holds complex numbers; save the real and imaginary parts along a last axis"
      : `is not supported; save it as one of ${STORED_TYPES.map(dtypeOf).join(", ")}`;
    throw new Refusal(`its dtype ${quote(dtype)} ${advice}`);
  }
  checkLimit(shape.length, "axes in an array");
  const length = elementCount(shape) * elementBytes(type);
  if (length !== end - begin) {
    throw damaged(`${dtype} of shape ${bracket(shape)} takes ${length} bytes, not ${end - begin}`);
  }
  const readBytes = () => file.from(dataStart + begin).take(length, "the data");
  return { type, shape, bigEndian: false, columnMajor: false, readBytes };
}

function isRecord(value: unknown): value is Record<string, unknown> {
  return typeof value === "object" && value !== null && !Array.isArray(value);
}
