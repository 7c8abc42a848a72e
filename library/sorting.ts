/** `ti.prefixSum` and `ti.sort`: checks their fields, finds room, and launches their kernels. */

import { bitsOf, isFloat, isSigned, type ScalarType, unsignedOf } from "../ir/scalar.ts";
import { bitCast } from "../lang/builtins/maths.ts";
import { range } from "../lang/builtins/ranges.ts";
import { nameOfType } from "../lang/data_type.ts";
import * as types from "../runtime/api/data_types.ts";
import { field, HostField, PART } from "../runtime/fields/field.ts";
import type { AnyField, ElementType } from "../runtime/fields/field_types.ts";
import { warnOfExtraArguments } from "../runtime/ignored_arguments.ts";
import { Launcher } from "../runtime/kernels/launcher.ts";
import { TEMPLATE } from "../runtime/kernels/parameters.ts";
import { shown } from "../runtime/options.ts";
import { currentRuntime } from "../runtime/runtime.ts";
import { type KeyKind, type Plan, prefixSums, sortByDigit } from "./sorting_kernels.ts";

const summer = new Launcher(prefixSums, [TEMPLATE]);
const sorter = new Launcher(sortByDigit, [TEMPLATE, TEMPLATE, TEMPLATE, types.i32]);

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
    numberTypeOf(x, "ti.prefixSum");
    const plan = planFor(x.shape[0], MOST_CHUNKS);
    const totals = roomFor(x, "totals", x.dtype, [plan.chunks]);
    return summer.call(undefined, [{ ...plan, row, totals, cast: x.dtype }], prefixSum);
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
    if (values && values.shape[0] !== keys.shape[0]) {
      throw new RangeError(`ti.sort got ${keys.shape[0]} keys, but ${values.shape[0]} values.`);
    }
    const { device, threads } = currentRuntime();
    // A CPU does best with few chunks, whose counts stay in its cache.
    const chunking = planFor(keys.shape[0], device.arch === "webgpu" ? MOST_CHUNKS : 4 * threads);
    const spares = fields.map((x, k) => ({
      items: roomFor(x, `spare${k}`, x.dtype, x.shape),
      start: 0,
    }));
    const plan = {
      ...chunking,
      counts: roomFor(keys, "counts", types.i32, [chunking.chunks, 256]),
      firsts: roomFor(keys, "firsts", types.i32, [256]),
      bitsOf: bitCast,
      unsigned: types[unsignedOf(type)],
      i32: types.i32,
      topShift: bitsOf(type) - 8,
      kind: kindOf(type),
    };
    // An even number of passes ends in the user's fields. A byte's second digit is 0.
    const passes = Array.from({ length: Math.max(2, bitsOf(type) / 8) }, (_, k) => {
      const [from, to] = k % 2 ? [spares, rows] : [rows, spares];
      return sorter.call(undefined, [plan, from, to, 8 * k], sort);
    });
    for (const pass of passes.slice(0, -1)) {
      pass.catch(() => {/* The last fails in the same way. */});
    }
    return passes.at(-1)!;
  });
}

function kindOf(type: ScalarType): KeyKind {
  if (isFloat(type)) return "float";
  return isSigned(type) ? "signed" : "unsigned";
}

function rejecting(launch: () => Promise<unknown>): Promise<void> {
  try {
    return launch() as Promise<void>;
  } catch (error) {
    return Promise.reject(error);
  }
}

function rowOf(x: unknown, role: string): unknown {
  if (!(x instanceof HostField)) {
    throw new TypeError(`${role} must be a field or a ti.ndarray, but got ${shown(x)}.`);
  }
  const { columns } = x[PART];
  columns[0].owner.runtime();
  const [{ axes }] = columns.map(({ plane }) => plane);
  if (axes.length === 1 && !columns.some(({ sparse }) => sparse)) {
    return { items: x, start: axes[0].start };
  }
  const fault = axes.length === 1 ? "is sparse" : `has shape ${shown(x.shape)}`;
  throw new TypeError(
    `${role} must be dense and have one axis, but ${columns[0].owner.title} ${fault}.`,
  );
}

function numberTypeOf(x: AnyField, name: string): ScalarType {
  const { type } = (x as HostField)[PART];
  if (type.kind === "scalar" && type.scalar !== "bool") return type.scalar;
  throw new TypeError(`${name} needs a field of numbers, but got one of ${nameOfType(type)}.`);
}

const rooms = new WeakMap<AnyField, Map<string, unknown>>();

/** A field to work in, which is kept for the next time, and destroyed with `x`. */
function roomFor(x: AnyField, role: string, dtype: unknown, shape: readonly number[]): unknown {
  if (!rooms.has(x)) rooms.set(x, new Map());
  if (!rooms.get(x)!.has(role)) {
    const [{ owner }] = (x as HostField)[PART].columns;
    const needsGrad = dtype === x.dtype && owner.needsGrad;
    const room = field(dtype as ElementType, shape, { name: `titano_${role}`, needsGrad });
    owner.companions.push(room);
    rooms.get(x)!.set(role, room);
  }
  return rooms.get(x)!.get(role);
}
