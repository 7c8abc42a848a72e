/** NumPy's `.npz`: a ZIP archive with one `.npy` file for each name. */

import type { InputFile } from "./byte_source.ts";
import { encodeNpy, openNpy } from "./npy.ts";
import { describeWrongFormat, startsLike } from "./recognise.ts";
import { quote, Refusal } from "./refusal.ts";
import type { Catalog, Tensor } from "./tensor.ts";
import { readZipDirectory } from "./zip_directory.ts";
import { openZipEntry } from "./zip_entry.ts";
import { encodeZip } from "./zip_writer.ts";

const SUFFIX = ".npy";

export function encodeNpz(tensors: Map<string, Tensor>, compress: boolean): Uint8Array[] {
  const files = new Map<string, Uint8Array[]>();
  for (const [name, tensor] of tensors) {
    if (name.includes("\0")) {
      throw new Refusal(`NumPy would cut the name ${quote(name)} short at its NUL character`);
    }
    files.set(name + SUFFIX, encodeNpy(tensor));
  }
  return encodeZip(files, compress);
}

export function openNpz(file: InputFile): Catalog {
  if (!startsLike(file, "PK")) throw new Refusal(describeWrongFormat(file, ".npz"));
  const catalog: Catalog = new Map();
  for (const entry of readZipDirectory(file)) {
    if (entry.name.endsWith("/")) continue;
    const name = entry.name.endsWith(SUFFIX) ? entry.name.slice(0, -SUFFIX.length) : entry.name;
    // As in NumPy, an entry that was appended under an existing name replaces the earlier one.
    catalog.set(name, () => openNpy(openZipEntry(file, entry)));
  }
  return catalog;
}
