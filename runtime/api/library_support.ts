/**
 * All that `library/` uses beyond the public API. Each item stands for a feature that users lack,
 * so this file should shrink as the language grows.
 *
 * @module
 */

import type { ScalarType } from "../../ir/scalar.ts";
import { nameOfType } from "../../lang/data_type.ts";
import type { AnyFunction } from "../../lang/source/syntax.ts";
import { field, HostField, PART } from "../fields/field.ts";
import type { AnyField, ElementType } from "../fields/field_types.ts";
import { interceptorOf } from "../kernels/interceptor.ts";
import { Launcher } from "../kernels/launcher.ts";
import { recordingStatus } from "../kernels/observers.ts";
import { OUR_PREFIX } from "../reserved_names.ts";
import { currentRuntime } from "../runtime.ts";

export { WORKGROUP_SIZE } from "../../ir/tiles.ts";
export { declareLibrary } from "../../lang/source/captures.ts";
export { warnOfExtraArguments } from "../ignored_arguments.ts";
export { shown } from "../options.ts";

/** Like `ti.kernel`, but errors point to where the user called `entry`, a public function. */
export function libraryKernel(
  types: readonly unknown[],
  body: AnyFunction,
): (entry: AnyFunction, ...args: unknown[]) => Promise<unknown> {
  const launcher = new Launcher(body, types);
  return (entry, ...args) => launcher.call(undefined, args, entry);
}

/** How many threads work should be divided among. It is `Infinity` on a GPU. */
export const deviceParallelism = (): number => currentRuntime().device.capabilities.parallelism;

/**
 * Whether a launch made now should use the tiled loops of `ir/tiles.ts`. Those need workgroups to be
 * quick, which a recording's exported C lacks, and a tape would have to keep all of their rows.
 */
export function prefersTiles(): boolean {
  const runtime = currentRuntime();
  return runtime.device.capabilities.hasWorkgroups && !recordingStatus.isOn &&
    !interceptorOf(runtime);
}

export interface FieldDescription {
  /** What messages call the field. */
  readonly title: string;
  readonly typeName: string;
  /** The type of its elements, if they are scalars. */
  readonly scalar?: ScalarType;
  /** The first index along each axis. */
  readonly starts: readonly number[];
  readonly isSparse: boolean;
}

/** Returns `undefined` if `x` is no field or device array, and throws if it can no longer be used. */
export function describeField(x: unknown): FieldDescription | undefined {
  if (!(x instanceof HostField)) return undefined;
  const { type, columns, columns: [{ owner }] } = x[PART];
  owner.runtime();
  // Reading a column's plane throws if that member of the field has not been placed.
  const [{ axes }] = columns.map(({ plane }) => plane);
  return {
    title: owner.title,
    typeName: nameOfType(type),
    scalar: type.kind === "scalar" ? type.scalar : undefined,
    starts: axes.map(({ start }) => start),
    isSparse: columns.some(({ sparse }) => sparse),
  };
}

const scratchFields = new WeakMap<AnyField, Map<string, unknown>>();

/** A working field, which is made once for each `x` and `role`, and destroyed together with `x`. */
export function scratchField(
  x: AnyField,
  role: string,
  dtype: unknown,
  shape: readonly number[],
): unknown {
  if (!scratchFields.has(x)) scratchFields.set(x, new Map());
  const byRole = scratchFields.get(x)!;
  if (!byRole.has(role)) {
    const [{ owner }] = (x as HostField)[PART].columns;
    const needsGrad = dtype === x.dtype && owner.needsGrad;
    const scratch = field(dtype as ElementType, shape, { name: OUR_PREFIX + role, needsGrad });
    owner.companions.push(scratch);
    byRole.set(role, scratch);
  }
  return byRole.get(role);
}

/** A working field with a row for each tile. A GPU keeps it in workgroup memory. */
export function tileRows(
  x: AnyField,
  role: string,
  dtype: unknown,
  tiles: number,
  cells: number,
): unknown {
  const rows = scratchField(x, role, dtype, [tiles, cells]) as HostField;
  Object.assign(rows[PART].columns[0].plane.buffer, { isPerTile: true });
  return rows;
}
