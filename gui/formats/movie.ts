import type { Canvas } from "../draw/canvas.ts";

/** Collects frames for a file. Both methods are synchronous, so that they work during exit. */
export interface Movie {
  /** Takes a frame. The canvas is drawn over afterwards. */
  add(frame: Canvas): void;
  /** Writes all frames so far. More may be added and saved later. */
  save(): void;
}
