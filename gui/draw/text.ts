/** Text in the built-in stroke font. */

import { mismatch } from "../arrays.ts";
import { blend, checkColor, type Painter, toPixel } from "./canvas.ts";
import { ADVANCE, CAP_TOP, glyphOf, LINE_HEIGHT } from "./font.ts";
import { type Segment, traceSegment } from "./lines.ts";
import { checkSize } from "./style.ts";

/**
 * How text looks.
 *
 * @example
 * ```ts
 * const heading: TextOptions = { size: 32, color: 0xffcc00 };
 * ```
 */
export interface TextOptions {
  /** The height of a line in pixels; 18 by default. */
  size?: number;
  /** 0xRRGGBB; white by default. */
  color?: number;
}

/** The font's grid is finer across than up, so that curves can be placed well. */
const X_SCALE = 0.72;

/** Lays out `content` with its top left corner at `position`. */
export function textPainter(
  content: string,
  position: Iterable<number>,
  { size = 18, color = 0xffffff }: TextOptions,
): Painter {
  if (typeof content !== "string") throw mismatch("text: the content", "a string", content);
  const corner = position?.[Symbol.iterator] ? [...position] : [];
  if (corner.length !== 2 || !corner.every((value) => typeof value === "number")) {
    throw mismatch("text: the position", "[x, y]", position);
  }
  const pixel = toPixel(checkColor(color, "text: color"));
  const unit = checkSize(size, "text: size") / LINE_HEIGHT;
  // Letters lose their accents, which reads better than a box.
  const lines = content.normalize("NFKD").replace(/\p{M}/gu, "").split(/\r?\n/);
  return (canvas) => {
    // Strokes overlap at their joints, so a pixel takes the most cover and is blended once.
    const covers = new Map<number, number>();
    const plot = (at: number, cover: number): void => {
      covers.set(at, Math.max(cover, covers.get(at) ?? 0));
    };
    lines.forEach((line, row) => {
      const top = Math.round((1 - corner[1]) * canvas.height + row * size + unit) + 0.5;
      [...line].forEach((character, column) => {
        const left = Math.round(corner[0] * canvas.width + (column * ADVANCE + 1) * X_SCALE * unit);
        const x = (u: number): number => left + 0.5 + u * X_SCALE * unit;
        const y = (v: number): number => top + (CAP_TOP - v) * unit;
        const glyph = glyphOf(character);
        glyph.forEach(([u0, v0, u1, v1], k) => {
          const joinsPrevious = glyph[k - 1]?.[2] === u0 && glyph[k - 1][3] === v0;
          const isDot = u0 === u1 && v0 === v1 && !joinsPrevious;
          const segment: Segment = [x(u0), y(v0), x(u1), y(v1)];
          traceSegment(canvas, segment, (isDot ? 2 : 1.2) * unit, plot);
        });
      });
    });
    for (const [at, cover] of covers) {
      canvas.pixels[at] = blend(canvas.pixels[at], pixel, 256 * cover + 0.5 | 0);
    }
  };
}
