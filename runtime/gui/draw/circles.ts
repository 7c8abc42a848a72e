/** Anti-aliased discs. */

import { blend, type Canvas } from "./canvas.ts";
import type { Shapes } from "./style.ts";

/** Draws a disc at each point, with its size as the radius. */
export function drawCircles(canvas: Canvas, shapes: Shapes): void {
  const { width, height, pixels } = canvas;
  const { count, corners: [centres], sizes, opacity } = shapes;
  for (let i = 0; i < count; i++) {
    // Measured from the centre of pixel (0, 0).
    const cx = centres[2 * i] * width - 0.5;
    const cy = (1 - centres[2 * i + 1]) * height - 0.5;
    const radius = sizes[i];
    const reach = Math.max(radius, 0.5) + 0.5;
    // Written so that NaN, as from a simulation that blew up, is skipped too.
    const isVisible = radius > 0 && cx + reach > 0 && cx - reach < width && cy + reach > 0 &&
      cy - reach < height;
    if (!isVisible) continue;
    // The soft edge adds π/12 to the area. Small discs are dimmed to make up for it.
    const softArea = (reach - 0.5) ** 2 + 1 / 12;
    const strength = 256 * opacity * (radius < 1 ? radius * radius / softArea : 1);
    const left = Math.max(0, Math.ceil(cx - reach)) | 0;
    const right = Math.min(width - 1, Math.floor(cx + reach)) | 0;
    const bottom = Math.min(height - 1, Math.floor(cy + reach)) | 0;
    const pixel = shapes.pixels[i];
    for (let y = Math.max(0, Math.ceil(cy - reach)) | 0; y <= bottom; y++) {
      const dySquared = (y - cy) * (y - cy);
      for (let x = left, at = y * width + left; x <= right; x++, at++) {
        // Clamped without branches, which random positions would mispredict.
        const depth = reach - Math.sqrt((x - cx) * (x - cx) + dySquared);
        const cover = 0.5 * (Math.abs(depth) - Math.abs(depth - 1) + 1);
        pixels[at] = blend(pixels[at], pixel, cover * strength + 0.5 | 0);
      }
    }
  }
}
