/**
 * Frames as an H.264 video, by `ffmpeg`. A pipe to it could not be waited for during exit, so
 * frames are encoded in batches, whose streams join end to end.
 */

import { isNotFound } from "../../platform/errors.ts";
import { readFile, removeFile } from "../../platform/files.ts";
import { type ProcessResult, runProgramSync } from "../../platform/processes.ts";
import { partialFor, writeWhole } from "../../platform/write_whole.ts";
import type { Movie } from "./movie.ts";

const BATCH_BYTES = 96 << 20;

export function mp4Movie(path: string, [width, height]: readonly number[], fps: number): Movie {
  ffmpeg(["-version"], path);
  const encoded: Uint8Array[] = [];
  let batch: Uint8Array[] = [];
  const encodeBatch = (): void => {
    if (batch.length === 0) return;
    const from = `-f rawvideo -pix_fmt rgb24 -s ${width}x${height} -r ${fps}`;
    // Players want even sizes and a named colour space. B-frames would not survive the joining.
    const to = "-vf pad=ceil(iw/2)*2:ceil(ih/2)*2,scale=out_color_matrix=bt709 -pix_fmt yuv420p " +
      "-colorspace bt709 -color_primaries bt709 -color_trc iec61966-2-1 " +
      "-c:v libx264 -preset veryfast -crf 18 -bf 0 -f h264";
    withScratchFile(path, batch, (input) => {
      encoded.push(ffmpeg([...from.split(" "), "-i", input, ...to.split(" "), "pipe:1"], path));
    });
    batch = [];
  };
  return {
    add(frame): void {
      batch.push(frame.toRgb().bytes);
      if (batch.length * batch[0].length >= BATCH_BYTES) encodeBatch();
    },
    save(): void {
      encodeBatch();
      withScratchFile(path, encoded, (input) => {
        withScratchFile(path, [], (output, outputPath) => {
          const to = "-c copy -movflags +faststart -f mp4 -y".split(" ");
          ffmpeg(["-f", "h264", "-r", `${fps}`, "-i", input, ...to, output], path);
          writeWhole(path, [readFile(outputPath)]);
        });
      });
    },
  };
}

/** Calls `use` with a file beside `path`: its name as `ffmpeg` wants it, and its plain name. */
function withScratchFile(
  path: string,
  pieces: Uint8Array[],
  use: (url: string, name: string) => void,
): void {
  const name = partialFor(path);
  writeWhole(name, pieces);
  try {
    // The prefix keeps a name like `-x.mp4` or `a:b.mp4` from being read as an option or protocol.
    use(`file:${name}`, name);
  } finally {
    removeFile(name);
  }
}

function ffmpeg(args: string[], path: string): Uint8Array {
  let result: ProcessResult<Uint8Array>;
  try {
    result = runProgramSync(["ffmpeg", "-v", "error", "-nostdin", ...args]);
  } catch (cause) {
    const remedy = isNotFound(cause)
      ? "which is not installed. Install it"
      : "which could not be run. Pass --allow-run=ffmpeg";
    throw new Error(`Cannot write ${path}: MP4 needs ffmpeg, ${remedy}, or write a .gif`, {
      cause,
    });
  }
  if (result.success) return result.stdout;
  const reason = new TextDecoder().decode(result.stderr).trim();
  throw new Error(`Cannot write ${path}: ffmpeg ended with code ${result.code}: ${reason}`);
}
