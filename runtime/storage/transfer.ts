/** Moves elements between the host and a field's planes, in program order. */

import { extentOf, fixed, type Plane, spanOf } from "../../ir/layout.ts";
import { ARRAY_OF, bytesOf, type Datum } from "../../ir/scalar.ts";
import { product } from "../../lang/data_type.ts";
import type { Eventually } from "../devices/device.ts";
import { viewAs, viewsOf } from "../devices/views.ts";
import { allOf } from "../queue.ts";
import type { Runtime } from "../runtime.ts";
import type { Column } from "./columns.ts";
import { withActiveCells } from "./sparse_reading.ts";
import { copyStrided, rowMajorStrides, type Strided } from "./strided.ts";

/** Is told, in program order, what the host writes to fields. A recording is one. */
export interface WriteObserver {
  /** `start` counts bytes of the column's storage. */
  wroteCell(column: Column, start: number, bytes: Uint8Array): void;
  wroteColumn(pairing: Pairing): void;
}

export const writeObservers: Set<WriteObserver> = new Set();

/** The byte at which a cell lies. The indices are in range. */
export function addressOf(plane: Plane, indices: readonly number[]): number {
  let element = fixed(plane.offsets[0]);
  plane.axes.forEach(({ start, digits }, axis) => {
    let position = indices[axis] - start;
    for (let k = digits.length - 1; k >= 0; k--) {
      element += position % fixed(digits[k].extent) * fixed(digits[k].stride);
      position = Math.floor(position / fixed(digits[k].extent));
    }
  });
  return element * bytesOf(plane.type);
}

const cell = viewsOf(new Uint8Array(8));

export function readCell(
  runtime: Runtime,
  { plane, storage }: Column,
  indices: readonly number[],
): Eventually<Datum> {
  const start = addressOf(plane, indices);
  return storage.memory(runtime).read(start, start + bytesOf(plane.type), (bytes) => {
    cell.u8.set(bytes);
    return cell[plane.type][0];
  });
}

export function writeCell(
  runtime: Runtime,
  column: Column,
  indices: readonly number[],
  value: Datum,
): void {
  const { plane, storage } = column;
  cell[plane.type][0] = value;
  const [start, bytes] = [addressOf(plane, indices), cell.u8.subarray(0, bytesOf(plane.type))];
  storage.memory(runtime).write(start, bytes);
  for (const observer of writeObservers) observer.wroteCell(column, start, bytes);
}

/** A column, and the host's array for it, which has one stride for each of the field's axes. */
export type Pairing = readonly [Column, Strided];

function bytesSpanned(columns: readonly Column[]): [number, number] {
  const spans = columns.map(({ plane }) => ({ ...spanOf(plane), size: bytesOf(plane.type) }));
  const start = Math.min(...spans.map(({ start, size }) => start * size));
  // From a multiple of 8, so that the bytes can be viewed as any type.
  return [start - start % 8, Math.max(...spans.map(({ end, size }) => end * size))];
}

/**
 * The extents of a plane's digits, and views of the plane and the host's array with an axis for
 * each digit.
 */
function alongDigits(
  [{ plane }, host]: Pairing,
  bytes: Uint8Array,
  start: number,
): [number[], Strided, Strided] {
  const { type, axes } = plane;
  const extents = axes.map(({ digits }) => digits.map(({ extent }) => fixed(extent)));
  const strides = axes.flatMap(({ digits }) => digits.map(({ stride }) => fixed(stride)));
  const hostStrides = extents.flatMap((own, axis) =>
    rowMajorStrides(own).map((weight) => weight * host.strides[axis])
  );
  const device = {
    data: viewAs(bytes, type),
    type,
    offset: fixed(plane.offsets[0]) - start / bytesOf(type),
    strides,
  };
  return [extents.flat(), device, { ...host, strides: hostStrides }];
}

const byStorage = (
  pairings: readonly Pairing[],
): Pairing[][] => [...Map.groupBy(pairings, ([column]) => column.storage).values()];

export function readColumns(runtime: Runtime, pairings: readonly Pairing[]): Eventually<unknown> {
  return allOf(
    byStorage(pairings).map((group) => {
      if (group[0][0].sparse) return readSparse(runtime, group);
      const [start, end] = bytesSpanned(group.map(([column]) => column));
      return group[0][0].storage.memory(runtime).read(start, end, (bytes) => {
        for (const pairing of group) copyStrided(...alongDigits(pairing, bytes, start));
      });
    }),
  );
}

function readSparse(runtime: Runtime, pairings: readonly Pairing[]): Eventually<unknown> {
  const byNode = [...Map.groupBy(pairings, ([column]) => column.sparse!.node)];
  return allOf(
    byNode.map(([node, group]) =>
      withActiveCells(runtime, node, group.map(([column]) => column.sparse!.plane), (walk) => {
        const shape = group[0][0].placedNode.shape;
        for (const [, host] of group) {
          const zero = {
            ...host,
            data: new ARRAY_OF[host.type](1),
            offset: 0,
            strides: shape.map(() => 0),
          };
          copyStrided(shape, zero, host);
        }
        walk(({ indices, valueIn }) => {
          for (const [{ sparse }, { data, offset, strides }] of group) {
            data[indices.reduce((sum, index, axis) => sum + index * strides[axis], offset)] =
              valueIn(sparse!.plane);
          }
        });
      })
    ),
  );
}

export function writeColumns(runtime: Runtime, pairings: readonly Pairing[]): void {
  const [sparse] = pairings.find(([column]) => column.sparse) ?? [];
  if (sparse) {
    throw new TypeError(
      `Cannot load into ${sparse.owner.title}, as it is sparse. Load into a dense field, and use copyFrom.`,
    );
  }
  for (const observer of writeObservers) {
    pairings.forEach((pairing) => observer.wroteColumn(pairing));
  }
  for (const group of byStorage(pairings)) {
    const columns = group.map(([column]) => column);
    const [start, end] = bytesSpanned(columns);
    const keepsRest = columns[0].placedNode.columnsInTree().some((other) => {
      const [from, to] = bytesSpanned([other]);
      return !columns.includes(other) && from < end && to > start;
    });
    // A device that must first fetch the rest calls back later, when the host may have moved on.
    const isDeferred = keepsRest && !runtime.device.capabilities.hasSynchronousAccess;
    const sources = isDeferred ? group.map(detached) : group;
    columns[0].storage.memory(runtime).modify(start, end, keepsRest, (bytes) => {
      for (const pairing of sources) {
        const [extents, device, host] = alongDigits(pairing, bytes, start);
        copyStrided(extents, host, device);
      }
    });
  }
}

/** The pairing with a copy of the host's array: row-major, and of the column's type. */
export function detached([column, host]: Pairing): Pairing {
  const shape = column.plane.axes.map((axis) => fixed(extentOf(axis)));
  const copy = {
    data: new ARRAY_OF[column.scalar](product(shape)),
    type: column.scalar,
    offset: 0,
    strides: rowMajorStrides(shape),
  };
  copyStrided(shape, host, copy);
  return [column, copy];
}

/** Pairs the columns of a scalar, vector or matrix with an array whose last axes are `inner`. */
export function pairUp(
  columns: readonly Column[],
  inner: readonly number[],
  array: Strided,
): Pairing[] {
  const rank = array.strides.length - inner.length;
  const weights = rowMajorStrides(inner);
  return columns.map((column, k) => {
    const within = inner.reduce(
      (sum, size, axis) => sum + Math.floor(k / weights[axis]) % size * array.strides[rank + axis],
      0,
    );
    return [column, {
      ...array,
      offset: array.offset + within,
      strides: array.strides.slice(0, rank),
    }];
  });
}
