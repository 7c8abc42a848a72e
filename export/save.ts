/** `ti.save` and `ti.load`, which connect fields to the array formats. */

import { type Leaf, leavesOf, readLeaves } from "../runtime/storage/bulk.ts";
import { HostField, PART } from "../runtime/fields/field.ts";
import { rowMajorStrides } from "../runtime/storage/strided.ts";
import type { AnyField } from "../runtime/fields/field_types.ts";
import { pairUp, writeColumns } from "../runtime/storage/transfer.ts";
import { warnOfExtraArguments } from "../runtime/ignored_arguments.ts";
import { checkOption, checkOptions } from "../runtime/options.ts";
import { currentRuntime } from "../runtime/runtime.ts";

const FIELDS_IN_OBJECT = "Put several fields in one object, as in { x, y }.";

/** One field for `.npy`, or fields by name for `.npz` and `.safetensors`. */
export type Fields = AnyField | Readonly<Record<string, AnyField>>;

/** The arrays of a file by their keys. A struct's members get keys such as `p.mass`. */
function entriesOf(path: string, fields: Fields): Map<string, Leaf> {
  checkOption("The path", path, typeof path === "string", "a string");
  const isOne = fields instanceof HostField;
  const holdsOne = /\.npy$/i.test(path);
  const wanted = holdsOne
    ? "one field that is no struct, for .npy"
    : "an object of fields by name, such as { x, v }";
  const isValid = holdsOne
    ? isOne && fields[PART].type.kind !== "struct"
    : !isOne && Object.keys(Object(fields)).length > 0;
  checkOption("What is saved or loaded", fields, isValid, wanted);

  const entries = new Map<string, Leaf>();
  for (const [name, field] of isOne ? [["array", fields] as const] : Object.entries(fields)) {
    checkOption(name, field, field instanceof HostField, "a field");
    for (const leaf of leavesOf((field as HostField)[PART])) {
      const key = [name, ...leaf.path].join(".");
      if (entries.has(key)) throw new TypeError(`Two arrays would have the name ${key}.`);
      leaf.columns[0].owner.runtime();
      entries.set(key, leaf);
    }
  }
  return entries;
}

/**
 * Writes fields to a `.npy`, `.npz` or `.safetensors` file, whole or not at all.
 *
 * @example
 * ```ts
 * import * as ti from "titano";
 *
 * await ti.init();
 * const heat = ti.field(ti.f32, [4, 4]);
 * await ti.save("state.npz", { heat }, { compress: true });
 * await ti.load("state.npz", { heat });
 * ```
 */
export async function save(
  path: string,
  fields: Fields,
  options: { compress?: boolean } = {},
): Promise<void> {
  warnOfExtraArguments(save, arguments, 3, FIELDS_IN_OBJECT);
  checkOptions("ti.save", options, ["compress"]);
  const { compress = false } = options;
  checkOption("compress", compress, typeof compress === "boolean", "true or false");
  const entries = [...entriesOf(path, fields)];
  const all = Promise.all([
    readLeaves(entries.map(([, leaf]) => leaf)),
    import("../formats/arrays/tensor_files.ts"),
  ]);
  const saved = all.then(([arrays, { saveTensors }]) => {
    const tensors = entries.map(([key, { scalar: type, shape }], k) =>
      [key, { type, shape, data: arrays[k] }] as const
    );
    saveTensors(path, new Map(tensors), { compress });
  });
  // A later `load` or `sync` must find the file written.
  currentRuntime().queue.run(() => {}, saved);
  await saved;
}

/** Reads fields from a file that `ti.save` or NumPy wrote. If it fails, no field has changed. */
export async function load(path: string, fields: Fields): Promise<void> {
  warnOfExtraArguments(load, arguments, 2, FIELDS_IN_OBJECT);
  const entries = [...entriesOf(path, fields)];
  const runtime = currentRuntime();
  let formats: typeof import("../formats/arrays/tensor_files.ts");
  const ready = import("../formats/arrays/tensor_files.ts").then((module) => formats = module);
  await Promise.all([
    ready,
    runtime.queue.run(() => {
      const tensors = formats.loadTensors(
        path,
        new Map(entries.map(([key, { scalar: type, shape }]) => [key, { type, shape }])),
      );
      // An allocation that fails must do so before any field has changed.
      for (const [, { columns }] of entries) {
        columns.forEach(({ storage }) => storage.memory(runtime));
      }
      writeColumns(
        runtime,
        entries.flatMap(([key, { columns, inner, shape }]) =>
          pairUp(columns, inner, {
            ...tensors.get(key)!,
            offset: 0,
            strides: rowMajorStrides(shape),
          })
        ),
      );
    }, ready),
  ]);
}
