import type { Raster } from "../images/image.ts";

/** An opaque picture, top row first. */
export interface MovieFrame {
  readonly width: number;
  readonly height: number;
  /** RGBA, with red in the lowest byte. */
  readonly pixels: Int32Array;
  /** A copy without the alpha channel. */
  toRgb(): Raster;
}

/** Collects frames for a file. Both methods are synchronous, so that they work during exit. */
export interface Movie {
  /** It must not keep `frame`, which the caller draws over afterwards. */
  add(frame: MovieFrame): void;
  /** Writes all frames so far. More may be added and saved later. */
  save(): void;
}
