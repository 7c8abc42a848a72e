/**
 * What the script and the page say to each other. The script sends a {@link Status} as JSON, and
 * after it the frame's RGBA bytes. The page answers each frame with `drawn`.
 */

import type { GUIEvent, SliderState } from "../input.ts";

export interface Status {
  readonly title: string;
  readonly size: readonly [number, number];
  readonly frame: number;
  readonly paused: boolean;
  readonly sliders: readonly SliderState[];
  /**
   * The number of the page's last slider edit that `sliders` reflects. The page ignores older
   * values, which would move a slider back while the user drags it.
   */
  readonly edit: number;
}

export type PageMessage =
  | GUIEvent
  | { type: "drawn" | "pause" | "resume" | "step" | "quit" }
  | { type: "slider"; label: string; value: number; edit: number };

/** A message with only the members that it should have, or nothing if it is malformed. */
export function parseMessage(text: unknown): PageMessage | undefined {
  if (typeof text !== "string") return undefined;
  let members: Record<string, unknown>;
  try {
    members = JSON.parse(text) ?? {};
  } catch {
    return undefined;
  }
  const { type, key, button, x, y, delta, label, value, edit } = members;
  switch (type) {
    case "drawn":
    case "pause":
    case "resume":
    case "step":
    case "quit":
      return { type };
    case "slider":
      if (typeof label !== "string" || !isNumber(value) || !isNumber(edit)) return undefined;
      return { type, label, value, edit };
    case "keydown":
    case "keyup":
      return typeof key === "string" && key.length <= 32 ? { type, key } : undefined;
  }
  if (!isNumber(x) || !isNumber(y)) return undefined;
  if (type === "mousemove") return { type, x, y };
  if (type === "wheel" && isNumber(delta)) return { type, delta, x, y };
  const isButton = button === "left" || button === "middle" || button === "right";
  if ((type === "mousedown" || type === "mouseup") && isButton) return { type, button, x, y };
  return undefined;
}

const isNumber = (value: unknown): value is number => Number.isFinite(value);
