// Particles in no order share their mass among the eight nearest nodes of a large grid.

import * as ti from "../../mod.ts";

export default function scatter({ particles, cells }: Record<string, number>) {
  const position = ti.field(ti.vec3, particles, { name: "position" });
  const density = ti.field(ti.f32, [cells, cells, cells], { name: "density" });

  const deposit = ti.kernel(() => {
    for (const I of density) density[I] = 0;
    for (const p of position) {
      const point = position[p].mul(cells - 1);
      const corner = ti.ivec3(point);
      const f = point.sub(corner);
      const weights = [f.neg().add(1), f];
      for (const [i, j, k] of ti.static(ti.ndrange(2, 2, 2))) {
        density[corner.add([i, j, k])] += weights[i].x * weights[j].y * weights[k].z;
      }
    }
  });

  return { fields: { position, density }, step: () => void deposit() };
}
