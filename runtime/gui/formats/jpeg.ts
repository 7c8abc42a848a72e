/** JPEG files. */

import jpeg from "npm:jpeg-js@0.4";
import type { Raster } from "../draw/canvas.ts";
import { type Decoded, MAX_MEGAPIXELS } from "./decoded.ts";

const QUALITY = 92;

/** Encodes a grey or RGB picture. */
export function encodeJpeg({ width, height, channels, bytes }: Raster): Uint8Array {
  const data = new Uint8Array(4 * width * height);
  for (let at = 0; at < width * height; at++) {
    for (let c = 0; c < 3; c++) data[4 * at + c] = bytes[at * channels + c % channels];
  }
  return jpeg.encode({ width, height, data }, QUALITY).data;
}

/** Decodes a baseline or progressive file. */
export function decodeJpeg(file: Uint8Array): Decoded {
  const { width, height, data } = jpeg.decode(file, {
    useTArray: true,
    formatAsRGBA: false,
    maxResolutionInMP: MAX_MEGAPIXELS,
    maxMemoryUsageInMB: 4096,
  });
  let isGrey = false;
  let orientation = 1;
  for (const [marker, body] of headerSegments(file)) {
    if (marker >= 0xc0 && marker <= 0xc2) isGrey = body.getUint8(5) === 1;
    if (marker === 0xe1) orientation = orientationIn(body) ?? orientation;
  }
  const samples = isGrey ? data.filter((_, at) => at % 3 === 0) : data;
  return { width, height, channels: isGrey ? 1 : 3, samples, orientation };
}

/** The marker and body of each segment before the compressed data. */
function* headerSegments(file: Uint8Array): Generator<[number, DataView]> {
  for (let at = 2; file[at] === 0xff && file[at + 1] !== 0xda;) {
    if (file[at + 1] === 0xff) {
      at++;
      continue;
    }
    const end = at + 2 + (file[at + 2] << 8 | file[at + 3]);
    yield [file[at + 1], new DataView(new Uint8Array(file.subarray(at + 4, end)).buffer)];
    at = end;
  }
}

/** Cameras store a photograph as the sensor lay, and note in Exif which way is up. */
function orientationIn(segment: DataView): number | undefined {
  const EXIF = 0x45786966, TIFF_START = 6, ORIENTATION_TAG = 0x112;
  if (segment.byteLength < 16 || segment.getUint32(0) !== EXIF) return undefined;
  const littleEndian = segment.getUint8(TIFF_START) === 0x49;
  const directory = TIFF_START + segment.getUint32(TIFF_START + 4, littleEndian);
  if (directory + 2 > segment.byteLength) return undefined;
  const end = directory + 2 + 12 * segment.getUint16(directory, littleEndian);
  for (let at = directory + 2; at + 12 <= Math.min(end, segment.byteLength); at += 12) {
    if (segment.getUint16(at, littleEndian) !== ORIENTATION_TAG) continue;
    const orientation = segment.getUint16(at + 8, littleEndian);
    return orientation >= 1 && orientation <= 8 ? orientation : undefined;
  }
  return undefined;
}
