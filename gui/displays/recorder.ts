/** Sends frames to a file, and finishes it however the script ends. */

import { prepareToWrite } from "../../runtime/write_whole.ts";
import type { Canvas } from "../draw/canvas.ts";
import type { Movie } from "../formats/movie.ts";
import type { Settings } from "../settings.ts";
import type { Display } from "./display.ts";
import { Progress } from "./progress.ts";
import { watchForSecondInterrupt } from "./second_interrupt.ts";

const DEFAULT_FPS = 30;

/** An uncaught error skips `unload`, so it is watched for as well. */
const ENDINGS = ["unload", "error", "unhandledrejection"];

export async function openRecorder(
  path: string,
  frames: number,
  { size, fps = DEFAULT_FPS }: Settings,
): Promise<Display> {
  prepareToWrite(path);
  const movie = /\.gif$/i.test(path)
    ? (await import("../formats/gif.ts")).gifMovie(path, fps)
    : /\.mp4$/i.test(path)
    ? (await import("../formats/mp4.ts")).mp4Movie(path, size, fps)
    : (await import("../formats/png_frames.ts")).pngMovie(path);
  return new Recorder(path, movie, new Progress(frames));
}

class Recorder implements Display {
  #added = 0;
  #saved = 0;
  #yielded = performance.now();
  readonly #stopWatching = watchForSecondInterrupt();

  constructor(readonly path: string, readonly movie: Movie, readonly progress: Progress) {
    for (const ending of ENDINGS) addEventListener(ending, this.#save);
    Deno.addSignalListener("SIGINT", this.#interrupt);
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
    for (const ending of ENDINGS) removeEventListener(ending, this.#save);
    Deno.removeSignalListener("SIGINT", this.#interrupt);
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

  /** Exiting fires `unload`, which saves every recording. The script's own listeners run first. */
  readonly #interrupt = (): void => queueMicrotask(() => Deno.exit(130));
}
