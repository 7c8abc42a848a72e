/** The plain data that image encoders take and decoders give. */

/** Bytes with the top row first and the channels of a pixel together, as image files have them. */
export interface Raster {
  readonly width: number;
  readonly height: number;
  readonly channels: number;
  readonly bytes: Uint8Array;
}

/** An image as a decoder gives it, top row first. */
export interface Decoded {
  readonly width: number;
  readonly height: number;
  /** 1 for grey, 3 for RGB, 4 for RGBA. */
  readonly channels: number;
  /** Eight or sixteen bits for each channel of each pixel. */
  readonly samples: Uint8Array | Uint16Array;
  /** How the stored rows are to be turned and mirrored: an Exif orientation, from 1 to 8. */
  readonly orientation: number;
}

/** Larger images are refused, so that a damaged header cannot take all memory. */
export const MAX_MEGAPIXELS = 250;
