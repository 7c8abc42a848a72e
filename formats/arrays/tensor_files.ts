/** Saves and loads named arrays as `.npy`, `.npz` or `.safetensors`, by the path's extension. */

import { ARRAY_OF } from "../../ir/scalar.ts";
import { writeWhole } from "../../platform/write_whole.ts";
import { InputFile } from "./byte_source.ts";
import { slices } from "./bytes.ts";
import { convertTensor } from "./convert.ts";
import { decode } from "./decode.ts";
import { checkLimit } from "./limits.ts";
import { encodeNpy, openNpyFile } from "./npy.ts";
import { encodeNpz, openNpz } from "./npz.ts";
import { aboutArray, bracket, listNames, quote, Refusal } from "./refusal.ts";
import { encodeSafetensors, openSafetensors } from "./safetensors.ts";
import {
  type Catalog,
  elementCount,
  type StoredArray,
  type Tensor,
  type TensorSpec,
} from "./tensor.ts";

export type { Tensor, TensorSpec };

const EXTENSIONS = [".npy", ".npz", ".safetensors"] as const;
type Extension = typeof EXTENSIONS[number];

/**
 * Writes the file whole or not at all. A `.npy` file takes exactly one tensor, whose name is
 * ignored. Only `.npz` can be compressed.
 */
export function saveTensors(
  path: string,
  tensors: Map<string, Tensor>,
  options: { compress?: boolean } = {},
): void {
  const pieces = namingFile("save", path, () => encode(path, tensors, options.compress ?? false));
  writeWhole(path, pieces.flatMap((piece) => [...slices(piece)]));
}

/**
 * Gives every wanted array in its wanted type, or throws. Other arrays in the file are not decoded.
 * A `.npy` file takes exactly one request, under any name.
 */
export function loadTensors(path: string, wanted: Map<string, TensorSpec>): Map<string, Tensor> {
  return namingFile("load", path, () => {
    const extension = extensionOf(path);
    if (extension === ".npy") {
      const [name, spec] = onlyEntry(wanted);
      using file = new InputFile(path);
      return new Map([[name, prepare(openNpyFile(file), spec)()]]);
    }
    using file = new InputFile(path);
    return loadNamed(extension === ".npz" ? openNpz(file) : openSafetensors(file), wanted);
  });
}

function encode(path: string, tensors: Map<string, Tensor>, compress: boolean): Uint8Array[] {
  const extension = extensionOf(path);
  if (compress && extension !== ".npz") {
    throw new Refusal(`${extension} has no compression; use .npz, or leave out \`compress\``);
  }
  if (extension === ".npy") {
    const [, tensor] = onlyEntry(tensors);
    checkTensor(tensor);
    return encodeNpy(tensor);
  }
  for (const [name, tensor] of tensors) {
    if (!name.isWellFormed()) throw new Refusal(`the name ${quote(name)} is not valid Unicode`);
    aboutArray(name, () => checkTensor(tensor));
  }
  return extension === ".npz" ? encodeNpz(tensors, compress) : encodeSafetensors(tensors);
}

function checkTensor({ type, shape, data }: Tensor): void {
  checkLimit(shape.length, "axes in an array");
  const needed = `${ARRAY_OF[type].name}(${elementCount(shape)})`;
  const found = `${data[Symbol.toStringTag]}(${data.length})`;
  if (found !== needed) {
    throw new Refusal(`${type} of shape ${bracket(shape)} needs ${needed}, not ${found}`);
  }
}

function loadNamed(catalog: Catalog, wanted: Map<string, TensorSpec>): Map<string, Tensor> {
  // Every name and shape is checked before any values are read, so that a mistake shows at once.
  const loaders = [...wanted].map(([name, spec]) => {
    const open = catalog.get(name);
    if (!open) throw missingNames(catalog, wanted);
    return { name, load: aboutArray(name, () => prepare(open(), spec)) };
  });
  return new Map(loaders.map(({ name, load }) => [name, aboutArray(name, load)]));
}

/** Checks the shape, and returns the function that reads the values. */
function prepare(stored: StoredArray, spec: TensorSpec): () => Tensor {
  const [found, needed] = [bracket(stored.shape), bracket(spec.shape)];
  if (found !== needed) throw new Refusal(`its shape is ${found}, but the field needs ${needed}`);
  return () => convertTensor(decode(stored), spec.type);
}

function missingNames(catalog: Catalog, wanted: Map<string, TensorSpec>): Refusal {
  const missing = [...wanted.keys()].filter((name) => !catalog.has(name));
  const present = catalog.size > 0 ? listNames([...catalog.keys()]) : "no arrays";
  return new Refusal(`the file lacks ${listNames(missing)}; it has ${present}`);
}

function extensionOf(path: string): Extension {
  const extension = EXTENSIONS.find((candidate) => path.toLowerCase().endsWith(candidate));
  if (!extension) throw new Refusal("the file's name must end in .npy, .npz or .safetensors");
  return extension;
}

function onlyEntry<T>(entries: Map<string, T>): [string, T] {
  if (entries.size === 1) return [...entries][0];
  throw new Refusal(
    `a .npy file holds exactly one array, not ${entries.size}; use .npz or .safetensors`,
  );
}

function namingFile<T>(verb: string, path: string, work: () => T): T {
  try {
    return work();
  } catch (error) {
    if (!(error instanceof Refusal)) throw error;
    const options = error.cause === undefined ? {} : { cause: error.cause };
    throw new Error(`Cannot ${verb} ${path}: ${error.message}`, options);
  }
}
