/** NumPy's `.npy`: a signature, a version, a Python dictionary as text, then the values. */

import { type ByteSource, type InputFile, truncated } from "./byte_source.ts";
import { decodeLatin1, encodeUtf8, packUnsigned, readUnsigned } from "./bytes.ts";
import { checkLimit } from "./limits.ts";
import { formatDtype, parseDtype } from "./numpy_dtype.ts";
import { parsePythonLiteral } from "./python_literal.ts";
import { describeWrongFormat, startsLike } from "./recognise.ts";
import { Refusal } from "./refusal.ts";
import {
  elementBytes,
  elementCount,
  isSizeList,
  rawBytes,
  type StoredArray,
  type Tensor,
} from "./tensor.ts";

const SIGNATURE = "\x93NUMPY";
/** NumPy pads the header so that the values start at a multiple of this. */
const ALIGNMENT = 64;

export function encodeNpy(tensor: Tensor): Uint8Array[] {
  const { type, shape } = tensor;
  const tuple = shape.length === 1 ? `(${shape[0]},)` : `(${shape.join(", ")})`;
  const text = `{'descr': '${formatDtype(type)}', 'fortran_order': False, 'shape': ${tuple}, }`;
  const prefixLength = SIGNATURE.length + 4;
  const length = Math.ceil((prefixLength + text.length + 1) / ALIGNMENT) * ALIGNMENT - prefixLength;
  return [
    Uint8Array.from(SIGNATURE, (character) => character.charCodeAt(0)),
    // Version 1.0 has room for the header of any shape within the limit on axes.
    packUnsigned([1, 1], [1, 0], [2, length]),
    encodeUtf8(`${text.padEnd(length - 1)}\n`),
    rawBytes(tensor),
  ];
}

export function openNpyFile(file: InputFile): StoredArray {
  if (!startsLike(file, SIGNATURE)) throw new Refusal(describeWrongFormat(file, ".npy"));
  return openNpy(file.from(0));
}

/** Reads the header of the one array that fills `source`. */
export function openNpy(source: ByteSource): StoredArray {
  const header = parseHeader(readHeaderText(source));
  const length = elementCount(header.shape) * elementBytes(header.type);
  if (length > source.remaining) throw truncated("the data", length, source.remaining);
  if (length < source.remaining) {
    // NumPy ignores the rest, but a file that grew in transit would then load as wrong numbers.
    throw new Refusal(
      `${source.remaining - length} bytes follow the data: ` +
        "the file is damaged, or several arrays were saved into it (use np.savez for that)",
    );
  }
  return { ...header, readBytes: () => source.take(length, "the data") };
}

function readHeaderText(source: ByteSource): string {
  if (decodeLatin1(source.take(SIGNATURE.length, "the signature")) !== SIGNATURE) {
    throw new Refusal("it is not in .npy format");
  }
  const [major, minor] = source.take(2, "the version");
  if (major < 1 || major > 3 || minor !== 0) {
    throw new Refusal(`its .npy version is ${major}.${minor}; 1.0, 2.0 and 3.0 are supported`);
  }
  const width = major === 1 ? 2 : 4;
  const length = readUnsigned(source.take(width, "the header's length"), 0, width);
  checkLimit(length, "bytes in a .npy header");
  // Version 3 is UTF-8, which differs only in the member names of dtypes that are refused anyway.
  return decodeLatin1(source.take(length, "the header"));
}

function parseHeader(text: string): Omit<StoredArray, "readBytes"> {
  const header = parsePythonLiteral(text);
  if (!(header instanceof Map)) throw new Refusal("the header is damaged: it is not a dictionary");
  const dtype = parseDtype(header.get("descr") ?? null);
  const columnMajor = header.get("fortran_order");
  if (typeof columnMajor !== "boolean") {
    throw new Refusal("the header is damaged: fortran_order is not True or False");
  }
  const shape = header.get("shape");
  if (!isSizeList(shape)) {
    throw new Refusal("the header is damaged: shape is not a tuple of sizes from 0 to 2^53 - 1");
  }
  checkLimit(shape.length, "axes in an array");
  return { ...dtype, columnMajor, shape };
}
