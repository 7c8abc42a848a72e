/** `ti.prefixSum` and `ti.sort`: checks their fields, divides the work, and launches the kernels. */

import type { ScalarType } from "../ir/scalar.ts";
import { bitCast } from "../lang/builtins/maths.ts";
import { range } from "../lang/builtins/ranges.ts";
import { i32, u16, u32, u64, u8 } from "../runtime/api/data_types.ts";
import {
  describeField,
  deviceParallelism,
  libraryKernel,
  prefersTiles,
  scratchField,
  shown,
  warnOfExtraArguments,
} from "../runtime/api/library_support.ts";
import type { AnyField } from "../runtime/fields/field_types.ts";
import { template } from "../runtime/kernels/parameters.ts";
import { type KeyKind, type Plan, prefixSums, sortByDigit } from "./sorting_kernels.ts";
import { tiledPrefixSums, tiledSortByDigit } from "./tiled_kernels.ts";
import { planTiledSort, planTiledSums } from "./tiled_plans.ts";

const launchSums = libraryKernel([template()], prefixSums);
const launchTiledSums = libraryKernel([template()], tiledPrefixSums);
const PASS_PARAMETERS = [template(), template(), template(), i32];
const launchSortPass = libraryKernel(PASS_PARAMETERS, sortByDigit);
const launchTiledSortPass = libraryKernel(PASS_PARAMETERS, tiledSortByDigit);

const UNSIGNED_BY_BITS: Record<number, unknown> = { 8: u8, 16: u16, 32: u32, 64: u64 };

/** No thread's loop may be long, as some WebGPU adapters cut those short. */
const [SHORTEST_CHUNK, MOST_CHUNKS] = [1024, 2 ** 14];

function planFor(length: number, mostChunks: number): Plan {
  const chunkLength = Math.max(SHORTEST_CHUNK, Math.ceil(length / mostChunks));
  return { range, length, chunkLength, chunks: Math.ceil(length / chunkLength) };
}

/**
 * Replaces each item of a 1-D field by the sum of the items up to and including it.
 *
 * @example
 * ```ts
 * import * as ti from "titano";
 *
 * await ti.init();
 * const x = ti.field(ti.i32, 4);
 * x.write([3, 1, 4, 1]);
 * ti.prefixSum(x);
 * console.log(await x.toArray()); // [3, 4, 8, 9]
 * ```
 */
export function prefixSum(x: AnyField): Promise<void> {
  return rejecting(() => {
    warnOfExtraArguments(prefixSum, arguments, 1, "It sums the whole field, in place.");
    const row = rowOf(x, "The field for ti.prefixSum");
    const type = numberTypeOf(x, "ti.prefixSum");
    const plan = planFor(x.shape[0], MOST_CHUNKS);
    if (prefersTiles()) return launchTiledSums(prefixSum, { ...planTiledSums(x, type, plan), row });
    const totals = scratchField(x, "totals", x.dtype, [plan.chunks]);
    return launchSums(prefixSum, { ...plan, row, totals, cast: x.dtype });
  });
}

/**
 * Sorts a 1-D field of numbers, and moves the items of `values` in the same way. Equal keys keep
 * their order. As in a typed array's `sort`, -0 comes before 0, and NaN last.
 *
 * @example
 * ```ts
 * import * as ti from "titano";
 *
 * await ti.init();
 * const [depth, id] = [ti.field(ti.f32, 3), ti.field(ti.i32, 3)];
 * depth.write([0.5, -2, 0.25]);
 * id.write([0, 1, 2]);
 * ti.sort(depth, id);
 * console.log(await id.toArray()); // [1, 2, 0]
 * ```
 */
export function sort(keys: AnyField, values?: AnyField): Promise<void> {
  return rejecting(() => {
    warnOfExtraArguments(
      sort,
      arguments,
      2,
      "It sorts all keys, rising. To move several fields, make them one struct field.",
    );
    const fields = values === undefined ? [keys] : [keys, values];
    const rows = fields.map((x, k) => rowOf(x, `The ${["keys", "values"][k]} for ti.sort`));
    const type = numberTypeOf(keys, "ti.sort");
    const bits = Number(type.slice(1));
    if (values && values.shape[0] !== keys.shape[0]) {
      throw new RangeError(`ti.sort got ${keys.shape[0]} keys, but ${values.shape[0]} values.`);
    }
    const isTiled = prefersTiles();
    const spares = fields.map((x, k) => ({
      items: scratchField(x, `spare${k}`, x.dtype, x.shape),
      start: 0,
    }));
    const plan = {
      ...(isTiled ? planTiledSort : planChunkedSort)(keys),
      bitsOf: bitCast,
      unsigned: UNSIGNED_BY_BITS[bits],
      i32,
      topShift: bits - 8,
      kind: kindOf(type),
    };
    // The number of passes must be even, so that the result ends up in the user's fields. For
    // one-byte keys, the second pass only copies.
    const passes = Array.from({ length: Math.max(2, bits / 8) }, (_, k) => {
      const [from, to] = k % 2 ? [spares, rows] : [rows, spares];
      return (isTiled ? launchTiledSortPass : launchSortPass)(sort, plan, from, to, 8 * k);
    });
    for (const pass of passes.slice(0, -1)) {
      pass.catch(() => {/* The last fails in the same way. */});
    }
    return passes.at(-1)!;
  });
}

function planChunkedSort(keys: AnyField): object {
  // A CPU does best with few chunks, whose counts stay in its cache.
  const chunking = planFor(keys.shape[0], Math.min(MOST_CHUNKS, 4 * deviceParallelism()));
  return {
    ...chunking,
    counts: scratchField(keys, "counts", i32, [chunking.chunks, 256]),
    firsts: scratchField(keys, "firsts", i32, [256]),
  };
}

function kindOf(type: ScalarType): KeyKind {
  if (type.startsWith("f")) return "float";
  return type.startsWith("i") ? "signed" : "unsigned";
}

/** Turns an error in the arguments into a rejection, as the call of a kernel does. */
function rejecting(launch: () => Promise<unknown>): Promise<void> {
  try {
    return launch() as Promise<void>;
  } catch (error) {
    return Promise.reject(error);
  }
}

function rowOf(x: unknown, role: string): unknown {
  const description = describeField(x);
  if (!description) {
    throw new TypeError(`${role} must be a field or a ti.ndarray, but got ${shown(x)}.`);
  }
  const { title, starts, isSparse } = description;
  if (starts.length === 1 && !isSparse) return { items: x, start: starts[0] };
  const fault = starts.length === 1 ? "is sparse" : `has shape ${shown((x as AnyField).shape)}`;
  throw new TypeError(`${role} must be dense and have one axis, but ${title} ${fault}.`);
}

function numberTypeOf(x: AnyField, name: string): ScalarType {
  const { scalar, typeName } = describeField(x)!;
  if (scalar && scalar !== "bool") return scalar;
  throw new TypeError(`${name} needs a field of numbers, but got one of ${typeName}.`);
}
