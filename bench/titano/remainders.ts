// Steps of a quadratic congruence, whose modulus is known only at run time.

import * as ti from "../../mod.ts";

export default function remainders({ n, rounds, modulus }: Record<string, number>) {
  const seeds = ti.field(ti.i32, n, { name: "seeds" });
  const residues = ti.field(ti.i32, n, { name: "residues" });

  const iterate = ti.kernel([ti.i32], (m) => {
    for (const i of seeds) {
      let x = seeds[i] % m;
      for (let k = 0; k < rounds; k++) x = (x * x + k) % m;
      residues[i] = x;
    }
  });

  return { fields: { seeds, residues }, step: () => void iterate(modulus) };
}
