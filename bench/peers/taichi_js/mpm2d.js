export default function mpm2d({ particles, cells, dt, stiffness, gravity, wall }, ti) {
  const dx = 1 / cells;
  const mass = (dx / 2) ** 2;
  const pushRate = 4 * dt * mass / dx ** 2 * stiffness;

  const position = ti.Vector.field(2, ti.f32, particles);
  const velocity = ti.Vector.field(2, ti.f32, particles);
  const affine = ti.Matrix.field(2, 2, ti.f32, particles);
  const compression = ti.field(ti.f32, particles);
  // In a buffer of their own, or every access to a particle in the scatter would be atomic too.
  ti.materializeFields();
  const gridVelocity = ti.Vector.field(2, ti.f32, [cells, cells]);
  const gridMass = ti.field(ti.f32, [cells, cells]);
  const fields = { position, velocity, affine, compression, gridVelocity, gridMass };
  const splineAt = (
    f,
  ) => [0.5 * (f - 1.5) * (f - 1.5), 0.75 - (f - 1) * (f - 1), 0.5 * (f - 0.5) * (f - 0.5)];
  ti.addToKernelScope({
    ...fields,
    splineAt,
    particles,
    cells,
    dt,
    dx,
    mass,
    pushRate,
    gravity,
    wall,
  });

  const advance = ti.kernel(() => {
    for (const I of ti.ndrange(cells, cells)) {
      gridVelocity[I] = [0.0, 0.0];
      gridMass[I] = 0.0;
    }

    for (const p of ti.range(particles)) {
      const corner = ti.i32(position[p] * cells - 0.5);
      const f = position[p] * cells - corner;
      const spline = splineAt(f);
      const push = pushRate * (1 - compression[p]);
      const spin = affine[p] * mass + [[push, 0.0], [0.0, push]];
      const momentum = velocity[p] * mass;
      for (const i of ti.static(ti.range(3))) {
        for (const j of ti.static(ti.range(3))) {
          const weight = spline[[i, 0]] * spline[[j, 1]];
          gridVelocity[corner + [i, j]] += (momentum + spin.matmul(([i, j] - f) * dx)) * weight;
          gridMass[corner + [i, j]] += mass * weight;
        }
      }
    }

    for (const I of ti.ndrange(cells, cells)) {
      if (gridMass[I] > 0) {
        const v = gridVelocity[I] / gridMass[I] - [0.0, dt * gravity];
        for (const axis of ti.static(ti.range(2))) {
          if (I[axis] < wall && v[axis] < 0 || I[axis] > cells - wall && v[axis] > 0) v[axis] = 0.0;
        }
        gridVelocity[I] = v;
      }
    }

    for (const p of ti.range(particles)) {
      const corner = ti.i32(position[p] * cells - 0.5);
      const f = position[p] * cells - corner;
      const spline = splineAt(f);
      let v = [0.0, 0.0];
      let gradient = [[0.0, 0.0], [0.0, 0.0]];
      for (const i of ti.static(ti.range(3))) {
        for (const j of ti.static(ti.range(3))) {
          const share = gridVelocity[corner + [i, j]] * (spline[[i, 0]] * spline[[j, 1]]);
          v += share;
          gradient += share.outerProduct(([i, j] - f) * (4 * cells));
        }
      }
      velocity[p] = v;
      affine[p] = gradient;
      position[p] = position[p] + v * dt;
      compression[p] = compression[p] * (1 + dt * (gradient[[0, 0]] + gradient[[1, 1]]));
    }
  });

  return { fields, step: () => void advance() };
}
