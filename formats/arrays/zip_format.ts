/** The constants of the ZIP format that both reading and writing need. */

export const LOCAL_HEADER = { signature: 0x04034b50, length: 30 };
export const DIRECTORY_HEADER = { signature: 0x02014b50, length: 46 };
export const ZIP64_END = { signature: 0x06064b50, length: 56 };
export const ZIP64_LOCATOR = { signature: 0x07064b50, length: 20 };
export const END = { signature: 0x06054b50, length: 22 };

export const STORED = 0;
export const DEFLATED = 8;

export const ZIP64_EXTRA_ID = 1;
/** In a 32-bit size or offset, this says that the true value is in the ZIP64 extra field. */
export const SEE_ZIP64 = 0xffffffff;

/** What the directory says about one file in the archive. */
export interface ZipEntry {
  name: string;
  flags: number;
  method: number;
  crc: number;
  size: number;
  packedSize: number;
  /** Where its local header starts. */
  offset: number;
}
