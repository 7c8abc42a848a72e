/** PNG files. */

import { decode, encode } from "npm:fast-png@8";
import type { Raster } from "../draw/canvas.ts";
import { type Decoded, MAX_MEGAPIXELS } from "./decoded.ts";

export function encodePng({ width, height, channels, bytes }: Raster): Uint8Array {
  return encode({ width, height, channels, data: bytes, depth: 8 });
}

/** Decodes any colour type and depth. Palettes and transparent colours become plain channels. */
export function decodePng(file: Uint8Array): Decoded {
  const header = new DataView(file.buffer, file.byteOffset, file.length);
  const [width, height] = [header.getUint32(16), header.getUint32(20)];
  if (width * height > MAX_MEGAPIXELS * 1e6) {
    throw new Error(`it has ${width}×${height} pixels, and the limit is ${MAX_MEGAPIXELS} million`);
  }
  const { data, depth, channels: stored, palette, transparency } = decode(file, { checkCrc: true });
  const isIndexed = file[25] === 3;
  const hasAlpha = isIndexed ? palette?.[0].length === 4 : stored % 2 === 0 || !!transparency;
  const channels = hasAlpha ? 4 : isIndexed ? 3 : stored;
  const samples = new (depth === 16 ? Uint16Array : Uint8Array)(width * height * channels);
  const opaque = depth === 16 ? 65535 : 255;
  const scale = opaque / (2 ** depth - 1);
  const values = depth < 8 ? unpack(data, width, height, depth) : data;
  const step = stored < 3 ? 0 : 1;
  for (let from = 0, to = 0; to < samples.length; from += stored, to += channels) {
    if (isIndexed) {
      const color = palette?.[values[from]];
      if (!color) throw new Error(`its palette has no entry ${values[from]}`);
      for (let c = 0; c < channels; c++) samples[to + c] = color[c];
      continue;
    }
    for (let c = 0; c < Math.min(channels, 3); c++) {
      samples[to + c] = values[from + c * step] * scale;
    }
    if (transparency) {
      samples[to + 3] = transparency.every((key, c) => key === values[from + c]) ? 0 : opaque;
    } else if (hasAlpha) samples[to + 3] = values[from + stored - 1];
  }
  return { width, height, channels, samples, orientation: 1 };
}

/** Gives each value of 1, 2 or 4 bits its own byte. Every row starts on a new byte. */
function unpack(data: ArrayLike<number>, width: number, height: number, depth: number): Uint8Array {
  const rowBytes = Math.ceil(width * depth / 8);
  return new Uint8Array(width * height).map((_, at) => {
    const bit = at % width * depth;
    const byte = data[Math.floor(at / width) * rowBytes + (bit >> 3)];
    return byte >> 8 - depth - bit % 8 & 2 ** depth - 1;
  });
}
