/**
 * Reads every kind of PNG. No maintained library reads our test files correctly:
 *
 * - `fast-png` 8, which writes our PNGs, fails on interlaced files of fewer than 8 bits.
 * - `pngjs` 7 turns the pixels of a transparent colour black, and needs Node's modules.
 * - `@lunapaint/png-codec` gets the pixels right, but is slower, and its last release was in 2022.
 *
 * @module
 */

import { crc32 } from "../../platform/crc32.ts";
import { type Decoded, MAX_MEGAPIXELS } from "./image.ts";
import { orientationIn, orientationInXmp } from "./exif.ts";

const INDEXED = 3;

/** For each colour type, its samples in a pixel and its legal depths. */
const COLOR_TYPES: Record<number, [number, number[]] | undefined> = {
  0: [1, [1, 2, 4, 8, 16]],
  2: [3, [8, 16]],
  [INDEXED]: [1, [1, 2, 4, 8]],
  4: [2, [8, 16]],
  6: [4, [8, 16]],
};

/** The first x and y, and the steps in x and y, of each pass over an interlaced image. */
// deno-fmt-ignore
const ADAM7 = [
  [0, 0, 8, 8], [4, 0, 8, 8], [0, 4, 4, 8], [2, 0, 4, 4], [0, 2, 2, 4], [1, 0, 2, 2], [0, 1, 1, 2],
];

interface Header {
  readonly width: number;
  readonly height: number;
  readonly depth: number;
  /** Samples in a pixel. */
  readonly stored: number;
  readonly isIndexed: boolean;
  readonly isInterlaced: boolean;
}

type Bytes = Uint8Array<ArrayBuffer>;

/** Palettes and transparent colours become plain channels. */
export async function decodePng(file: Uint8Array): Promise<Decoded> {
  const chunks = chunksOf(new Uint8Array(file));
  const header = headerOf(chunks.get("IHDR")?.[0]);
  const { width, height, depth, stored, isIndexed } = header;
  const values = await readValues(header, chunks.get("IDAT") ?? []);
  const palette = chunks.get("PLTE")?.[0] ?? [];
  const transparent = chunks.get("tRNS")?.[0];
  const channels = transparent || stored % 2 === 0 ? 4 : isIndexed ? 3 : stored;
  const samples = new (depth === 16 ? Uint16Array : Uint8Array)(width * height * channels);
  const opaque = depth === 16 ? 65535 : 255;
  const scale = opaque / (2 ** depth - 1);
  const step = stored < 3 ? 0 : 1;
  const key = transparent && Array.from({ length: stored }, (_, c) => valueAt(transparent, c, 16));
  for (let from = 0, to = 0; to < samples.length; from += stored, to += channels) {
    if (isIndexed) {
      const index = values[from];
      if (3 * index + 3 > palette.length) throw new Error(`its palette has no entry ${index}`);
      for (let c = 0; c < 3; c++) samples[to + c] = palette[3 * index + c];
      if (transparent) samples[to + 3] = transparent[index] ?? opaque;
      continue;
    }
    for (let c = 0; c < 3 && c < channels; c++) samples[to + c] = values[from + c * step] * scale;
    if (stored % 2 === 0) samples[to + 3] = values[from + stored - 1];
    else if (key) samples[to + 3] = key.every((part, c) => part === values[from + c]) ? 0 : opaque;
  }
  const orientation = [
    ...(chunks.get("eXIf") ?? []).map(orientationIn),
    ...(chunks.get("iTXt") ?? []).map(orientationInXmp),
  ].find(Boolean) ?? 1;
  return { width, height, channels, samples, orientation };
}

/** The bodies of the chunks of each type. */
function chunksOf(file: Bytes): Map<string, Bytes[]> {
  const view = new DataView(file.buffer);
  const chunks = new Map<string, Bytes[]>();
  for (let at = 8; !chunks.has("IEND");) {
    const end = at + 12 > file.length ? Infinity : at + 8 + view.getUint32(at);
    if (end + 4 > file.length) throw new Error(`it is cut short after ${file.length} bytes`);
    if (crc32(file.subarray(at + 4, end)) !== view.getUint32(end)) {
      throw new Error(`its chunk at byte ${at} is damaged`);
    }
    const type = String.fromCharCode(...file.subarray(at + 4, at + 8));
    if (!chunks.has(type)) chunks.set(type, []);
    chunks.get(type)!.push(file.subarray(at + 8, end));
    at = end + 4;
  }
  return chunks;
}

function headerOf(chunk: Bytes | undefined): Header {
  if (chunk?.length !== 13) throw new Error("it has no header");
  const view = new DataView(chunk.buffer, chunk.byteOffset);
  const [width, height] = [view.getUint32(0), view.getUint32(4)];
  const [depth, colorType, , , interlace] = chunk.subarray(8);
  if (width * height === 0 || width * height > MAX_MEGAPIXELS * 1e6) {
    throw new Error(`it has ${width}×${height} pixels; wanted 1 to ${MAX_MEGAPIXELS} million`);
  }
  const [stored, depths] = COLOR_TYPES[colorType] ?? [0, []];
  if (!depths.includes(depth)) throw new Error(`PNG has no ${depth}-bit colour type ${colorType}`);
  const isIndexed = colorType === INDEXED;
  return { width, height, depth, stored, isIndexed, isInterlaced: interlace === 1 };
}

/** The stored value of each sample of each pixel, top row first. */
async function readValues(header: Header, compressed: Bytes[]): Promise<Uint8Array | Uint16Array> {
  const { width, height, depth, stored } = header;
  const passes = (header.isInterlaced ? ADAM7 : [[0, 0, 1, 1]])
    .filter(([x0, y0]) => x0 < width && y0 < height)
    .map(([x0, y0, dx, dy]) => {
      const rowBytes = Math.ceil(Math.ceil((width - x0) / dx) * stored * depth / 8);
      return { x0, y0, dx, dy, rowBytes, length: (1 + rowBytes) * Math.ceil((height - y0) / dy) };
    });
  const filtered = await inflate(compressed, passes.reduce((sum, pass) => sum + pass.length, 0));
  const values = new (depth === 16 ? Uint16Array : Uint8Array)(width * height * stored);
  let at = 0;
  for (const { x0, y0, dx, dy, rowBytes } of passes) {
    let above: Uint8Array = new Uint8Array(rowBytes);
    for (let y = y0; y < height; y += dy, at += 1 + rowBytes) {
      const row = filtered.subarray(at + 1, at + 1 + rowBytes);
      unfilter(filtered[at], row, above, Math.ceil(stored * depth / 8));
      for (let x = x0, next = 0; x < width; x += dx) {
        const to = (y * width + x) * stored;
        for (let c = 0; c < stored; c++) values[to + c] = valueAt(row, next++, depth);
      }
      above = row;
    }
  }
  return values;
}

async function inflate(pieces: Bytes[], length: number): Promise<Uint8Array> {
  const bytes = new Uint8Array(length);
  let done = 0;
  const stream = new Blob(pieces).stream().pipeThrough(new DecompressionStream("deflate"));
  for await (const piece of stream) {
    bytes.set(piece.subarray(0, length - done), done);
    done += piece.length;
    if (done >= length) return bytes;
  }
  throw new Error(`it has ${done} bytes of pixels, but its header wants ${length}`);
}

function valueAt(row: Uint8Array, index: number, depth: number): number {
  if (depth === 16) return row[2 * index] << 8 | row[2 * index + 1];
  const bit = index * depth;
  return row[bit >>> 3] >> 8 - depth - (bit & 7) & (1 << depth) - 1;
}

/** Adds to each byte what the row's filter predicted from its neighbours. */
function unfilter(filter: number, row: Uint8Array, above: Uint8Array, pixelBytes: number): void {
  if (filter > 4) throw new Error(`a row has filter ${filter}; wanted 0 to 4`);
  for (let k = 0; filter > 0 && k < row.length; k++) {
    const left = k < pixelBytes ? 0 : row[k - pixelBytes];
    if (filter === 1) row[k] += left;
    else if (filter === 2) row[k] += above[k];
    else if (filter === 3) row[k] += left + above[k] >> 1;
    else row[k] += paeth(left, above[k], k < pixelBytes ? 0 : above[k - pixelBytes]);
  }
}

function paeth(left: number, up: number, corner: number): number {
  const toLeft = Math.abs(up - corner);
  const toUp = Math.abs(left - corner);
  const toCorner = Math.abs(left + up - 2 * corner);
  return toLeft <= toUp && toLeft <= toCorner ? left : toUp <= toCorner ? up : corner;
}
