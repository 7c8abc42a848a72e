// Rounds of SplitMix64 over 64-bit keys.

import * as ti from "../../mod.ts";

export default function hash64({ n, rounds }: Record<string, number>) {
  const keys = ti.field(ti.u64, n, { name: "keys" });
  const hashes = ti.field(ti.u64, n, { name: "hashes" });

  const hash = ti.kernel(() => {
    for (const i of keys) {
      let z = keys[i];
      for (let k = 0; k < rounds; k++) {
        z += 0x9e3779b97f4a7c15n;
        z = (z ^ (z >> 30n)) * 0xbf58476d1ce4e5b9n;
        z = (z ^ (z >> 27n)) * 0x94d049bb133111ebn;
        z ^= z >> 31n;
      }
      hashes[i] = z;
    }
  });

  return { fields: { keys, hashes }, step: () => void hash() };
}
