/** The picture that a frame is drawn into. */

import type { Raster } from "../../formats/images/image.ts";
import type { MovieFrame } from "../../formats/movies/movie.ts";
import { mismatch } from "../arrays.ts";

/** Returns `color` if it is 0xRRGGBB. */
export function checkColor(color: unknown, subject: string): number {
  if (typeof color === "number" && color === (color & 0xffffff)) return color;
  throw mismatch(subject, "a colour from 0x000000 to 0xffffff", color);
}

/** A colour as one pixel of {@link Canvas.pixels}. This assumes a little-endian machine. */
export function toPixel(color: number): number {
  return 0xff000000 | (color & 0xff) << 16 | color & 0xff00 | color >> 16 & 0xff;
}

/** `over` on top of `under`, where `alpha` is a whole number from 0 to 256. */
export function blend(under: number, over: number, alpha: number): number {
  // Red and blue lie 16 bits apart, so one multiplication serves both.
  const redBlue = Math.imul(over & 0xff00ff, alpha) + Math.imul(under & 0xff00ff, 256 - alpha);
  const green = (over & 0xff00) * alpha + (under & 0xff00) * (256 - alpha);
  return 0xff000000 | (redBlue + 0x800080) >>> 8 & 0xff00ff | (green + 0x8000) >>> 8 & 0xff00;
}

/** An opaque RGBA picture. Pixel `(x, y)` covers the square from there to `(x + 1, y + 1)`. */
export class Canvas implements Raster, MovieFrame {
  readonly channels = 4;
  readonly bytes: Uint8Array<ArrayBuffer>;
  readonly pixels: Int32Array;

  constructor(readonly width: number, readonly height: number) {
    this.bytes = new Uint8Array(4 * width * height);
    this.pixels = new Int32Array(this.bytes.buffer);
  }

  fill(color: number): void {
    this.pixels.fill(toPixel(color));
  }

  /** A copy without the alpha channel. */
  toRgb(): Raster {
    const { width, height, bytes: rgba } = this;
    const bytes = new Uint8Array(3 * width * height);
    for (let from = 0, to = 0; to < bytes.length; from += 4, to += 3) {
      bytes[to] = rgba[from];
      bytes[to + 1] = rgba[from + 1];
      bytes[to + 2] = rgba[from + 2];
    }
    return { width, height, channels: 3, bytes };
  }
}

/** One drawing call whose numbers have arrived. */
export type Painter = (canvas: Canvas) => void;
