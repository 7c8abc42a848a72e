/** Colour maps for images of one channel. */

import { mismatch } from "../arrays.ts";
import { blend, checkColor, toPixel } from "./canvas.ts";

/**
 * A colour map by name, or evenly spaced 0xRRGGBB colours from low to high.
 *
 * @example
 * ```ts
 * const ice: ColorMap = [0x000010, 0x2080ff, 0xffffff];
 * ```
 */
export type ColorMap = "viridis" | "magma" | "inferno" | "plasma" | "coolwarm" | readonly number[];

// Every 15th of the 256 entries of Matplotlib's maps of these names. The first four are by Smith,
// van der Walt and Firing; coolwarm is Moreland's.
// deno-fmt-ignore
const STOPS: Record<Extract<ColorMap, string>, readonly number[]> = {
  viridis: [
    0x440154, 0x481769, 0x472a7a, 0x433d84, 0x3d4e8a, 0x355e8d, 0x2e6d8e, 0x297b8e, 0x23898e,
    0x1f978b, 0x21a585, 0x2eb37c, 0x46c06f, 0x65cb5e, 0x89d548, 0xb0dd2f, 0xd8e219, 0xfde725,
  ],
  magma: [
    0x000004, 0x090720, 0x1a1042, 0x311165, 0x4a1079, 0x621980, 0x792282, 0x912b81, 0xaa337d,
    0xc23b75, 0xd9466b, 0xec5860, 0xf7725c, 0xfc8e64, 0xfeaa74, 0xfec68a, 0xfde2a3, 0xfcfdbf,
  ],
  inferno: [
    0x000004, 0x0a0722, 0x1e0c45, 0x380962, 0x510e6c, 0x69166e, 0x801f6c, 0x982766, 0xb0315b,
    0xc63d4d, 0xd94d3d, 0xe9612b, 0xf47918, 0xfa9407, 0xfcb014, 0xf8cd37, 0xf2ea69, 0xfcffa4,
  ],
  plasma: [
    0x0d0887, 0x2f0596, 0x4903a0, 0x6100a7, 0x7801a8, 0x8e0ca4, 0xa21d9a, 0xb42e8d, 0xc43e7f,
    0xd24f71, 0xde6164, 0xe97257, 0xf3854b, 0xf99a3e, 0xfdaf31, 0xfdc627, 0xf8df25, 0xf0f921,
  ],
  coolwarm: [
    0x3b4cc0, 0x4c66d6, 0x5f7fe8, 0x7396f5, 0x88abfd, 0x9dbdff, 0xb1cbfc, 0xc4d5f3, 0xd5dbe5,
    0xe4d9d2, 0xf0cdbb, 0xf6bea4, 0xf7aa8c, 0xf39475, 0xe97a5f, 0xdc5d4a, 0xca3b37, 0xb40426,
  ],
};

/** The map's pixel for each of 256 levels. */
export function tableOf(map: ColorMap, subject: string): Int32Array {
  const stops = typeof map === "string" ? STOPS[map] : map;
  if (!Array.isArray(stops) || stops.length < 2) {
    throw mismatch(subject, `${Object.keys(STOPS).join(", ")} or at least two colours`, map);
  }
  const pixels = stops.map((color) => toPixel(checkColor(color, `${subject}: each entry`)));
  return Int32Array.from({ length: 256 }, (_, level) => {
    const position = level / 255 * (pixels.length - 1);
    const below = Math.min(Math.floor(position), pixels.length - 2);
    return blend(pixels[below], pixels[below + 1], Math.round(256 * (position - below)));
  });
}
