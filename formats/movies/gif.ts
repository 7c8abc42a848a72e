/** Frames as a looping GIF. */

import untypedGifenc from "npm:gifenc@1";
import { writeWhole } from "../../platform/write_whole.ts";
import type { Movie, MovieFrame } from "./movie.ts";

type Rgb = [number, number, number];

/** The part of `gifenc` in use. It ships no types. */
interface Gifenc {
  quantize(rgba: Uint8Array, colors: number): Rgb[];
  GIFEncoder(): {
    writeFrame(
      indices: Uint8Array,
      width: number,
      height: number,
      options: { palette: Rgb[]; delay: number },
    ): void;
    bytesView(): Uint8Array;
  };
}
const gifenc = untypedGifenc as unknown as Gifenc;

const TRAILER = Uint8Array.of(0x3b);
const COLORS = 255;
const MAX_SAMPLES = 20_000;

/** Browsers play anything faster at a tenth of a second a frame. */
const MAX_FPS = 50;

export function gifMovie(path: string, fps: number): Movie {
  const encoder = gifenc.GIFEncoder();
  // Delays are whole hundredths of a second. Rounding the running time keeps the mean rate.
  const timeOf = (frame: number): number => 10 * Math.round(100 * frame / Math.min(fps, MAX_FPS));
  let palette: Palette | undefined;
  let tolerance = 0;
  let count = 0;
  return {
    add(frame): void {
      const indices = new Uint8Array(frame.pixels.length);
      // A palette stays while it fits: a new one costs time, and makes still areas flicker.
      if (!palette || palette.apply(frame, indices) > tolerance) {
        palette = new Palette(chooseColors(frame));
        tolerance = 1.5 * palette.apply(frame, indices);
      }
      const delay = timeOf(count + 1) - timeOf(count++);
      encoder.writeFrame(indices, frame.width, frame.height, { palette: palette.colors, delay });
    },
    save: () => writeWhole(path, [encoder.bytesView(), TRAILER]),
  };
}

const rgbOf = (pixel: number): Rgb => [pixel & 0xff, pixel >> 8 & 0xff, pixel >> 16 & 0xff];

/** The frame's own colours if they are few enough, else the commonest and a summary of the rest. */
function chooseColors({ pixels }: MovieFrame): Rgb[] {
  const distinct = new Set<number>();
  for (let at = 0; at < pixels.length && distinct.size <= COLORS; at++) {
    if (pixels[at] !== pixels[at - 1]) distinct.add(pixels[at]);
  }
  if (distinct.size <= COLORS) return [...distinct].map(rgbOf);
  // Steps of the golden ratio do not fall in line with rows or stripes.
  const sample = pixels.length <= MAX_SAMPLES ? pixels : Int32Array.from(
    { length: MAX_SAMPLES },
    (_, k) => pixels[Math.floor(k * 0.6180339887498949 % 1 * pixels.length)],
  );
  const counts = new Map<number, number>();
  for (const pixel of [...sample, ...distinct]) counts.set(pixel, (counts.get(pixel) ?? 0) + 1);
  const commonest = [...counts].sort((a, b) => b[1] - a[1]).map(([pixel]) => pixel);
  const summary = gifenc.quantize(new Uint8Array(sample.buffer), COLORS - 8);
  return [...commonest.slice(0, COLORS - summary.length).map(rgbOf), ...summary];
}

/** Finds nearest colours at the full 24 bits; `gifenc` does so at 16, which bands gradients. */
class Palette {
  /** One more than the index for each colour seen so far. Untouched pages cost no memory. */
  readonly #known = new Uint8Array(1 << 24);
  readonly #flat: Int32Array;

  constructor(readonly colors: Rgb[]) {
    this.#flat = Int32Array.from(colors.flat());
  }

  /** Fills `indices` and returns the sum of squared errors. */
  apply({ pixels }: MovieFrame, indices: Uint8Array): number {
    let total = 0, error = 0, index = 0, previous = -1;
    for (let at = 0; at < pixels.length; at++) {
      const color = pixels[at] & 0xffffff;
      if (color !== previous) {
        index = (this.#known[color] ||= 1 + this.#nearest(color)) - 1;
        error = this.#distance(color, index);
        previous = color;
      }
      indices[at] = index;
      total += error;
    }
    return total;
  }

  #distance(color: number, index: number): number {
    const red = (color & 0xff) - this.#flat[3 * index];
    const green = (color >> 8 & 0xff) - this.#flat[3 * index + 1];
    const blue = (color >> 16) - this.#flat[3 * index + 2];
    return red * red + green * green + blue * blue;
  }

  #nearest(color: number): number {
    let best = 0, least = 1 << 20;
    for (let index = 0; index < this.colors.length; index++) {
      const distance = this.#distance(color, index);
      if (distance >= least) continue;
      best = index;
      least = distance;
    }
    return best;
  }
}
