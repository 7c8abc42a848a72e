/** The built-in kernels that carry out host operations, such as `fill` and `copyFrom`. */

import { dataTypeOf, defineBuiltin, registerDataType } from "../../lang/builtins/define.ts";
import { grouped } from "../../lang/builtins/ranges.ts";
import { deactivateAll } from "../../lang/builtins/sparse.ts";
import { sparseNodeOf } from "../../lang/lower/sparse_nodes.ts";
import { declareLibrary } from "../../lang/source/captures.ts";
import type { AnyFunction } from "../../lang/source/syntax.ts";
import { NOTHING } from "../../lang/terms.ts";
import type { IndexVector } from "../../lang/value_types.ts";
import { warnOfExtraArguments } from "../ignored_arguments.ts";
import { Launcher } from "../kernels/launcher.ts";
import { TEMPLATE } from "../kernels/parameters.ts";
import { KeyTree } from "../kernels/template_keys.ts";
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

/** A sparse target gets the source's active cells, and the rest of its own become 0. */
function copyToSparse(
  target: ArrayView,
  source: ArrayView,
  shift: number[] | undefined,
  indicesOf: typeof grouped,
): void {
  target.fill(0);
  for (const I of indicesOf(source)) target[shift ? I.sub(shift) : I] = source[I];
}

function clear(target: ArrayView): void {
  target.fill(0);
}

function take(source: ArrayView, index: IndexVector<number>): number {
  return source[index];
}

function deactivate(node: { deactivateAll(): void }): void {
  node.deactivateAll();
}

function put(target: ArrayView, value: number, index: IndexVector<number>): void {
  target[index] = value;
}

function putOnly(target: ArrayView<number, 0>, value: number): void {
  target.value = value;
}

declareLibrary([fill, clear, copy, copyToSparse, take, deactivate, put, putOnly]);

const fillers = new WeakMap<object, Launcher>();
const setters = new KeyTree<Launcher>();
const getters = new KeyTree<Launcher>();
const others = new Map<AnyFunction, Launcher>();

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

export function getElement(source: object, type: object, indices: number[]): Promise<unknown> {
  const getter = getters.at(type).at(indices.length).value ??= new Launcher(
    take,
    [TEMPLATE, indexType(indices.length)],
    { result: dataTypeOf(type) },
  );
  return getter.call(undefined, [source, indices], getElement);
}

function launchWithTemplates(
  body: AnyFunction,
  args: unknown[],
  entry: AnyFunction,
): Promise<unknown> {
  if (!others.has(body)) others.set(body, new Launcher(body, args.map(() => TEMPLATE)));
  return others.get(body)!.call(undefined, args, entry);
}

export function clearField(target: object): Promise<unknown> {
  return launchWithTemplates(clear, [target], clearField);
}

export function copyField(
  target: object,
  source: object,
  shift: number[] | undefined,
  isSparse: boolean,
): void {
  launchWithTemplates(isSparse ? copyToSparse : copy, [target, source, shift, grouped], copyField);
}

/**
 * `node.deactivateAll`, which works on the host and in kernels. In a dense tree it does nothing.
 * `nodes` gives the node itself, or for `ti.root` the top of each sparse tree.
 */
export function deactivatorOf<Node extends object>(
  nodes: (isForKernel: boolean) => Node[],
  checkUsable: (node: Node) => void,
): () => void {
  return defineBuiltin({
    name: "deactivateAll",
    arity: [0, 0],
    call(cx) {
      for (const value of nodes(true)) {
        const sparse = sparseNodeOf(cx, { kind: "host", value });
        if (sparse) deactivateAll(cx, sparse);
      }
      return NOTHING;
    },
  }, function onHost(): void {
    warnOfExtraArguments(onHost, arguments, 0, "For one cell, use ti.deactivate in a kernel.");
    for (const node of nodes(false)) {
      checkUsable(node);
      launchWithTemplates(deactivate, [node], onHost);
    }
  });
}
