/** Cameras store a photograph as the sensor lay, and note in Exif which way is up. */

const EXIF = 0x45786966;
const ORIENTATION_TAG = 0x112;
const [LITTLE_ENDIAN, BIG_ENDIAN] = [0x4949, 0x4d4d];

/** `block` is a TIFF directory, after the prefix "Exif" that JPEG has and PNG should not. */
export function orientationIn(block: Uint8Array): number | undefined {
  if (block.length < 16) return undefined;
  const start = new DataView(block.buffer, block.byteOffset).getUint32(0) === EXIF ? 6 : 0;
  const tiff = new DataView(block.buffer, block.byteOffset + start, block.length - start);
  if (![LITTLE_ENDIAN, BIG_ENDIAN].includes(tiff.getUint16(0))) return undefined;
  const littleEndian = tiff.getUint16(0) === LITTLE_ENDIAN;
  const directory = tiff.getUint32(4, littleEndian);
  if (directory + 2 > tiff.byteLength) return undefined;
  const end = directory + 2 + 12 * tiff.getUint16(directory, littleEndian);
  for (let at = directory + 2; at + 12 <= Math.min(end, tiff.byteLength); at += 12) {
    if (tiff.getUint16(at, littleEndian) !== ORIENTATION_TAG) continue;
    const orientation = tiff.getUint16(at + 8, littleEndian);
    return orientation >= 1 && orientation <= 8 ? orientation : undefined;
  }
  return undefined;
}

/** Editors may note the orientation in XMP alone, as an attribute or as an element. */
export function orientationInXmp(block: Uint8Array): number | undefined {
  const match = /tiff:Orientation(?:="|>)([1-8])/.exec(new TextDecoder().decode(block));
  return match ? Number(match[1]) : undefined;
}
