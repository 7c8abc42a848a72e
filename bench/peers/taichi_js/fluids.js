export default function fluids({ n, dt, buoyancy, sweeps }, ti) {
  const [velocity, carried] = [0, 1].map(() => ti.Vector.field(2, ti.f32, [n, n]));
  const [dye, nextDye, pressure, nextPressure, divergence] = [0, 1, 2, 3, 4].map(() =>
    ti.field(ti.f32, [n, n])
  );
  const fields = { velocity, carried, dye, nextDye, pressure, nextPressure, divergence };

  const at = (grid, i, j) => grid[[ti.max(0, ti.min(i, n - 1)), ti.max(0, ti.min(j, n - 1))]];
  const mix = (a, b, t) => a + (b - a) * t;

  const between = (grid, point) => {
    const c = ti.i32(ti.floor(point));
    const f = point - c;
    const near = mix(at(grid, c.x, c.y), at(grid, c.x, c.y + 1), f.y);
    const far = mix(at(grid, c.x + 1, c.y), at(grid, c.x + 1, c.y + 1), f.y);
    return mix(near, far, f.x);
  };

  const relaxed = (p, i, j) => {
    const around = at(p, i - 1, j) + at(p, i + 1, j) + at(p, i, j - 1) + at(p, i, j + 1);
    return 0.25 * (around - divergence[[i, j]]);
  };

  ti.addToKernelScope({ ...fields, at, mix, between, relaxed, n, dt, buoyancy });

  const advect = ti.kernel(() => {
    for (const I of ti.ndrange(n, n)) {
      const source = I - velocity[I] * dt;
      const amount = between(dye, source);
      carried[I] = between(velocity, source) + [0.0, dt * buoyancy * amount];
      nextDye[I] = amount;
    }
    for (const I of ti.ndrange(n, n)) {
      const alongX = at(carried, I.x + 1, I.y).x - at(carried, I.x - 1, I.y).x;
      const alongY = at(carried, I.x, I.y + 1).y - at(carried, I.x, I.y - 1).y;
      divergence[I] = 0.5 * (alongX + alongY);
    }
  });

  const relaxTwice = ti.kernel(() => {
    for (const I of ti.ndrange(n, n)) nextPressure[I] = relaxed(pressure, I.x, I.y);
    for (const I of ti.ndrange(n, n)) pressure[I] = relaxed(nextPressure, I.x, I.y);
  });

  const project = ti.kernel(() => {
    for (const I of ti.ndrange(n, n)) {
      const alongX = at(pressure, I.x + 1, I.y) - at(pressure, I.x - 1, I.y);
      const alongY = at(pressure, I.x, I.y + 1) - at(pressure, I.x, I.y - 1);
      velocity[I] = carried[I] - 0.5 * [alongX, alongY];
      dye[I] = nextDye[I];
    }
  });

  function step() {
    advect();
    for (let s = 0; s < sweeps; s += 2) relaxTwice();
    project();
  }

  return { fields, step };
}
