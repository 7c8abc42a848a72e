/** Frames as PNG files. */

import { writeWhole } from "../../platform/write_whole.ts";
import type { Raster } from "../images/image.ts";
import { encodePng } from "../images/png.ts";
import type { Movie } from "./movie.ts";

/** One file for each frame if the file's name has `%d` or `%04d`, else the last frame alone. */
export function pngMovie(path: string): Movie {
  const counter = /%(\d*)d(?=[^/\\]*$)/;
  if (!counter.test(path)) {
    let last: Raster | undefined;
    return {
      add: (frame) => void (last = frame.toRgb()),
      save: () => last && writeWhole(path, [encodePng(last)]),
    };
  }
  let count = 0;
  return {
    add(frame): void {
      const name = path.replace(counter, (_, digits) => `${count}`.padStart(Number(digits), "0"));
      writeWhole(name, [encodePng(frame.toRgb())]);
      count++;
    },
    save(): void {},
  };
}
