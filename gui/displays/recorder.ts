/** Sends frames to a file, and finishes it however the script ends. */

import type { Movie } from "../../formats/movies/movie.ts";
import { addEndListener, exit, removeEndListener } from "../../platform/exit.ts";
import { endAtSecondInterrupt, onInterrupt } from "../../platform/signals.ts";
import { prepareToWrite } from "../../platform/write_whole.ts";
import type { Canvas } from "../draw/canvas.ts";
import type { Settings } from "../settings.ts";
import type { Display } from "./display.ts";
import { Progress } from "./progress.ts";

const DEFAULT_FPS = 30;

export async function openRecorder(
  path: string,
  frames: number,
  { size, fps = DEFAULT_FPS }: Settings,
): Promise<Display> {
  prepareToWrite(path);
  const movie = /\.gif$/i.test(path)
    ? (await import("../../formats/movies/gif.ts")).gifMovie(path, fps)
    : /\.mp4$/i.test(path)
    ? (await import("../../formats/movies/mp4.ts")).mp4Movie(path, size, fps)
    : (await import("../../formats/movies/png_frames.ts")).pngMovie(path);
  return new Recorder(path, movie, new Progress(frames));
}

class Recorder implements Display {
  #added = 0;
  #saved = 0;
  #yielded = performance.now();
  readonly #stopWatching = endAtSecondInterrupt(
    "Finishing. Press Ctrl-C again to stop at once, and lose the recording.",
  );
  /** Exiting saves every recording. The script's own Ctrl-C listeners run first. */
  readonly #stopListening = onInterrupt(() => queueMicrotask(() => exit(130)));

  constructor(readonly path: string, readonly movie: Movie, readonly progress: Progress) {
    addEndListener("exitOrCrash", this.#save);
  }

  async present(frame: Canvas): Promise<void> {
    this.movie.add(frame);
    this.progress.update(++this.#added);
    if (performance.now() - this.#yielded < 50) return;
    // A loop that awaits only settled promises would never let Ctrl-C through.
    await new Promise((resolve) => setTimeout(resolve));
    this.#yielded = performance.now();
  }

  close(): void {
    removeEndListener("exitOrCrash", this.#save);
    this.#stopListening();
    this.#stopWatching();
    this.#save();
  }

  readonly #save = (): void => {
    if (this.#saved === this.#added) return;
    this.#saved = this.#added;
    this.progress.erase();
    this.movie.save();
    console.error(`Wrote ${this.path} (${this.#added} frame${this.#added === 1 ? "" : "s"})`);
  };
}
