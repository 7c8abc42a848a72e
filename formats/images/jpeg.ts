/** JPEG files. */

import jpeg from "npm:jpeg-js@0.4";
import { type Decoded, MAX_MEGAPIXELS, type Raster } from "./image.ts";
import { orientationIn, orientationInXmp } from "./exif.ts";

const QUALITY = 92;

const [APP0, APP1, APP14] = [0xe0, 0xe1, 0xee];
/** An Adobe segment which says that the components are stored as they are. */
// deno-fmt-ignore
const UNTRANSFORMED = [0xff, APP14, 0, 14, ...new TextEncoder().encode("Adobe"), 0, 100, 0, 0, 0, 0, 0];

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
  const segments = [...headerSegments(file)];
  const bodiesOf = (wanted: number, prefix: string): Uint8Array[] =>
    segments.flatMap(([marker, body]) =>
      marker === wanted && String.fromCharCode(...body.subarray(0, prefix.length)) === prefix
        ? [body]
        : []
    );
  const [, frame] = segments.find(([marker]) => marker >= 0xc0 && marker <= 0xc2) ?? [];
  const ids = Array.from({ length: frame?.[5] ?? 0 }, (_, k) => frame![6 + 3 * k]);
  const [adobe] = bodiesOf(APP14, "Adobe");
  // As libjpeg decides: JFIF is always YCbCr, then Adobe's flag counts, and last the components' names.
  const isRgb = ids.length === 3 && bodiesOf(APP0, "JFIF").length === 0 &&
    (adobe ? adobe[11] === 0 : String.fromCharCode(...ids) === "RGB");
  // The library takes four components for CMYK only if an Adobe segment says so.
  const input = ids.length === 4 && !adobe ? withSegment(file, UNTRANSFORMED) : file;

  const { width, height, data } = jpeg.decode(input, {
    colorTransform: isRgb ? false : undefined,
    useTArray: true,
    formatAsRGBA: false,
    maxResolutionInMP: MAX_MEGAPIXELS,
    maxMemoryUsageInMB: 4096,
  });
  const orientation = [
    ...bodiesOf(APP1, "Exif").map(orientationIn),
    ...bodiesOf(APP1, "http://ns.adobe.com/xap/").map(orientationInXmp),
  ].find(Boolean) ?? 1;
  const isGrey = ids.length === 1;
  const samples = isGrey ? data.filter((_, at) => at % 3 === 0) : data;
  return { width, height, channels: isGrey ? 1 : 3, samples, orientation };
}

function withSegment(file: Uint8Array, segment: readonly number[]): Uint8Array {
  const longer = new Uint8Array(file.length + segment.length);
  longer.set([...file.subarray(0, 2), ...segment]);
  longer.set(file.subarray(2), 2 + segment.length);
  return longer;
}

/** The marker and body of each segment before the compressed data. */
function* headerSegments(file: Uint8Array): Generator<[number, Uint8Array]> {
  for (let at = 2; file[at] === 0xff && file[at + 1] !== 0xda;) {
    if (file[at + 1] === 0xff) {
      at++;
      continue;
    }
    const end = at + 2 + (file[at + 2] << 8 | file[at + 3]);
    yield [file[at + 1], file.subarray(at + 4, end)];
    at = end;
  }
}
