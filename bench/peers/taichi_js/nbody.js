export default function nbody({ n, dt, softening }, ti) {
  const position = ti.Vector.field(3, ti.f32, n);
  const velocity = ti.Vector.field(3, ti.f32, n);
  const mass = ti.field(ti.f32, n);
  ti.addToKernelScope({ position, velocity, mass, n, dt, softening });

  const advance = ti.kernel(() => {
    for (const i of ti.range(n)) {
      const here = position[i];
      let pull = [0.0, 0.0, 0.0];
      for (const j of ti.range(n)) {
        const offset = position[j] - here;
        const nearness = ti.rsqrt(offset.normSqr() + softening);
        pull += offset * (mass[j] * nearness * nearness * nearness);
      }
      velocity[i] = velocity[i] + pull * dt;
    }
    for (const i of ti.range(n)) position[i] = position[i] + velocity[i] * dt;
  });

  return { fields: { position, velocity, mass }, step: () => void advance() };
}
