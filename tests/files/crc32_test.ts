import assert from "node:assert/strict";
import { crc32, crc32WithoutZlib } from "../../platform/crc32.ts";

for (const checksum of [crc32, crc32WithoutZlib]) {
  Deno.test(`${checksum.name} gives the standard check value, whole or in pieces`, () => {
    const digits = new TextEncoder().encode("123456789");
    assert.equal(checksum(digits, 0), 0xcbf43926);
    assert.equal(checksum(digits.subarray(4), checksum(digits.subarray(0, 4), 0)), 0xcbf43926);
    assert.equal(checksum(new Uint8Array(), 0), 0);
  });
}
