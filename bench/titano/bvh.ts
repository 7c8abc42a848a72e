// Each query walks a bounding volume hierarchy with a stack, and counts the leaves that it touches.

import * as ti from "../../mod.ts";

export default function bvh({ leaves, queries, reach, depth }: Record<string, number>) {
  const nodes = 2 * leaves - 1;
  const lower = ti.field(ti.vec3, nodes, { name: "lower" });
  const upper = ti.field(ti.vec3, nodes, { name: "upper" });
  const children = ti.field(ti.ivec2, nodes, { name: "children" });
  const centres = ti.field(ti.vec3, queries, { name: "centres" });
  const hits = ti.field(ti.i32, queries, { name: "hits" });

  const query = ti.kernel(() => {
    for (const q of centres) {
      const centre = centres[q];
      const stack = Array.from({ length: depth }, () => 0);
      let top = 1;
      let count = 0;
      while (top > 0) {
        const node = stack[--top];
        const nearest = ti.min(ti.max(centre, lower[node]), upper[node]);
        if (nearest.sub(centre).normSqr() > reach * reach) continue;
        // The root is nobody's child, so a tree of zeros is one leaf.
        if (children[node].x <= 0) {
          count++;
        } else {
          stack[top++] = children[node].x;
          stack[top++] = children[node].y;
        }
      }
      hits[q] = count;
    }
  });

  return { fields: { lower, upper, children, centres, hits }, step: () => void query() };
}
