import { encode } from "npm:fast-png@8";
import type { Raster } from "./image.ts";

/** A picture as the bytes of an 8-bit PNG file. */
export function encodePng({ width, height, channels, bytes }: Raster): Uint8Array {
  return encode({ width, height, channels, data: bytes, depth: 8 });
}
