import type { Canvas } from "../draw/canvas.ts";

/** Where frames go: a file, a page in the browser or a notebook cell. */
export interface Display {
  /** Resolves when the script may go on. The canvas is drawn over afterwards. */
  present(frame: Canvas): Promise<void>;
  /** Finishes the file or ends the page. Called once. */
  close(): void;
}
