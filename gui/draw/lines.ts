/** Anti-aliased segments with round ends. */

import { blend, type Canvas } from "./canvas.ts";
import type { Shapes } from "./style.ts";

/** A segment in pixels: x and y of its start, then of its end. */
export type Segment = readonly [number, number, number, number];

/** Calls `plot` with the index and the cover, up to 1, of each pixel that a stroke touches. */
export function traceSegment(
  { width, height }: Canvas,
  [x0, y0, x1, y1]: Segment,
  thickness: number,
  plot: (at: number, cover: number) => void,
): void {
  if (!Number.isFinite(x0 + y0 + x1 + y1) || !(thickness > 0)) return;
  const reach = Math.max(thickness, 1) / 2 + 0.5;
  const strength = Math.min(thickness, 1);
  const dx = x1 - x0;
  const dy = y1 - y0;
  const lengthSquared = dx * dx + dy * dy || 1;
  const clamp = (t: number): number => t < 0 ? 0 : t > 1 ? 1 : t;
  const bottom = Math.min(height - 1, Math.max(y0, y1) + reach);
  for (let y = Math.max(0, Math.floor(Math.min(y0, y1) - reach)); y <= bottom; y++) {
    const py = y + 0.5 - y0;
    // Only the part of the segment within reach of this row matters, so slants cost no more.
    const xa = dy === 0 ? x0 : x0 + dx * clamp((py - reach) / dy);
    const xb = dy === 0 ? x1 : x0 + dx * clamp((py + reach) / dy);
    const right = Math.min(width - 1, Math.max(xa, xb) + reach);
    for (let x = Math.max(0, Math.floor(Math.min(xa, xb) - reach)); x <= right; x++) {
      const px = x + 0.5 - x0;
      const t = clamp((px * dx + py * dy) / lengthSquared);
      const depth = reach - Math.sqrt((px - t * dx) ** 2 + (py - t * dy) ** 2);
      if (depth > 0) plot(y * width + x, Math.min(depth, 1) * strength);
    }
  }
}

/** Draws a segment between each pair of corners, with its size as the width. */
export function drawLines(canvas: Canvas, shapes: Shapes): void {
  const { width, height, pixels } = canvas;
  const { count, corners: [from, to], sizes, opacity } = shapes;
  let pixel = 0;
  const plot = (at: number, cover: number): void => {
    pixels[at] = blend(pixels[at], pixel, 256 * opacity * cover + 0.5 | 0);
  };
  for (let i = 0; i < count; i++) {
    pixel = shapes.pixels[i];
    const segment: Segment = [
      from[2 * i] * width,
      (1 - from[2 * i + 1]) * height,
      to[2 * i] * width,
      (1 - to[2 * i + 1]) * height,
    ];
    traceSegment(canvas, segment, sizes[i], plot);
  }
}
