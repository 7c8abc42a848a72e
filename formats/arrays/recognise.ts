/** Tells what a file is from its first bytes, so that a misnamed one gets a useful error. */

import type { InputFile } from "./byte_source.ts";
import { decodeLatin1 } from "./bytes.ts";

const SIGNATURES: [start: string, description: string][] = [
  ["\x93NUMPY", "a .npy file"],
  ["PK\x03\x04", "a .npz file or another ZIP archive"],
  ["version https://git-lfs", "a Git LFS pointer (run `git lfs pull`)"],
  ["\x89HDF", "an HDF5 file"],
  ["\x1f\x8b\x08", "a gzip file"],
  ["\x80\x02", "a Python pickle"],
  ["\x80\x03", "a Python pickle"],
  ["\x80\x04", "a Python pickle"],
  ["\x80\x05", "a Python pickle"],
];

/** Why `file` is not of the format that its `extension` promises. */
export function describeWrongFormat(file: InputFile, extension: string): string {
  if (file.size === 0) return "the file is empty";
  const start = decodeLatin1(file.from(0).take(Math.min(file.size, 32), "the signature"));
  const found = start.startsWith('{"', 8)
    ? "a .safetensors file"
    : SIGNATURES.find(([signature]) => start.startsWith(signature))?.[1];
  return `it is not a ${extension} file${found ? `: it looks like ${found}` : ""}`;
}

/** Whether the file starts with `signature`, or is cut off within it. */
export function startsLike(file: InputFile, signature: string): boolean {
  const start = file.from(0).take(Math.min(file.size, signature.length), "the signature");
  return file.size > 0 && signature.startsWith(decodeLatin1(start));
}
