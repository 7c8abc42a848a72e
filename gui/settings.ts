/** Decides from a GUI's options and the environment where its frames go. */

import { readEnv } from "../platform/env.ts";
import { hasSystemAccess, operatingSystem } from "../platform/host.ts";
import { isNotebook } from "../platform/notebook.ts";
import { mismatch } from "./arrays.ts";
import { checkColor } from "./draw/canvas.ts";

/**
 * The options of a GUI. With `frames` or a file in `out`, it opens no window.
 *
 * @example
 * ```ts
 * const recording: GUIOptions = { frames: 90, out: "waves.gif", background: 0x112f41 };
 * ```
 */
export interface GUIOptions {
  /** How many frames to run; 120 by default without a window. `TI_FRAMES` overrides it. */
  frames?: number;
  /**
   * A `.gif`, an `.mp4`, a `.png` for the last frame, or numbered PNGs such as `f/%04d.png`.
   * `"window"` insists on the live window, and `"none"` draws nothing. `TI_OUT` overrides it.
   */
  out?: string;
  /** Frames a second: the rate of a file (30 by default), or the most that a window runs (60). */
  fps?: number;
  /** The 0xRRGGBB colour that each frame starts with; black by default. */
  background?: number;
}

export interface Settings {
  readonly title: string;
  readonly size: readonly [number, number];
  readonly target: "file" | "window" | "notebook" | "none";
  /** The file to write if the target is one, or becomes one because no page connects. */
  readonly path: string;
  readonly frames: number;
  readonly fps?: number;
  readonly background: number;
}

export const DEFAULT_FRAMES = 120;
const MAX_SIDE = 16384;

export function resolveSettings(
  title: string,
  size: readonly number[],
  options: GUIOptions,
): Settings {
  if (typeof title !== "string") throw mismatch("GUI: the title", "a string", title);
  const isSide = (side: number): boolean => Number.isInteger(side) && side > 0 && side <= MAX_SIDE;
  if (!Array.isArray(size) || size.length !== 2 || !size.every(isSide)) {
    throw mismatch("GUI: the size", `[width, height] in whole pixels from 1 to ${MAX_SIDE}`, size);
  }
  const { fps, background = 0 } = options;
  if (fps !== undefined && !(Number.isFinite(fps) && fps > 0)) {
    throw mismatch("GUI: fps", "a number above 0", fps);
  }
  const frames = framesOf(options);
  const out = outOf(options);
  const target = targetOf(out, frames);
  const words = title.toLowerCase().match(/[\p{L}\p{N}]+/gu) ?? ["titano"];
  const name = [...words.join("-")].slice(0, 48).join("");
  return {
    title,
    size: [size[0], size[1]],
    target,
    path: target === "file" && out !== undefined ? out : `${name}.gif`,
    frames: frames ?? (target === "window" ? Infinity : DEFAULT_FRAMES),
    fps,
    background: checkColor(background, "GUI: background"),
  };
}

function framesOf(options: GUIOptions): number | undefined {
  const variable = readEnv("TI_FRAMES") || undefined;
  const frames = variable === undefined ? options.frames : Number(variable);
  if (frames === undefined || (Number.isInteger(frames) && frames > 0)) return frames;
  const subject = variable === undefined ? "GUI: frames" : "TI_FRAMES (--frames)";
  throw mismatch(subject, "a whole number above 0", variable ?? frames);
}

function outOf(options: GUIOptions): string | undefined {
  const variable = readEnv("TI_OUT") || undefined;
  const out = variable ?? options.out;
  if (out === undefined || out === "none" || out === "window") return out;
  if (typeof out === "string" && /\.(png|gif|mp4)$/i.test(out)) return out;
  const wanted = 'a .gif, .mp4 or .png file, numbered PNGs like "f/%04d.png", "window" or "none"';
  throw mismatch(variable === undefined ? "GUI: out" : "TI_OUT (--out)", wanted, out);
}

function targetOf(out: string | undefined, frames: number | undefined): Settings["target"] {
  if (out === "none") return out;
  if (!hasSystemAccess()) {
    throw new Error("A GUI needs Deno. In a browser, draw `await field.read()` on a canvas");
  }
  if (out !== undefined) return out === "window" ? out : "file";
  if (isNotebook()) return "notebook";
  return frames === undefined && hasDesktop() ? "window" : "file";
}

function hasDesktop(): boolean {
  if (readEnv("CI")) return false;
  const system = operatingSystem();
  if (system === "darwin" || system === "windows") return !readEnv("SSH_CONNECTION");
  return Boolean(readEnv("DISPLAY") || readEnv("WAYLAND_DISPLAY"));
}
