/**
 * Anti-aliased triangles. Blending each edge on its own would let the background show through the
 * seams of a mesh, so each of a pixel's 16 samples goes to the topmost triangle that covers it.
 */

import { blend, type Canvas, toPixel } from "./canvas.ts";
import type { Shapes } from "./style.ts";

const SAMPLES = 16;
const ALL_SAMPLES = 0xffff;

/** Sample `s` has row `s` of a 16×16 grid, and a column of its own. */
const SAMPLE_X = Float64Array.from({ length: SAMPLES }, (_, s) => (s * 7 % 16 + 0.5) / SAMPLES);

type Point = readonly [x: number, y: number];

/** The samples taken so far in each pixel, and the sums of their red, green, blue and number. */
interface Coverage {
  readonly taken: Uint16Array;
  readonly sums: Uint16Array;
}

/** Draws a triangle between each three corners. Later ones lie on top. */
export function drawTriangles(canvas: Canvas, shapes: Shapes): void {
  const { width, height, pixels } = canvas;
  const taken = new Uint16Array(pixels.length);
  const sums = new Uint16Array(4 * pixels.length);
  const spans = new Int32Array(2 * SAMPLES);
  for (let i = shapes.count - 1; i >= 0; i--) {
    const points = shapes.corners.map((xy): Point => [
      xy[2 * i] * width,
      (1 - xy[2 * i + 1]) * height,
    ]);
    if (!points.every(([x, y]) => Number.isFinite(x + y))) continue;
    points.sort((p, q) => p[1] - q[1]);
    const end = Math.min(height, points[2][1]);
    for (let y = Math.max(0, Math.floor(points[0][1])); y < end; y++) {
      findSpans(points, y, width, spans);
      takeSamples({ taken, sums }, y * width, spans, shapes.pixels[i]);
    }
  }
  for (let at = 0; at < pixels.length; at++) {
    const count = sums[4 * at + 3];
    if (count === 0) continue;
    const mean = (channel: number): number => sums[4 * at + channel] / count + 0.5 | 0;
    const pixel = toPixel(mean(0) << 16 | mean(1) << 8 | mean(2));
    pixels[at] = blend(pixels[at], pixel, 256 * shapes.opacity * count / SAMPLES + 0.5 | 0);
  }
}

/** Two triangles that share an edge get the very same number here, so they leave no gap. */
function crossing(p: Point, q: Point, y: number): number {
  return p[0] + (q[0] - p[0]) * (y - p[1]) / (q[1] - p[1]);
}

/** For each sample, the first pixel of a row that has it inside, and the one after the last. */
function findSpans(points: Point[], row: number, width: number, spans: Int32Array): void {
  const [top, middle, bottom] = points;
  for (let s = 0; s < SAMPLES; s++) {
    const y = row + (s + 0.5) / SAMPLES;
    spans[2 * s] = width;
    spans[2 * s + 1] = 0;
    if (y < top[1] || y >= bottom[1]) continue;
    const a = crossing(top, bottom, y) - SAMPLE_X[s];
    const b = (y < middle[1] ? crossing(top, middle, y) : crossing(middle, bottom, y)) -
      SAMPLE_X[s];
    spans[2 * s] = Math.min(width, Math.max(0, Math.ceil(Math.min(a, b))));
    spans[2 * s + 1] = Math.min(width, Math.max(0, Math.ceil(Math.max(a, b))));
  }
}

function takeSamples(coverage: Coverage, rowStart: number, spans: Int32Array, pixel: number): void {
  const { taken, sums } = coverage;
  let start = spans[0], end = spans[1], solidStart = start, solidEnd = end;
  for (let s = 1; s < SAMPLES; s++) {
    start = Math.min(start, spans[2 * s]);
    solidStart = Math.max(solidStart, spans[2 * s]);
    end = Math.max(end, spans[2 * s + 1]);
    solidEnd = Math.min(solidEnd, spans[2 * s + 1]);
  }
  for (let x = start; x < end; x++) {
    const at = rowStart + x;
    let fresh = ALL_SAMPLES & ~taken[at];
    let count = SAMPLES;
    if (fresh === 0) continue;
    if (fresh !== ALL_SAMPLES || x < solidStart || x >= solidEnd) {
      count = 0;
      for (let s = 0; s < SAMPLES; s++) {
        if (x < spans[2 * s] || x >= spans[2 * s + 1]) fresh &= ~(1 << s);
        count += fresh >> s & 1;
      }
    }
    taken[at] |= fresh;
    for (let c = 0; c < 3; c++) sums[4 * at + c] += count * (pixel >> 8 * c & 0xff);
    sums[4 * at + 3] += count;
  }
}
