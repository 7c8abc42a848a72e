/** The positions, colours and sizes of shapes, read and checked. */

import { describe, type Drawable, mismatch, type Numbers, product } from "../arrays.ts";
import { activeShapes, narrowed, snapshotOfActive, type SomeNumbers } from "./active_shapes.ts";
import { checkColor, toPixel } from "./canvas.ts";

/**
 * The colour of circles, lines and triangles.
 *
 * @example
 * ```ts
 * const byMaterial: ShapeOptions = { color: [0, 1, 1], palette: [0x068587, 0xed553b] };
 * ```
 */
export interface ShapeOptions {
  /** 0xRRGGBB for all, or for each shape such a number or an RGB vector. White by default. */
  color?: number | Drawable;
  /** Makes `color` an index into this list. */
  palette?: readonly number[];
  /** From 0 (invisible) to 1 (the default). */
  opacity?: number;
}

/** Shapes that are ready to draw. */
export interface Shapes {
  readonly count: number;
  /** For each corner of a shape, the x and y of every shape. */
  readonly corners: readonly Numbers["data"][];
  readonly pixels: Int32Array;
  /** In pixels. */
  readonly sizes: Float32Array;
  readonly opacity: number;
}

/** Starts every read before the first `await`, so that they all see the same moment. */
export async function readShapes(
  method: string,
  corners: Record<string, Drawable>,
  { color = 0xffffff, palette, opacity = 1 }: ShapeOptions,
  [sizeName, size]: [string, number | Drawable] = ["size", 0],
): Promise<Shapes> {
  if (typeof opacity !== "number" || !(opacity >= 0 && opacity <= 1)) {
    throw mismatch(`${method}: opacity`, "from 0 to 1", opacity);
  }
  if (typeof color !== "object") checkColor(color, `${method}: color`);
  const read = (value: number | Drawable, name: string): Promise<SomeNumbers> | Numbers =>
    typeof value === "number"
      ? { data: Float64Array.of(value), shape: [] }
      : snapshotOfActive(value, `${method}: ${name}`);
  const table = tableOf(palette, `${method}: color`);
  const names = Object.keys(corners);
  const [colors, sizes, ...points] = await Promise.all([
    read(color, "color"),
    read(size, sizeName),
    ...names.map((name) => read(corners[name], name)),
  ]);
  const total = product(points[0].shape) / 2;
  points.forEach(({ shape }, k) => {
    if (shape.at(-1) !== 2 && product(shape) > 0) {
      throw mismatch(`${method}: the shape of ${names[k]}`, "[n, 2]", shape);
    }
    if (product(shape) !== 2 * total) {
      const subject = `${method}: the number of points in ${names[k]}`;
      throw mismatch(subject, `${total}, as in ${names[0]}`, product(shape) / 2);
    }
  });
  const active = activeShapes(points);
  const count = active?.length ?? total;
  return {
    count,
    corners: points.map((corner) => narrowed(corner, total, active).data),
    pixels: pixelsOf(narrowed(colors, total, active), count, table, `${method}: color`),
    sizes: sizesOf(narrowed(sizes, total, active), count, `${method}: ${sizeName}`),
    opacity,
  };
}

function sizesOf({ data, shape }: Numbers, count: number, subject: string): Float32Array {
  if (shape.length === 0) return new Float32Array(count).fill(checkSize(data[0], subject));
  if (data.length !== count) throw mismatch(`${subject}: the shape`, `[${count}]`, shape);
  return new Float32Array(data);
}

/** Returns `size` if it is a length in pixels. */
export function checkSize(size: number, subject: string): number {
  if (Number.isFinite(size) && size >= 0) return size;
  throw mismatch(subject, "a number of pixels, 0 or more", size);
}

function tableOf(palette: ShapeOptions["palette"], subject: string): number[] | undefined {
  if (palette !== undefined && (!Array.isArray(palette) || palette.length === 0)) {
    throw mismatch(`${subject}: the palette`, "a list of colours", palette);
  }
  return palette?.map((color) => toPixel(checkColor(color, `${subject}: a palette entry`)));
}

function pixelsOf(
  { data, shape }: Numbers,
  count: number,
  table: readonly number[] | undefined,
  subject: string,
): Int32Array {
  const pixelOf = (value: number): number => {
    const pixel = table ? table[value] : toPixel(checkColor(value, subject));
    if (pixel !== undefined) return pixel;
    throw mismatch(subject, `a palette index from 0 to ${table!.length - 1}`, value);
  };
  const pixels = new Int32Array(count);
  if (shape.length === 0) return pixels.fill(pixelOf(data[0]));
  if (data.length === count) {
    for (let i = 0; i < count; i++) pixels[i] = pixelOf(data[i]);
  } else if (!table && shape.at(-1) === 3 && product(shape) === 3 * count) {
    const scale = data instanceof Uint8Array ? 1 : 255;
    const bytes = new Uint8ClampedArray(pixels.fill(toPixel(0)).buffer);
    for (let i = 0; i < count; i++) {
      for (let c = 0; c < 3; c++) bytes[4 * i + c] = data[3 * i + c] * scale;
    }
  } else {
    const wanted = describe([count]) + (table ? "" : ` or ${describe([count, 3])}`);
    throw mismatch(`${subject}: the shape`, wanted, shape);
  }
  return pixels;
}
