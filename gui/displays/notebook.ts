/** Sends frames to the output of a cell in Deno's Jupyter kernel. */

import { encodePng } from "../formats/png.ts";
import type { Display } from "./display.ts";
import { pacer } from "./pacer.ts";

/** One picture under the cell, which each frame replaces. */
export function openNotebook(title: string, fps = 30): Display {
  const transient = { display_id: crypto.randomUUID() };
  const pace = pacer(fps);
  let kind = "display_data";
  return {
    async present(frame): Promise<void> {
      const data = { "image/png": encodePng(frame.toRgb()).toBase64(), "text/plain": title };
      await Deno.jupyter.broadcast(kind, { data, metadata: {}, transient });
      kind = "update_display_data";
      await pace();
    },
    close(): void {},
  };
}
