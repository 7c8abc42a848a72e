/** The GUI: collects a frame's drawing calls, paints them, and hands the picture to a display. */

import { CallSite } from "../lang/source/call_site.ts";
import { explainCall } from "../lang/source/kernel_error.ts";
import { warnOfExtraArguments, warnOfUnknownOptions } from "../runtime/ignored_arguments.ts";
import { type Drawable, snapshot } from "./arrays.ts";
import type { Display } from "./displays/display.ts";
import { Canvas, checkColor, type Painter } from "./draw/canvas.ts";
import { drawCircles } from "./draw/circles.ts";
import { colorize, copyOfOptions, IMAGE_OPTIONS, type ImageOptions } from "./draw/colorize.ts";
import { drawImage } from "./draw/image.ts";
import { drawLines } from "./draw/lines.ts";
import { readShapes, type ShapeOptions } from "./draw/style.ts";
import { type TextOptions, textPainter } from "./draw/text.ts";
import { drawTriangles } from "./draw/triangles.ts";
import { type GUIEvent, Input, type Mouse, type Slider, type SliderOptions } from "./input.ts";
import { DEFAULT_FRAMES, type GUIOptions, resolveSettings, type Settings } from "./settings.ts";

export type { Drawable, NestedNumbers, ShapedData } from "./arrays.ts";
export type { ColorMap } from "./draw/color_maps.ts";
export type { GUIEvent, GUIOptions, ImageOptions, Mouse, ShapeOptions };
export type { Slider, SliderOptions, TextOptions };

const SHAPE_OPTIONS = ["color", "palette", "opacity"];

/**
 * Shows frames in the browser or a notebook, or writes them to a file. Positions run from 0 to 1,
 * x to the right and y up; sizes are in pixels; colours are 0xRRGGBB. A drawing method takes its
 * numbers as they are when it is called, and its errors come from {@link GUI.show}.
 *
 * @example
 * ```ts
 * const gui = new GUI("Orbit", [512, 512]);
 * while (gui.running) {
 *   const t = gui.frame / 20;
 *   gui.circles([[0.5 + 0.3 * Math.cos(t), 0.5 + 0.3 * Math.sin(t)]], { radius: 12 });
 *   await gui.show();
 * }
 * ```
 */
export class GUI implements Disposable {
  #settings: Settings;
  readonly #input = new Input();
  #painters: Promise<Painter>[] = [];
  #canvas?: Canvas;
  #display?: Display;
  #frame = 0;
  readonly #closing = new AbortController();
  /** Frames go out in order, whether or not `show` is awaited. */
  #lastShow: Promise<unknown> = Promise.resolve();
  #unfinishedShows = 0;

  /** Makes a GUI of `[width, height]` pixels. Nothing opens until the first frame is shown. */
  constructor(title: string, size: readonly number[] = [512, 512], options: GUIOptions = {}) {
    warnOfExtraArguments(GUI as never, arguments, 3);
    warnOfUnknownOptions(GUI as never, options, ["out", "frames", "fps", "background"]);
    this.#settings = resolveSettings(title, size, options);
  }

  /** True until the last frame is shown, the page is closed or {@link GUI.close} is called. */
  get running(): boolean {
    return !this.#closing.signal.aborted && this.#frame < this.#settings.frames;
  }

  /** How many frames have been shown, which is the number of the one being drawn. */
  get frame(): number {
    return this.#frame;
  }

  /** The path of the file being written, if there is one. */
  get out(): string | undefined {
    return this.#settings.target === "file" ? this.#settings.path : undefined;
  }

  /** The mouse as of the last `show`, as in `if (gui.mouse.left) stir(gui.mouse.x)`. */
  get mouse(): Mouse {
    return this.#input.mouse;
  }

  /** What the user did during the last frame, oldest first. */
  get events(): readonly GUIEvent[] {
    return this.#input.events;
  }

  /** Whether a key was down during the last frame, as in `gui.isPressed("ArrowLeft")`. */
  isPressed(key: string): boolean {
    return this.#input.pressed.has(key.length === 1 ? key.toLowerCase() : key);
  }

  /** The slider of this label, made on first use: `gui.slider("Gravity", 0, 20).value`. */
  slider(label: string, min: number, max: number, options: SliderOptions = {}): Slider {
    warnOfExtraArguments(this.slider, arguments, 4);
    warnOfUnknownOptions(this.slider, options, ["value", "step"]);
    return this.#input.slider(label, min, max, options);
  }

  /** Fills the frame with a colour, the background by default: `gui.clear(0x112f41)`. */
  clear(color?: number): void {
    warnOfExtraArguments(this.clear, arguments, 1, "A colour is one number, 0xRRGGBB.");
    this.#draw(() => {
      const checked = checkColor(color ?? this.#settings.background, "clear: color");
      return (canvas) => canvas.fill(checked);
    });
  }

  /**
   * Stretches a grey, RGB or RGBA image, indexed `[x][y]`, over the frame. `smooth` interpolates
   * between its cells: `gui.setImage(heat, { colormap: "inferno", smooth: true })`.
   */
  setImage(image: Drawable, options: ImageOptions & { smooth?: boolean } = {}): void {
    warnOfExtraArguments(this.setImage, arguments, 2);
    warnOfUnknownOptions(this.setImage, options, [...IMAGE_OPTIONS, "smooth"]);
    this.#draw(async () => {
      const [{ smooth = false }, colors] = [options, copyOfOptions(options)];
      const raster = colorize(await snapshot(image, "setImage: the image"), colors, "setImage");
      return (canvas) => drawImage(canvas, raster, smooth);
    });
  }

  /** Draws discs, of radius 1.5 by default: `gui.circles(x, { radius: 2, color: 0x66ccff })`. */
  circles(centres: Drawable, options: ShapeOptions & { radius?: number | Drawable } = {}): void {
    warnOfExtraArguments(this.circles, arguments, 2);
    warnOfUnknownOptions(this.circles, options, ["radius", ...SHAPE_OPTIONS]);
    this.#draw(async () => {
      const { radius = 1.5 } = options;
      const shapes = await readShapes("circles", { centres }, options, ["radius", radius]);
      return (canvas) => drawCircles(canvas, shapes);
    });
  }

  /** Draws segments, of width 1 by default: `gui.lines([[0, 0]], [[1, 1]], { width: 2 })`. */
  lines(
    starts: Drawable,
    ends: Drawable,
    options: ShapeOptions & { width?: number | Drawable } = {},
  ): void {
    warnOfExtraArguments(this.lines, arguments, 3);
    warnOfUnknownOptions(this.lines, options, ["width", ...SHAPE_OPTIONS]);
    this.#draw(async () => {
      const { width = 1 } = options;
      const shapes = await readShapes("lines", { starts, ends }, options, ["width", width]);
      return (canvas) => drawLines(canvas, shapes);
    });
  }

  /** Fills triangles, given each of their corners: `gui.triangles([0, 0], [1, 0], [0.5, 1])`. */
  triangles(a: Drawable, b: Drawable, c: Drawable, options: ShapeOptions = {}): void {
    warnOfExtraArguments(this.triangles, arguments, 4);
    warnOfUnknownOptions(this.triangles, options, SHAPE_OPTIONS);
    this.#draw(async () => {
      const shapes = await readShapes("triangles", { a, b, c }, options);
      return (canvas) => drawTriangles(canvas, shapes);
    });
  }

  /** Writes ASCII text from its top left corner: `gui.text("t = 1.5", [0.02, 0.98])`. */
  text(content: string, position: Iterable<number>, options: TextOptions = {}): void {
    warnOfExtraArguments(this.text, arguments, 3);
    warnOfUnknownOptions(this.text, options, ["size", "color"]);
    this.#draw(() => textPainter(content, position, options));
  }

  /** Shows the frame and starts an empty one. After the last frame, the file is complete. */
  show(): Promise<void> {
    warnOfExtraArguments(
      this.show,
      arguments,
      0,
      "To write frames to a file, make the GUI with the option out.",
    );
    if (!this.running) return this.#lastShow.then(() => {});
    const painters = this.#painters;
    this.#painters = [];
    this.#frame++;
    this.#unfinishedShows++;
    const shown = this.#lastShow.then(() => this.#present(painters)).finally(() => {
      if (--this.#unfinishedShows === 0 && !this.running) this.close();
    });
    this.#lastShow = shown.catch(() => {});
    // A new promise, so that an error is still reported if the caller does not await it.
    return shown.then(() => {});
  }

  /** Ends `running`, and finishes the file or ends the page. */
  close(): void {
    this.#closing.abort();
    this.#painters = [];
    // A frame that is still on its way calls this again.
    if (this.#unfinishedShows > 0) return;
    const display = this.#display;
    this.#display = undefined;
    display?.close();
  }

  /** Closes the GUI at the end of a `using` block. */
  [Symbol.dispose](): void {
    this.close();
  }

  #draw(prepare: () => Painter | Promise<Painter>): void {
    if (!this.running || this.#settings.target === "none") return;
    const site = new CallSite(this.#draw);
    const painter = new Promise<Painter>((resolve) => resolve(prepare())).catch((error) => {
      throw placed(error, site);
    });
    painter.catch(() => {/* `show` reports it. */});
    this.#painters.push(painter);
  }

  async #present(pending: Promise<Painter>[]): Promise<void> {
    if (this.#settings.target === "none") return;
    const painters = await Promise.all(pending);
    const canvas = this.#canvas ??= new Canvas(...this.#settings.size);
    canvas.fill(this.#settings.background);
    for (const paint of painters) paint(canvas);
    this.#display ??= await this.#open();
    await this.#display?.present(canvas);
    this.#input.advance();
  }

  async #open(): Promise<Display | undefined> {
    const { target, title, fps } = this.#settings;
    if (target === "notebook") {
      return (await import("./displays/notebook.ts")).openNotebook(title, fps);
    }
    if (target === "window") {
      const { openWindow } = await import("./window/live_window.ts");
      const closing = this.#closing.signal;
      if (closing.aborted) return undefined;
      const quit = (): void => this.close();
      const live = await openWindow({
        settings: this.#settings,
        input: this.#input,
        closing,
        quit,
      });
      if (live || closing.aborted) return live;
      console.error(`No page opened, so the frames go to ${this.#settings.path}`);
      const frames = Number.isFinite(this.#settings.frames)
        ? this.#settings.frames
        : DEFAULT_FRAMES;
      this.#settings = { ...this.#settings, target: "file", frames };
    }
    const { path, frames } = this.#settings;
    return (await import("./displays/recorder.ts")).openRecorder(path, frames, this.#settings);
  }
}

/** The error comes from `show`, so its message must say which drawing call it is about. */
function placed(error: unknown, site: CallSite): unknown {
  if (!(error instanceof TypeError || error instanceof RangeError)) return error;
  const SameType = error instanceof TypeError ? TypeError : RangeError;
  return new SameType(explainCall(error.message, site).message);
}
