// Particles are listed by cell, and each is pushed by those within a cell's width of it.

import * as ti from "../../mod.ts";

export default function cellList({ particles, cells, capacity }: Record<string, number>) {
  const position = ti.field(ti.vec2, particles, { name: "position" });
  const force = ti.field(ti.vec2, particles, { name: "force" });
  const counts = ti.field(ti.i32, [cells, cells]);
  const members = ti.field(ti.i32, [cells, cells, capacity]);
  const reach = 1 / cells;

  const push = ti.kernel(() => {
    for (const I of counts) counts[I] = 0;
    for (const p of position) {
      const [i, j] = ti.ivec2(position[p].mul(cells));
      members[i][j][ti.atomicAdd(counts[i][j], 1)] = p;
    }
    for (const p of position) {
      const [ci, cj] = ti.ivec2(position[p].mul(cells));
      let total = ti.vec2(0);
      for (let i = Math.max(ci - 1, 0); i < Math.min(ci + 2, cells); i++) {
        for (let j = Math.max(cj - 1, 0); j < Math.min(cj + 2, cells); j++) {
          for (let k = 0; k < counts[i][j]; k++) {
            const offset = position[p].sub(position[members[i][j][k]]);
            const distance = offset.norm();
            if (distance > 0 && distance < reach) {
              total = total.add(offset.mul((reach - distance) / distance));
            }
          }
        }
      }
      force[p] = total;
    }
  });

  return { fields: { position, force }, step: () => void push() };
}
