/** Reads and writes all of a field at once, in the forms that users see. */

import { ARRAY_OF, bytesOf, type ScalarType, type TypedArray } from "../../ir/scalar.ts";
import { byMember, type DataType, product } from "../../lang/data_type.ts";
import { haveSameShape } from "../../lang/semantics/shapes.ts";
import { bytesIn, viewAs } from "../devices/views.ts";
import { shown } from "../options.ts";
import { andThen } from "../queue.ts";
import type { Column } from "./columns.ts";
import { type HostArray, hostArray, isTypedArray, isView, nestedArrays } from "./host_arrays.ts";
import { noteWrite, snapshot } from "./snapshots.ts";
import { rowMajorStrides } from "./strided.ts";
import { type Pairing, pairUp, readColumns, writeColumns } from "./transfer.ts";
import type { toDatum } from "./values.ts";

/** A field, or one member of a struct field. */
export interface Part {
  readonly type: DataType;
  readonly columns: readonly Column[];
}

/** A part that is not a struct, and so is one array on the host. */
export interface Leaf {
  readonly scalar: ScalarType;
  readonly columns: readonly Column[];
  /** The axes of a vector or matrix. */
  readonly inner: readonly number[];
  /** The shape of the field, followed by `inner`. */
  readonly shape: number[];
  /** The members that lead to it. */
  readonly path: readonly string[];
}

export function leavesOf({ type, columns }: Part, path: readonly string[] = []): Leaf[] {
  if (type.kind === "struct") {
    return byMember(type.members, columns).flatMap(([name, type, columns]) =>
      leavesOf({ type, columns }, [...path, name])
    );
  }
  const inner = type.kind === "tensor" ? type.shape : [];
  return [{
    scalar: type.scalar,
    columns,
    inner,
    shape: [...columns[0].placedNode.shape, ...inner],
    path,
  }];
}

/** An object nested like a struct, or the one item of any other type. */
export function nestedLike<T>(type: DataType, next: () => T): unknown {
  if (type.kind !== "struct") return next();
  return Object.fromEntries(
    [...type.members].map(([name, member]) => [name, nestedLike(member, next)]),
  );
}

const titleOf = ({ columns, path }: Leaf): string =>
  (path.length ? `the member ${path.join(".")} of ` : "") + columns[0].owner.title;

/** The most that a sparse field may take as a dense array. */
const MAX_DENSE_BYTES = 2 ** 29;

export function checkSize(leaves: Leaf[], advice: string): void {
  for (const leaf of leaves) {
    const [{ plane, sparse }] = leaf.columns;
    const bytes = product(leaf.shape) * bytesOf(plane.type);
    if (!sparse || bytes <= MAX_DENSE_BYTES) continue;
    throw new RangeError(
      `As a dense array, ${titleOf(leaf)} would take ${bytes} bytes, and the limit for a sparse ` +
        `field is ${MAX_DENSE_BYTES}. ${advice}`,
    );
  }
}

export function readLeaves(leaves: Leaf[], into?: TypedArray): Promise<TypedArray[]> {
  const runtime = leaves[0].columns[0].owner.runtime();
  checkSize(leaves, "Use readActive(), which gives only the active cells.");
  const arrays = leaves.map(({ scalar, shape }) => into ?? new ARRAY_OF[scalar](product(shape)));
  const pairings = leaves.flatMap(({ scalar: type, columns, inner, shape }, k) =>
    pairUp(columns, inner, { data: arrays[k], type, offset: 0, strides: rowMajorStrides(shape) })
  );
  for (const [column] of pairings) column.plane;
  return runtime.queue.run(() => {
    const done = andThen(readColumns(runtime, pairings), () => arrays);
    if (into) noteWrite(into);
    if (into && done instanceof Promise) runtime.hold(done);
    return done;
  });
}

export async function read(part: Part, into?: TypedArray): Promise<unknown> {
  const leaves = leavesOf(part);
  if (into !== undefined) checkTarget(part, leaves[0], into);
  const arrays = await readLeaves(leaves, into);
  let next = 0;
  return nestedLike(part.type, () => ({ data: arrays[next], shape: leaves[next++].shape }));
}

function checkTarget({ type }: Part, leaf: Leaf, into: unknown): void {
  if (type.kind === "struct") {
    throw new TypeError(
      "read(into) takes one typed array, so call it on each member of a struct field.",
    );
  }
  const [kind, length] = [ARRAY_OF[leaf.scalar], product(leaf.shape)];
  if (into instanceof kind && into.length === length) return;
  const found = shown(into) + (isTypedArray(into) ? ` of ${into.length}` : "");
  throw new TypeError(
    `Reading ${titleOf(leaf)} needs a ${kind.name} of ${length}, but got ${found}.`,
  );
}

export async function toArray(part: Part): Promise<unknown> {
  const leaves = leavesOf(part);
  const arrays = await readLeaves(leaves);
  return nestedArrays(part.columns[0].placedNode.shape, (cell) => {
    let next = 0;
    return nestedLike(part.type, () => {
      const [{ scalar, inner }, data] = [leaves[next], arrays[next++]];
      const first = cell * product(inner);
      return nestedArrays(
        inner,
        (k) => scalar === "bool" ? Boolean(data[first + k]) : data[first + k],
      );
    });
  });
}

/** Checks all of `value` before any of it is written. */
export function write(part: Part, value: unknown, cast?: typeof toDatum): void {
  const leaves = leavesOf(part);
  const values = valuesOfLeaves(
    part.type,
    value,
    part.columns[0].placedNode.shape.length,
    "The data",
  );
  writeLeaves(
    leaves,
    leaves.map((leaf, k) => shaped(leaf, hostArray(values[k], leaf.scalar, "The data", cast))),
  );
}

function writeLeaves(leaves: Leaf[], arrays: HostArray[]): void {
  const runtime = leaves[0].columns[0].owner.runtime();
  for (const column of leaves.flatMap(({ columns }) => columns)) column.plane;
  for (const { data, plain } of arrays) plain?.loadInTurn(runtime.queue, data, data);
  const sources = arrays.map(({ data, plain }) =>
    runtime.queue.isIdle || plain ? () => bytesIn(data) : snapshot(bytesIn(data))
  );
  const pairings = (): Pairing[] =>
    leaves.flatMap(({ columns, inner }, k) =>
      pairUp(columns, inner, { ...arrays[k], data: viewAs(sources[k](), arrays[k].type) })
    );
  runtime.queue.run(() => writeColumns(runtime, pairings()));
}

function shaped(leaf: Leaf, array: HostArray): HostArray {
  const isFlat = !array.shape || array.plain && array.shape.length === 1 && array.strides[0] === 1;
  const count = array.shape ? product(array.shape) : array.data.length;
  if (isFlat && count === product(leaf.shape)) {
    return { ...array, strides: rowMajorStrides(leaf.shape) };
  }
  if (array.shape && haveSameShape(array.shape, leaf.shape)) return array;
  const found = array.shape ? `shape ${shown(array.shape)}` : `${count} items`;
  const wanted = `shape ${shown(leaf.shape)}${
    array.shape ? "" : `, which is ${product(leaf.shape)} items`
  }`;
  throw new RangeError(
    `Cannot write data with ${found} to ${titleOf(leaf)}, which takes ${wanted}.`,
  );
}

/** Takes a struct's data apart, whether it is an object of arrays or arrays of objects. */
function valuesOfLeaves(type: DataType, value: unknown, rank: number, role: string): unknown[] {
  if (type.kind !== "struct") return [value];
  const names = [...type.members.keys()];
  const member = (item: unknown, name: string, depth: number): unknown => {
    if (Array.isArray(item) && depth < rank) {
      return item.map((inner) => member(inner, name, depth + 1));
    }
    const isObject = typeof item === "object" && item !== null && !Array.isArray(item) &&
      !isTypedArray(item);
    const keys = isObject ? Object.keys(item) : [];
    if (keys.length === names.length && names.every((key) => keys.includes(key))) {
      return (item as Record<string, unknown>)[name];
    }
    const found = isObject && !isView(item)
      ? `{ ${keys.join(", ")} }`
      : isObject
      ? "one array"
      : shown(item);
    throw new TypeError(`${role} must have the members { ${names.join(", ")} }, but has ${found}.`);
  };
  return [...type.members].flatMap(([name, inner]) =>
    valuesOfLeaves(inner, member(value, name, 0), rank, `The data for ${name}`)
  );
}
