// Each edge of a triangle mesh is a spring, which pulls on both of its ends.

import * as ti from "../../mod.ts";

export default function springs({ side, stiffness }: Record<string, number>) {
  const [vertices, edges] = [side * side, 3 * (side - 1) ** 2];
  const position = ti.field(ti.vec3, vertices, { name: "position" });
  const force = ti.field(ti.vec3, vertices, { name: "force" });
  const ends = ti.field(ti.ivec2, edges, { name: "ends" });
  const rest = ti.field(ti.f32, edges, { name: "rest" });

  const pull = ti.kernel(() => {
    for (const v of force) force[v] = ti.vec3(0);
    for (const e of ends) {
      const [a, b] = ends[e];
      const offset = position[b].sub(position[a]);
      const length = offset.norm();
      const tension = offset.mul(stiffness * (length - rest[e]) / length);
      force[a] = force[a].add(tension);
      force[b] = force[b].sub(tension);
    }
  });

  return { fields: { position, force, ends, rest }, step: () => void pull() };
}
