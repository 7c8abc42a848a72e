/** Reads and writes image files, indexed `[x][y]` with y up like everything that is drawn. */

import type { Decoded } from "../formats/images/image.ts";
import { readFileAsync } from "../platform/files.ts";
import { writeWhole } from "../platform/write_whole.ts";
import { warnOfExtraArguments, warnOfUnknownOptions } from "../runtime/ignored_arguments.ts";
import { type Drawable, mismatch, snapshot } from "./arrays.ts";
import { colorize, copyOfOptions, IMAGE_OPTIONS, type ImageOptions } from "./draw/colorize.ts";

/**
 * What {@link imread} makes of a file.
 *
 * @example
 * ```ts
 * const forVec3Field: ImreadOptions = { channels: 3, float: true };
 * ```
 */
export interface ImreadOptions {
  /** Converts to grey (1), RGB (3) or RGBA (4). By default, what the file has. */
  channels?: 1 | 3 | 4;
  /** Gives floats from 0 to 1, which keep all of a 16-bit file, in place of bytes. */
  float?: boolean;
}

/**
 * Reads a PNG or JPEG from a path, a `file:` URL or its bytes. The shape is `[width, height]` for
 * grey, else `[width, height, channels]`.
 *
 * @example
 * ```ts
 * const { data, shape } = await imread("photo.jpg", { channels: 3, float: true });
 * ```
 */
export async function imread(
  source: string | URL | Uint8Array,
  options: ImreadOptions = {},
): Promise<{ data: Uint8Array | Float32Array; shape: number[] }> {
  warnOfExtraArguments(imread, arguments, 2);
  warnOfUnknownOptions(imread, options, ["channels", "float"]);
  const { channels, float = false } = options;
  if (channels !== undefined && ![1, 3, 4].includes(channels)) {
    throw mismatch("imread: channels", "1, 3 or 4", channels);
  }
  const isBytes = source instanceof Uint8Array;
  if (!isBytes && typeof source !== "string" && !(source instanceof URL)) {
    throw mismatch("imread: the source", "a path, a URL or a Uint8Array", source);
  }
  let image: Decoded;
  try {
    image = await decode(isBytes ? source : await readFileAsync(source));
  } catch (cause) {
    const reason = cause instanceof Error ? cause.message : cause;
    throw new Error(`Cannot read ${isBytes ? "the image" : source}: ${reason}`, { cause });
  }
  return toColumns(image, channels ?? image.channels, float);
}

/**
 * Writes a grey, RGB or RGBA image as an 8-bit PNG, or as a JPEG, by the path's extension.
 *
 * @example
 * ```ts
 * await imwrite([[0, 0.3], [0.6, 1]], "heat.png", { colormap: "inferno" });
 * ```
 */
export async function imwrite(
  image: Drawable,
  path: string,
  options: ImageOptions = {},
): Promise<void> {
  warnOfExtraArguments(imwrite, arguments, 3);
  warnOfUnknownOptions(imwrite, options, IMAGE_OPTIONS);
  if (typeof path !== "string" || !/\.(png|jpe?g)$/i.test(path)) {
    throw mismatch("imwrite: the path", "a name that ends in .png, .jpg or .jpeg", path);
  }
  const colors = copyOfOptions(options);
  const raster = colorize(await snapshot(image, "imwrite: the image"), colors, "imwrite");
  const isPng = /\.png$/i.test(path);
  if (!isPng && raster.channels === 4) {
    throw mismatch("imwrite: the number of channels", "1 to 3, since JPEG has no alpha", 4);
  }
  const encode = isPng
    ? (await import("../formats/images/png.ts")).encodePng
    : (await import("../formats/images/jpeg.ts")).encodeJpeg;
  writeWhole(path, [encode(raster)]);
}

async function decode(file: Uint8Array): Promise<Decoded> {
  const start = [...file.subarray(0, 4)].map((byte) => byte.toString(16).padStart(2, "0")).join("");
  if (start === "89504e47") {
    return (await import("../formats/images/png_decoder.ts")).decodePng(file);
  }
  if (start.startsWith("ffd8")) return (await import("../formats/images/jpeg.ts")).decodeJpeg(file);
  throw new Error(`wanted PNG or JPEG, but ${start ? `it starts with 0x${start}` : "it is empty"}`);
}

function toColumns(
  image: Decoded,
  channels: number,
  float: boolean,
): { data: Uint8Array | Float32Array; shape: number[] } {
  const { samples, orientation } = image;
  const isTurned = orientation >= 5;
  const mirrorsColumns = [2, 3, 7, 8].includes(orientation);
  const mirrorsRows = [3, 4, 6, 7].includes(orientation);
  const [width, height] = isTurned ? [image.height, image.width] : [image.width, image.height];
  const data = new (float ? Float32Array : Uint8Array)(width * height * channels);
  const opaque = samples instanceof Uint16Array ? 65535 : 255;
  const step = image.channels === 1 ? 0 : 1;
  let next = 0;
  const put = (sample: number): void => {
    data[next++] = float ? sample / opaque : Math.round(sample * 255 / opaque);
  };
  for (let x = 0; x < width; x++) {
    for (let down = height - 1; down >= 0; down--) {
      const u = isTurned ? down : x;
      const v = isTurned ? x : down;
      const column = mirrorsColumns ? image.width - 1 - u : u;
      const row = mirrorsRows ? image.height - 1 - v : v;
      const at = (row * image.width + column) * image.channels;
      if (channels === 1) {
        put(0.299 * samples[at] + 0.587 * samples[at + step] + 0.114 * samples[at + 2 * step]);
      } else for (let c = 0; c < 3; c++) put(samples[at + c * step]);
      if (channels === 4) put(image.channels === 4 ? samples[at + 3] : opaque);
    }
  }
  return { data, shape: channels === 1 ? [width, height] : [width, height, channels] };
}
