/** Anti-aliased discs. */

import { blend, type Canvas } from "./canvas.ts";
import type { Shapes } from "./style.ts";

/**
 * A stamp is a precomputed disc. There is one for each of this many sub-pixel offsets on each axis.
 */
const PHASES = 16;

/** Stamps are worth making for at least this many discs of one radius, up to this radius. */
const MIN_STAMPED_COUNT = 2000;
const MAX_STAMPED_RADIUS = 6;

/** Draws a disc at each point, with its size as the radius. */
export function drawCircles(canvas: Canvas, shapes: Shapes): void {
  const { width, height, pixels } = canvas;
  const { count, corners: [centres], sizes, opacity } = shapes;
  const stamps = suitsStamps(sizes) ? makeStamps(sizes[0], opacity, width) : undefined;
  const margin = stamps ? Math.ceil(reachOf(sizes[0])) : Infinity;
  for (let i = 0; i < count; i++) {
    // Measured from the centre of pixel (0, 0).
    const x = centres[2 * i] * width - 0.5;
    const y = (1 - centres[2 * i + 1]) * height - 0.5;
    const pixel = shapes.pixels[i];
    if (stamps && x >= margin && x < width - margin && y >= margin && y < height - margin) {
      const { length, offsets, alphas } = stamps;
      const phase = (y * PHASES | 0) % PHASES * PHASES + (x * PHASES | 0) % PHASES;
      const origin = (y | 0) * width + (x | 0);
      for (let k = phase * length, end = k + length; k < end; k++) {
        const at = origin + offsets[k];
        pixels[at] = blend(pixels[at], pixel, alphas[k]);
      }
    } else drawDisc(canvas, x, y, sizes[i], pixel, opacity);
  }
}

/** How far from its centre a disc touches pixels. */
const reachOf = (radius: number): number => Math.max(radius, 0.5) + 0.5;

/** From 0 to 256, for the pixel whose centre is at `(dx, dy)` from the disc's. */
function alphaAt(dx: number, dy: number, radius: number, opacity: number): number {
  const reach = reachOf(radius);
  // The soft edge adds π/12 to the area. Small discs are dimmed to make up for it.
  const dimming = radius < 1 ? radius * radius / ((reach - 0.5) * (reach - 0.5) + 1 / 12) : 1;
  // Clamped without branches, which random positions would mispredict.
  const depth = reach - Math.sqrt(dx * dx + dy * dy);
  const cover = 0.5 * (Math.abs(depth) - Math.abs(depth - 1) + 1);
  return 256 * cover * opacity * dimming + 0.5 | 0;
}

function drawDisc(
  { width, height, pixels }: Canvas,
  cx: number,
  cy: number,
  radius: number,
  pixel: number,
  opacity: number,
): void {
  const reach = reachOf(radius);
  // Written so that NaN, as from a simulation that blew up, is skipped too.
  const isVisible = radius > 0 && cx + reach > 0 && cx - reach < width && cy + reach > 0 &&
    cy - reach < height;
  if (!isVisible) return;
  const left = Math.max(0, Math.ceil(cx - reach)) | 0;
  const right = Math.min(width - 1, Math.floor(cx + reach)) | 0;
  const bottom = Math.min(height - 1, Math.floor(cy + reach)) | 0;
  for (let y = Math.max(0, Math.ceil(cy - reach)) | 0; y <= bottom; y++) {
    for (let x = left, at = y * width + left; x <= right; x++, at++) {
      pixels[at] = blend(pixels[at], pixel, alphaAt(x - cx, y - cy, radius, opacity));
    }
  }
}

function suitsStamps(radii: Float32Array): boolean {
  if (radii.length < MIN_STAMPED_COUNT || !(radii[0] > 0 && radii[0] <= MAX_STAMPED_RADIUS)) {
    return false;
  }
  for (let i = 1; i < radii.length; i++) if (radii[i] !== radii[0]) return false;
  return true;
}

/** For each phase, `length` pixels: where they lie from the centre's pixel, and their alpha. */
interface Stamps {
  readonly length: number;
  readonly offsets: Int32Array;
  readonly alphas: Int32Array;
}

function makeStamps(radius: number, opacity: number, width: number): Stamps {
  const margin = Math.ceil(reachOf(radius));
  const stamps = Array.from({ length: PHASES * PHASES }, (_, phase) => {
    const cx = (phase % PHASES + 0.5) / PHASES;
    const cy = (Math.floor(phase / PHASES) + 0.5) / PHASES;
    const stamp: [offset: number, alpha: number][] = [];
    for (let y = 1 - margin; y <= margin; y++) {
      for (let x = 1 - margin; x <= margin; x++) {
        const alpha = alphaAt(x - cx, y - cy, radius, opacity);
        if (alpha > 0) stamp.push([y * width + x, alpha]);
      }
    }
    return stamp;
  });
  // Padded with alpha 0 to one length, so that the end of the drawing loop is predictable.
  const length = Math.max(...stamps.map((stamp) => stamp.length));
  const offsets = new Int32Array(stamps.length * length);
  const alphas = new Int32Array(stamps.length * length);
  stamps.forEach((stamp, phase) => {
    stamp.forEach(([offset, alpha], k) => {
      offsets[phase * length + k] = offset;
      alphas[phase * length + k] = alpha;
    });
  });
  return { length, offsets, alphas };
}
