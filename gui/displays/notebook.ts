/** Sends frames to the output of a cell in a Jupyter notebook. */

import { encodePng } from "../../formats/images/png.ts";
import { createCellOutput } from "../../platform/notebook.ts";
import type { Display } from "./display.ts";
import { pacer } from "./pacer.ts";

/** One picture under the cell, which each frame replaces. */
export function openNotebook(title: string, fps = 30): Display {
  const show = createCellOutput();
  const pace = pacer(fps);
  return {
    async present(frame): Promise<void> {
      await show({ "image/png": encodePng(frame.toRgb()).toBase64(), "text/plain": title });
      await pace();
    },
    close(): void {},
  };
}
