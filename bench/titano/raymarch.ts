// A rippled ball over dunes, in fog. A step adds one ray through a random point of each pixel.

import * as ti from "../../mod.ts";

function distanceToScene(p: ti.Vector<3>): number {
  const ball = p.sub([0, 0.2, 3.5]).norm() - 1 + 0.04 * Math.sin(9 * p.y + 4 * p.x);
  const dunes = p.y + 1 + 0.12 * Math.sin(2 * p.x) * Math.sin(1.5 * p.z);
  return Math.min(ball, dunes);
}

function normalAt(p: ti.Vector<3>): ti.Vector<3> {
  const e = 0.01;
  const around = ti.vec3(
    distanceToScene(p.add([e, 0, 0])),
    distanceToScene(p.add([0, e, 0])),
    distanceToScene(p.add([0, 0, e])),
  );
  return around.sub(distanceToScene(p)).normalized();
}

export default function raymarch({ width, height, limit, horizon }: Record<string, number>) {
  const image = ti.field(ti.vec3, [width, height], { name: "image" });

  const render = ti.kernel(() => {
    for (const [i, j] of image) {
      const x = i + Math.random() - width / 2;
      const y = j + Math.random() - height / 2;
      const ray = ti.vec3(x, y, height).normalized();
      let depth = 0;
      for (let k = 0; k < limit; k++) {
        const gap = distanceToScene(ray.mul(depth));
        if (gap < 1e-3 || depth > horizon) break;
        depth += 0.8 * gap;
      }
      const light = 0.1 + Math.max(0, normalAt(ray.mul(depth)).dot([0.48, 0.64, -0.6]));
      const clarity = Math.exp(-0.03 * depth * depth);
      const surface = ti.vec3(0.9, 0.6, 0.3).mul(light * clarity);
      image[i][j] = image[i][j].add(surface).add(ti.vec3(0.4, 0.5, 0.7).mul(1 - clarity));
    }
  });

  return { fields: { image }, step: () => void render() };
}
