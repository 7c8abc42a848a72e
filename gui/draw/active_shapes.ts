/** Of a sparse field, such as a list, only the active cells are shapes to draw. */

import { isField } from "../../runtime/storage/columns.ts";
import { type HostField, PART } from "../../runtime/fields/host_field.ts";
import { type Drawable, type Numbers, product, type ShapedData, snapshot } from "../arrays.ts";

/**
 * `shape` is that of the whole array. If `positions` is given, `data` holds only the items there.
 */
export interface SomeNumbers extends Numbers {
  /** Row-major indices into the whole array, in rising order. */
  readonly positions?: Float64Array;
}

function isSparse(source: unknown): source is HostField {
  if (!isField(source)) return false;
  const { type, columns: [column] } = (source as HostField)[PART];
  return type.kind !== "struct" && column.plane && column.sparse !== undefined;
}

/** Like `snapshot`, but reads only the active cells of a sparse field, however large it is. */
export async function snapshotOfActive(source: Drawable, subject: string): Promise<SomeNumbers> {
  if (!isSparse(source)) return snapshot(source, subject);
  const { shape, [PART]: { columns: [{ plane: { axes } }] } } = source;
  if (!Number.isSafeInteger(product(shape))) return snapshot(source, subject);
  const { indices, values } = await source.readActive() as {
    indices: { data: Int32Array };
    values: ShapedData;
  };
  const { data, shape: [count, ...inner] } = await snapshot(values, subject);
  const [width, positions] = [product(inner), new Float64Array(data.length)];
  for (let row = 0; row < count; row++) {
    const cell = shape.reduce(
      (sum, size, axis) => sum * size + indices.data[row * shape.length + axis] - axes[axis].start,
      0,
    );
    for (let k = 0; k < width; k++) positions[row * width + k] = cell * width + k;
  }
  return { data, shape: [...shape, ...inner], positions };
}

/** The shapes whose every corner is active, in rising order. Absent if no corner is sparse. */
export function activeShapes(corners: readonly SomeNumbers[]): number[] | undefined {
  const [first, ...others] = corners.flatMap(({ positions }) =>
    positions ? [new Set(positions.map((position) => Math.floor(position / 2)))] : []
  );
  return first && [...first].filter((shape) => others.every((active) => active.has(shape)));
}

/**
 * Selects the items of the `chosen` shapes, out of `total` shapes. An inactive cell gives 0. An
 * array that does not hold one item or vector for each shape is returned unchanged.
 */
export function narrowed(
  numbers: SomeNumbers,
  total: number,
  chosen: readonly number[] | undefined,
): Numbers {
  const { data, shape, positions } = numbers;
  const width = product(shape) / total;
  const isPerShape = width === 1 || width === shape.at(-1);
  if (!chosen && !positions || shape.length === 0) return numbers;
  if (!isPerShape) return positions ? { data: data.subarray(0, 0), shape } : numbers;
  const count = chosen?.length ?? total;
  const picked = new (data.constructor as new (length: number) => Numbers["data"])(count * width);
  for (let to = 0, from = 0; to < picked.length; to++) {
    const row = Math.floor(to / width);
    const wanted = (chosen?.[row] ?? row) * width + to % width;
    while (positions && positions[from] < wanted) from++;
    if (!positions) picked[to] = data[wanted];
    else if (positions[from] === wanted) picked[to] = data[from];
  }
  return { data: picked, shape: width === 1 ? [count] : [count, width] };
}
