// Every body pulls on every other.

import * as ti from "../../mod.ts";

export default function nbody({ n, dt, softening }: Record<string, number>) {
  const position = ti.field(ti.vec3, n, { name: "position" });
  const velocity = ti.field(ti.vec3, n, { name: "velocity" });
  const mass = ti.field(ti.f32, n, { name: "mass" });

  const advance = ti.kernel(() => {
    for (const i of position) {
      let pull = ti.vec3(0);
      for (let j = 0; j < n; j++) {
        const offset = position[j].sub(position[i]);
        const nearness = ti.rsqrt(offset.normSqr() + softening);
        pull = pull.add(offset.mul(mass[j] * nearness * nearness * nearness));
      }
      velocity[i] = velocity[i].add(pull.mul(dt));
    }
    for (const i of position) position[i] = position[i].add(velocity[i].mul(dt));
  });

  return { fields: { position, velocity, mass }, step: () => void advance() };
}
