/** Keys, mouse and sliders. What the page reports is held back until a frame ends. */

import { mismatch } from "./arrays.ts";

/**
 * Something that the user did. Positions are those of drawing. A `key` is the browser's name for
 * it, with letters in lower case: `"a"`, `" "`, `"ArrowLeft"`. A wheel's `delta` is positive
 * downwards, and about 1 a notch.
 *
 * @example
 * ```ts
 * const isReset = (event: GUIEvent): boolean => event.type === "keydown" && event.key === "r";
 * ```
 */
export type GUIEvent =
  | { type: "keydown" | "keyup"; key: string }
  | { type: "mousedown" | "mouseup"; button: "left" | "middle" | "right"; x: number; y: number }
  | { type: "mousemove"; x: number; y: number }
  | { type: "wheel"; delta: number; x: number; y: number };

/**
 * Where the mouse is, in the positions of drawing, and which buttons are down.
 *
 * @example
 * ```ts
 * const pull = (mouse: Mouse): number => mouse.left ? mouse.x - 0.5 : 0;
 * ```
 */
export type Mouse = Readonly<
  { x: number; y: number; left: boolean; middle: boolean; right: boolean }
>;

/**
 * A slider under the picture.
 *
 * @example
 * ```ts
 * const reset = (gravity: Slider): void => void (gravity.value = 9.8);
 * ```
 */
export interface Slider {
  /** The setting. Assigning to it moves the slider. */
  value: number;
}

/**
 * Where a slider starts, and how it moves.
 *
 * @example
 * ```ts
 * const wholeNumbers: SliderOptions = { value: 10, step: 1 };
 * ```
 */
export interface SliderOptions {
  /** The first setting; the minimum by default. */
  value?: number;
  /** The distance between settings. By default the slider moves freely. */
  step?: number;
}

/** A slider as the page is told of it. */
export interface SliderState {
  readonly label: string;
  readonly min: number;
  readonly max: number;
  readonly step?: number;
  value: number;
}

/** The oldest events are dropped, so that a paused script does not collect them without end. */
const MAX_EVENTS = 1024;

export class Input {
  events: readonly GUIEvent[] = [];
  mouse: Mouse = { x: 0.5, y: 0.5, left: false, middle: false, right: false };
  /** Keys and buttons that are down, or were since the last frame: a quick tap is not missed. */
  pressed: ReadonlySet<string> = new Set();
  readonly #sliders = new Map<string, { state: SliderState; handle: Slider }>();
  readonly #moved = new Map<SliderState, number>();
  readonly #held = new Set<string>();
  readonly #tapped = new Set<string>();
  #waiting: GUIEvent[] = [];
  #position = { x: 0.5, y: 0.5 };

  receive(event: GUIEvent): void {
    if (this.#waiting.push(event) > MAX_EVENTS) this.#waiting.shift();
    if ("x" in event) this.#position = { x: event.x, y: event.y };
    const name = "key" in event ? event.key : "button" in event ? event.button : undefined;
    if (name === undefined) return;
    if (event.type.endsWith("up")) this.#held.delete(name);
    else for (const set of [this.#held, this.#tapped]) set.add(name);
  }

  /** For a page that went away before it could report that keys came up. */
  releaseAll(): void {
    this.#held.clear();
  }

  moveSlider(label: string, value: number): void {
    const state = this.#sliders.get(label)?.state;
    if (state) this.#moved.set(state, Math.min(state.max, Math.max(state.min, value)));
  }

  /** Lets the script see all that has arrived. */
  advance(): void {
    const pressed = this.pressed = this.#held.union(this.#tapped);
    const [left, middle, right] = ["left", "middle", "right"].map((name) => pressed.has(name));
    this.mouse = { ...this.#position, left, middle, right };
    this.events = this.#waiting;
    for (const [state, value] of this.#moved) state.value = value;
    this.#waiting = [];
    this.#tapped.clear();
    this.#moved.clear();
  }

  /** The sliders as the page should show them. */
  get sliders(): SliderState[] {
    return [...this.#sliders.values()].map(({ state }) => ({
      ...state,
      value: this.#moved.get(state) ?? state.value,
    }));
  }

  /** The slider with this label, made on first use. */
  slider(label: string, min: number, max: number, { value = min, step }: SliderOptions): Slider {
    if (typeof label !== "string") throw mismatch("slider: the label", "a string", label);
    if (!(Number.isFinite(min) && Number.isFinite(max) && min < max)) {
      throw mismatch("slider: min and max", "two rising numbers", [min, max]);
    }
    if (step !== undefined && !(Number.isFinite(step) && step > 0)) {
      throw mismatch("slider: step", "a number above 0", step);
    }
    const known = this.#sliders.get(label);
    if (known) {
      if (known.state.min === min && known.state.max === max) return known.handle;
      const wanted = `[${known.state.min}, ${known.state.max}], as when it was made`;
      throw mismatch(`slider: min and max of "${label}"`, wanted, [min, max]);
    }
    const state: SliderState = { label, min, max, step, value };
    const handle: Slider = {
      get value(): number {
        return state.value;
      },
      set value(setting: number) {
        if (!(Number.isFinite(setting) && setting >= min && setting <= max)) {
          throw mismatch(`slider: the value of "${label}"`, `from ${min} to ${max}`, setting);
        }
        state.value = setting;
      },
    };
    handle.value = value;
    this.#sliders.set(label, { state, handle });
    return handle;
  }
}
