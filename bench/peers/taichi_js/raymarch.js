export default function raymarch({ width, height, limit, horizon }, ti) {
  const image = ti.Vector.field(3, ti.f32, [width, height]);

  const distanceToScene = (p) => {
    const ball = (p - [0.0, 0.2, 3.5]).norm() - 1 + 0.04 * ti.sin(9 * p.y + 4 * p.x);
    const dunes = p.y + 1 + 0.12 * ti.sin(2 * p.x) * ti.sin(1.5 * p.z);
    return ti.min(ball, dunes);
  };

  const normalAt = (p) => {
    const around = [
      distanceToScene(p + [0.01, 0.0, 0.0]),
      distanceToScene(p + [0.0, 0.01, 0.0]),
      distanceToScene(p + [0.0, 0.0, 0.01]),
    ];
    return (around - distanceToScene(p)).normalized();
  };

  // taichi.js keeps random states for 65,536 threads. With a bound that is not a constant it
  // starts just that many.
  ti.addToKernelScope({ image, width, height, limit, horizon, distanceToScene, normalAt });
  const render = ti.kernel({ columns: ti.i32 }, (columns) => {
    for (const I of ti.ndrange(columns, height)) {
      const x = I.x + ti.random() - width / 2;
      const y = I.y + ti.random() - height / 2;
      const ray = [x, y, height].normalized();
      let depth = ti.f32(0);
      let steps = 0;
      while (steps < limit) {
        const gap = distanceToScene(ray * depth);
        if (gap < 0.001 || depth > horizon) break;
        depth += 0.8 * gap;
        steps += 1;
      }
      const light = 0.1 + ti.max(0.0, normalAt(ray * depth).dot([0.48, 0.64, -0.6]));
      const clarity = ti.exp(-0.03 * depth * depth);
      image[I] = image[I] + [0.9, 0.6, 0.3] * (light * clarity) + [0.4, 0.5, 0.7] * (1 - clarity);
    }
  });

  return { fields: { image }, step: () => void render(width) };
}
