/** Where the data of fields and arrays lies in memory. */

import type { Argument } from "./nodes.ts";
import { bytesOf, type ScalarType } from "./scalar.ts";

/** A run of bytes that a device allocates or borrows. */
export interface Buffer {
  readonly name: string;
  /**
   * `field` is one layout tree, and `array` an argument. `scratch` carries values between tasks
   * and holds the result. `log` collects prints and failures, and `shadow` is the race detector's.
   */
  readonly role: "field" | "array" | "scratch" | "log" | "shadow";
  /** Known for a field. */
  readonly byteLength?: number;
  /** Set for an array whose elements may overlap each other or another argument's. */
  readonly overlaps?: boolean;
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
  /** Set where an index out of range is how the compiler says "nowhere", and no fault. */
  readonly isUnchecked?: boolean;
  /** Set for a plane of one axis in which no two cells that are read hold the same value. */
  readonly isInjective?: boolean;
  readonly needsGrad?: boolean;
}

/** Element offsets are `i32`; the margin keeps `cell + offset` of an access from wrapping. */
export const MAX_BUFFER_ELEMENTS = 2 ** 31 - 2 ** 20;

export const SCRATCH: Buffer = { name: "scratch", role: "scratch" };
/** Every scratch cell takes this many bytes, whatever its type. */
export const SCRATCH_CELL_BYTES = 8;
/** The most cells for what tasks share, and for the partial sums of one loop. */
export const SHARED_CELLS = 2 ** 17;
export const PARTIAL_SUM_CELLS = 2 ** 20;
export const SCRATCH_BYTES = (SHARED_CELLS + PARTIAL_SUM_CELLS) * SCRATCH_CELL_BYTES;

export function scratchPlane(name: string, type: ScalarType, cell: number): Plane {
  const offset = cell * SCRATCH_CELL_BYTES / bytesOf(type);
  return { name, type, buffer: SCRATCH, offsets: [offset], axes: [] };
}

/** A plane's name without its component, for messages. An item of an array has only its index. */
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

/** The elements from a plane's first cell to just past its last, or NaNs for an array. */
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
  return plane.buffer.overlaps ? OVERLAPPING_ARRAYS : originals.get(plane) ?? plane;
}

const OVERLAPPING_ARRAYS = {};
const originals = new WeakMap<Plane, object>();

/** The same cells, read as another type of the same width. */
export function retyped(plane: Plane, type: ScalarType): Plane {
  if (type === plane.type) return plane;
  const view = { ...plane, type };
  originals.set(view, aliasClass(plane));
  return view;
}
