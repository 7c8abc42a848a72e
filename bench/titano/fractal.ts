// One frame of examples/fractal.ts.

import * as ti from "../../mod.ts";

function square(z: ti.Vector<2>): ti.Vector<2> {
  return ti.vec2(z.x * z.x - z.y * z.y, 2 * z.x * z.y);
}

export default function fractal({ width, height, limit, cx, cy }: Record<string, number>) {
  const brightness = ti.field(ti.f32, [width, height], { name: "brightness" });

  const paint = ti.kernel([ti.vec2], (c) => {
    for (const [i, j] of brightness) {
      let z = ti.vec2(i - width / 2, j - height / 2).mul(2.2 / height);
      let steps = 0;
      while (z.normSqr() < 4 && steps < limit) {
        z = square(z).add(c);
        steps++;
      }
      brightness[i][j] = Math.sqrt(steps / limit);
    }
  });

  return { fields: { brightness }, step: () => void paint([cx, cy]) };
}
