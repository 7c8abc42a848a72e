/** The checksum of ZIP and PNG files. */

/**
 * To go on from earlier bytes, pass their checksum as `sum`. This uses the host's zlib if there is
 * one, as that is over ten times as fast as any CRC in JavaScript.
 */
export function crc32(bytes: Uint8Array, sum: number = 0): number {
  // A static import would keep a bundle from loading in a browser.
  const zlib = globalThis.process?.getBuiltinModule?.("node:zlib");
  return zlib ? zlib.crc32(bytes, sum) : crc32WithoutZlib(bytes, sum);
}

const TABLE = Int32Array.from({ length: 256 }, (_, value) => {
  for (let bit = 0; bit < 8; bit++) value = value >>> 1 ^ (value & 1 ? 0xedb88320 : 0);
  return value;
});

export function crc32WithoutZlib(bytes: Uint8Array, sum: number): number {
  let crc = ~sum;
  for (let k = 0; k < bytes.length; k++) crc = TABLE[(crc ^ bytes[k]) & 0xff] ^ crc >>> 8;
  return ~crc >>> 0;
}
