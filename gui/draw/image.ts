/** Stretches a picture over the whole canvas. */

import type { Raster } from "../../formats/images/image.ts";
import { blend, type Canvas } from "./canvas.ts";

/** For each pixel along one axis of the canvas: `count` source pixels and their weights. */
interface Taps {
  readonly count: number;
  readonly indices: Int32Array;
  readonly weights: Float32Array;
}

/** Draws `image`, blended by its alpha. `smooth` interpolates where it is enlarged. */
export function drawImage(canvas: Canvas, image: Raster, smooth: boolean): void {
  const { width, height, pixels } = canvas;
  if (image.width !== width || image.height !== height) {
    const across = tapsOf(image.width, width, smooth);
    return drawResampled(canvas, image, across, tapsOf(image.height, height, smooth));
  }
  const { bytes, channels } = image;
  const step = channels === 1 ? 0 : 1;
  for (let at = 0, from = 0; at < pixels.length; at++, from += channels) {
    const pixel = 0xff000000 | bytes[from] | bytes[from + step] << 8 | bytes[from + 2 * step] << 16;
    const alpha = channels === 4 ? bytes[from + 3] : 255;
    pixels[at] = alpha === 255 ? pixel : blend(pixels[at], pixel, alpha + (alpha >> 7));
  }
}

/** Each canvas pixel averages a box of the source. One a whole pixel wide interpolates linearly. */
function tapsOf(sourceLength: number, length: number, smooth: boolean): Taps {
  const step = sourceLength / length;
  const box = smooth ? Math.max(step, 1) : step;
  const isAligned = box === step && (length % sourceLength === 0 || sourceLength % length === 0);
  const count = Math.ceil(box) + (isAligned ? 0 : 1);
  const indices = new Int32Array(length * count);
  const weights = new Float32Array(length * count);
  for (let i = 0; i < length; i++) {
    const start = i * sourceLength / length + (step - box) / 2;
    for (let k = 0; k < count; k++) {
      const index = Math.floor(start) + k;
      const overlap = Math.min(index + 1, start + box) - Math.max(index, start);
      indices[i * count + k] = Math.min(sourceLength - 1, Math.max(0, index));
      weights[i * count + k] = Math.max(0, overlap) / box;
    }
  }
  return { count, indices, weights };
}

function drawResampled(canvas: Canvas, image: Raster, across: Taps, down: Taps): void {
  const { bytes, channels } = image;
  const { width, height, bytes: target } = canvas;
  const step = channels === 1 ? 0 : 1;
  // Premultiplied, so that the colour of a transparent pixel does not bleed into its neighbours.
  const row = new Float32Array(4 * image.width);
  for (let y = 0; y < height; y++) {
    row.fill(0);
    for (let tap = y * down.count; tap < (y + 1) * down.count; tap++) {
      let from = down.indices[tap] * image.width * channels;
      for (let to = 0; to < row.length; to += 4, from += channels) {
        const weight = down.weights[tap] * (channels === 4 ? bytes[from + 3] / 255 : 1);
        row[to] += weight * bytes[from];
        row[to + 1] += weight * bytes[from + step];
        row[to + 2] += weight * bytes[from + 2 * step];
        row[to + 3] += weight;
      }
    }
    for (let x = 0, at = 4 * y * width; x < width; x++, at += 4) {
      let red = 0.5, green = 0.5, blue = 0.5, clear = 1;
      for (let tap = x * across.count; tap < (x + 1) * across.count; tap++) {
        const from = 4 * across.indices[tap];
        const weight = across.weights[tap];
        red += weight * row[from];
        green += weight * row[from + 1];
        blue += weight * row[from + 2];
        clear -= weight * row[from + 3];
      }
      target[at] = red + clear * target[at];
      target[at + 1] = green + clear * target[at + 1];
      target[at + 2] = blue + clear * target[at + 2];
    }
  }
}
