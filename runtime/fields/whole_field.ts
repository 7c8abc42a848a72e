/** `fill` and `copyFrom` from the host, as kernels of our own. */

import { grouped } from "../../lang/builtins/ranges.ts";
import { declareLibrary } from "../../lang/source/captures.ts";
import { Launcher } from "../kernels/launcher.ts";
import { TEMPLATE } from "../kernels/parameters.ts";
import type { ArrayView } from "./field_types.ts";

function fill(target: ArrayView, value: number): void {
  target.fill(value);
}

/** `shift` is the difference between the fields' offsets, if they differ. */
function copy(
  target: ArrayView,
  source: ArrayView,
  shift: number[] | undefined,
  indicesOf: typeof grouped,
): void {
  for (const I of indicesOf(target)) target[I] = source[shift ? I.add(shift) : I];
}

declareLibrary([fill, copy]);

const fillers = new WeakMap<object, Launcher>();
let copier: Launcher | undefined;

export function fillField(target: object, type: object, value: unknown): void {
  if (!fillers.has(type)) fillers.set(type, new Launcher(fill, [TEMPLATE, type]));
  fillers.get(type)!.call(undefined, [target, value], fillField);
}

export function copyField(target: object, source: object, shift: number[] | undefined): void {
  copier ??= new Launcher(copy, [TEMPLATE, TEMPLATE, TEMPLATE, TEMPLATE]);
  copier.call(undefined, [target, source, shift, grouped], copyField);
}
