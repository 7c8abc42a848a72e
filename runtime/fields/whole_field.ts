/** `fill`, `copyFrom` and `set` from the host, as kernels of our own. */

import { registerDataType } from "../../lang/builtins/define.ts";
import { grouped } from "../../lang/builtins/ranges.ts";
import { declareLibrary } from "../../lang/source/captures.ts";
import type { IndexVector } from "../../lang/value_types.ts";
import { Launcher } from "../kernels/launcher.ts";
import { TEMPLATE } from "../kernels/parameters.ts";
import { KeyTree } from "../kernels/specialisations.ts";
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

function put(target: ArrayView, value: number, index: IndexVector<number>): void {
  target[index] = value;
}

function putOnly(target: ArrayView<number, 0>, value: number): void {
  target.value = value;
}

declareLibrary([fill, copy, put, putOnly]);

const fillers = new WeakMap<object, Launcher>();
const setters = new KeyTree<Launcher>();
let copier: Launcher | undefined;

export function fillField(target: object, type: object, value: unknown): void {
  if (!fillers.has(type)) fillers.set(type, new Launcher(fill, [TEMPLATE, type]));
  fillers.get(type)!.call(undefined, [target, value], fillField);
}

export function setElement(target: object, type: object, indices: number[], value: unknown): void {
  const { length } = indices;
  const setter = setters.at(type).at(length).value ??= length === 0
    ? new Launcher(putOnly, [TEMPLATE, type])
    : new Launcher(put, [TEMPLATE, type, indexType(length)]);
  setter.call(undefined, [target, value, ...length === 0 ? [] : [indices]], setElement);
}

function indexType(rank: number): object {
  const type = {};
  registerDataType(type, { kind: "tensor", scalar: "i32", shape: [rank] });
  return type;
}

export function copyField(target: object, source: object, shift: number[] | undefined): void {
  copier ??= new Launcher(copy, [TEMPLATE, TEMPLATE, TEMPLATE, TEMPLATE]);
  copier.call(undefined, [target, source, shift, grouped], copyField);
}
