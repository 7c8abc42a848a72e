/** From a field's numbers, indexed `[x][y]` with y up, to the bytes of a picture. */

import type { Raster } from "../../formats/images/image.ts";
import { mismatch, type Numbers } from "../arrays.ts";
import { type ColorMap, tableOf } from "./color_maps.ts";

/**
 * How numbers become colours.
 *
 * @example
 * ```ts
 * const signed: ImageOptions = { colormap: "coolwarm", range: [-1, 1] };
 * ```
 */
export interface ImageOptions {
  /** Colours for an image of one channel, which is otherwise grey. */
  colormap?: ColorMap;
  /**
   * The values that become darkest and brightest, or `"auto"` for the image's least and greatest.
   * By default `[0, 255]` for `u8`, `[0, 65535]` for `u16` and `[0, 1]` for all else.
   */
  range?: readonly [number, number] | "auto";
}

export const IMAGE_OPTIONS: readonly string[] = ["colormap", "range"];

/** The options as they are now, since the image arrives later. */
export function copyOfOptions({ colormap, range }: ImageOptions): ImageOptions {
  const copy = <T>(value: T): T => Array.isArray(value) ? [...value] as T : value;
  return { colormap: copy(colormap), range: copy(range) };
}

/** A picture of 1, 3 or 4 channels. Two channels become red and green, as in Taichi. */
export function colorize(image: Numbers, options: ImageOptions, method: string): Raster {
  const { data, shape } = image;
  const [width, height, given = 1] = shape;
  if (shape.length < 2 || shape.length > 3 || given > 4 || data.length === 0) {
    const wanted = "[width, height] or [width, height, 1 to 4 channels]";
    throw mismatch(`${method}: the shape of the image`, wanted, shape);
  }
  const { colormap, range } = options;
  if (colormap !== undefined && given !== 1) {
    throw mismatch(`${method}: the number of channels`, "1 with a colormap", given);
  }
  const full = data instanceof Uint8Array ? 255 : data instanceof Uint16Array ? 65535 : 1;
  const limits = range === "auto" ? extentOf(data, given) : range ?? [0, full];
  const [low, high] = Array.isArray(limits) && limits.length === 2 ? limits : [NaN, NaN];
  if (!Number.isFinite(low) || !Number.isFinite(high) || low === high) {
    throw mismatch(`${method}: range`, '"auto" or two different numbers [low, high]', range);
  }
  const channels = given === 2 ? 3 : given;
  // Storing here rounds and clamps, and makes NaN 0.
  const levels = new Uint8ClampedArray(width * height * channels);
  for (let c = 0; c < given; c++) {
    const [zero, scale] = c === 3 ? [0, 255 / full] : [low, 255 / (high - low)];
    turnUpright(image, c, zero, scale, levels, channels);
  }
  const bytes = new Uint8Array(levels.buffer);
  if (colormap === undefined) return { width, height, channels, bytes };
  const table = tableOf(colormap, `${method}: colormap`);
  const rgb = new Uint8Array(3 * bytes.length);
  for (let at = 0; at < bytes.length; at++) {
    const pixel = table[bytes[at]];
    rgb[3 * at] = pixel;
    rgb[3 * at + 1] = pixel >> 8;
    rgb[3 * at + 2] = pixel >> 16;
  }
  return { width, height, channels: 3, bytes: rgb };
}

/** Columns become rows a strip at a time, so that both arrays stay in the cache. */
const STRIP = 8;

function turnUpright(
  { data, shape: [width, height, given = 1] }: Numbers,
  channel: number,
  zero: number,
  scale: number,
  levels: Uint8ClampedArray,
  channels: number,
): void {
  for (let left = 0; left < width; left += STRIP) {
    const right = Math.min(width, left + STRIP);
    for (let y = 0; y < height; y++) {
      let from = (left * height + y) * given + channel;
      let to = ((height - 1 - y) * width + left) * channels + channel;
      for (let x = left; x < right; x++, from += height * given, to += channels) {
        levels[to] = (data[from] - zero) * scale;
      }
    }
  }
}

/** The least and greatest finite value, leaving alpha out. */
function extentOf(data: Numbers["data"], channels: number): [number, number] {
  let low = Infinity;
  let high = -Infinity;
  for (let at = 0; at < data.length; at++) {
    if (!Number.isFinite(data[at]) || (channels === 4 && at % 4 === 3)) continue;
    if (data[at] < low) low = data[at];
    if (data[at] > high) high = data[at];
  }
  return low < high ? [low, high] : low === high ? [low, low + Math.abs(low) + 1] : [0, 1];
}
