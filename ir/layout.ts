/** Where the data of fields and arrays lies in memory. */

import type { Argument } from "./nodes.ts";
import { bytesOf, type Datum, type ScalarType } from "./scalar.ts";
import type { SparsePlacement } from "./sparse_tree.ts";

/** What a buffer is for, which tells a device where to find its memory. */
export type BufferRole =
  /** The fields of one layout tree. The runtime binds it to their storage. */
  | "field"
  /** An array argument, which each launch binds. */
  | "array"
  /** Carries values between the tasks of a kernel, and holds its result. */
  | "scratch"
  /** The tables of partial sums, on a device that keeps them apart from the scratch cells. */
  | "partialSums"
  /** The replicas of fields that a loop scatters into, on a software WebGPU adapter. */
  | "replicas"
  /** The workgroup counts of an indirect dispatch. */
  | "dispatch"
  /** Collects prints and failures. */
  | "log"
  /** The race detector's record of earlier accesses. */
  | "shadow"
  /** Constants, which are the buffer's `contents`. */
  | "table"
  /** All the tables of a kernel as 32-bit `contents`, on a device that binds them. */
  | "pooledTables"
  /** The long local arrays of all threads, on a device that keeps them in memory. */
  | "locals"
  /** A row of a tiled loop, of which each workgroup has its own. */
  | "workgroup"
  /** Has no memory. The pass that makes accesses to it also removes them. */
  | "placeholder";

/**
 * A symbol for a range of bytes. Like all of the IR it is plain data, and holds no memory.
 *
 * Two accesses are to the same buffer if they share this object, since names need not be unique.
 * A kernel may be a copy, so test a buffer's role, and never compare it with a constant.
 */
export interface Buffer {
  readonly name: string;
  readonly role: BufferRole;
  /** Known for a field. */
  readonly byteLength?: number;
  /** Set for an array whose elements may overlap each other or another argument's. */
  readonly overlaps?: boolean;
  /** Set for a field whose rows hold the temporary values of tiles. See `tiles.ts`. */
  readonly isPerTile?: boolean;
  /** For a table: its elements. */
  readonly contents?: readonly Datum[];
}

/** A number of elements: fixed, passed at each launch, or a product of those. */
export type Size = number | Argument | readonly Size[];

/** One digit of an index. A plain axis has one, and a blocked axis one for each level. */
export interface Digit {
  readonly extent: Size;
  /** Elements between two consecutive values of this digit. */
  readonly stride: Size;
}

export interface Axis {
  /** The lowest valid index. */
  readonly start: number;
  /** Most significant first. */
  readonly digits: readonly Digit[];
}

/**
 * One scalar for each cell of a field or array. A field of `vec3` is three planes, however they
 * are interleaved. Offsets and strides count elements of `type` from the start of the buffer.
 */
export interface Plane {
  readonly name: string;
  readonly type: ScalarType;
  readonly buffer: Buffer;
  readonly offsets: readonly Size[];
  readonly axes: readonly Axis[];
  /** For an array argument, its position. Arguments that overlap share a buffer. */
  readonly position?: number;
  /** Set if the compiler uses indices out of range on purpose, so that `debug` must not report them. */
  readonly isUnchecked?: boolean;
  /** Set for a plane of one axis that serves as an index table, and has no value twice. */
  readonly isInjective?: boolean;
  readonly needsGrad?: boolean;
  /** For a view that `retyped` has made: the plane whose cells it shares. */
  readonly original?: Plane;
  /** For a sparse field: where its elements are stored. This plane only gives its type and shape. */
  readonly sparse?: SparsePlacement;
}

/** Element offsets are `i32`; the margin keeps `cell + offset` of an access from wrapping. */
export const MAX_BUFFER_ELEMENTS = 2 ** 31 - 2 ** 20;

/** The bytes in a line of a processor's cache. */
export const CACHE_LINE = 64;

export const newScratchBuffer = (): Buffer => ({ name: "scratch", role: "scratch" });

export const isScratch = ({ buffer }: Plane): boolean => buffer.role === "scratch";

/** Every scratch cell takes this many bytes, whatever its type. */
export const SCRATCH_CELL_BYTES = 8;
/** The most scratch cells for the values that tasks share, and for the partial sums of one loop. */
export const SHARED_CELLS = 2 ** 17;
export const PARTIAL_SUM_CELLS = 2 ** 20;
export const SCRATCH_BYTES = (SHARED_CELLS + PARTIAL_SUM_CELLS) * SCRATCH_CELL_BYTES;

export function scratchPlane(buffer: Buffer, name: string, type: ScalarType, cell: number): Plane {
  const offset = cell * SCRATCH_CELL_BYTES / bytesOf(type);
  return { name, type, buffer, offsets: [offset], axes: [] };
}

/** `length` consecutive elements, from element `start`. */
export function rowPlane(
  buffer: Buffer,
  name: string,
  type: ScalarType,
  start: number,
  length: number,
): Plane {
  const axes = [{ start: 0, digits: [{ extent: length, stride: 1 }] }];
  return { name, type, buffer, offsets: [start], axes };
}

/** A plane's name without its component, for messages. The field `fields[2]` appears as `…[2]`. */
export function titleOf({ name }: Pick<Plane, "name">): string {
  return name.replace(/\[\d+\]/g, "").replace(/^\d+/, "…[$&]");
}

export function extentOf(axis: Axis): Size {
  return axis.digits.map((digit) => digit.extent);
}

/** The value of a size, or NaN when only a launch knows it. */
export function fixed(size: Size): number {
  if (typeof size === "number") return size;
  return "op" in size ? NaN : size.reduce<number>((product, part) => product * fixed(part), 1);
}

/** The range of elements that a plane covers, and its number of cells. For an array they are NaN. */
export function spanOf(plane: Plane): { start: number; end: number; cells: number } {
  const start = plane.offsets.reduce<number>((sum, offset) => sum + fixed(offset), 0);
  let length = 1;
  let cells = 1;
  for (const digit of plane.axes.flatMap((axis) => axis.digits)) {
    length += (fixed(digit.extent) - 1) * fixed(digit.stride);
    cells *= fixed(digit.extent);
  }
  return { start, end: start + length, cells };
}

/** Planes that share this key may share bytes. Planes that do not, never do. */
export function aliasClass(plane: Plane): object {
  return plane.buffer.overlaps ? OVERLAPPING_ARRAYS : plane.original ?? plane;
}

const OVERLAPPING_ARRAYS = {};

/** The same cells, read as another type of the same width. */
export function retyped(plane: Plane, type: ScalarType): Plane {
  return type === plane.type ? plane : { ...plane, type, original: plane.original ?? plane };
}
