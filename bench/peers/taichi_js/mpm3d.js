export default function mpm3d(parameters, ti) {
  const { particles, cells, dt, mu, lame, squeeze, stretch, gravity, wall } = parameters;
  const dx = 1 / cells;

  const position = ti.Vector.field(3, ti.f32, particles);
  const velocity = ti.Vector.field(3, ti.f32, particles);
  const affine = ti.Matrix.field(3, 3, ti.f32, particles);
  const deformation = ti.Matrix.field(3, 3, ti.f32, particles);
  // In a buffer of their own, or every access to a particle in the scatter would be atomic too.
  ti.materializeFields();
  const gridVelocity = ti.Vector.field(3, ti.f32, [cells, cells, cells]);
  const gridMass = ti.field(ti.f32, [cells, cells, cells]);
  const fields = { position, velocity, affine, deformation, gridVelocity, gridMass };
  const splineAt = (
    f,
  ) => [0.5 * (f - 1.5) * (f - 1.5), 0.75 - (f - 1) * (f - 1), 0.5 * (f - 0.5) * (f - 0.5)];
  const diagonal = (d) => [[d, 0.0, 0.0], [0.0, d, 0.0], [0.0, 0.0, d]];
  ti.addToKernelScope({ ...parameters, ...fields, splineAt, diagonal, dx });

  const advance = ti.kernel(() => {
    for (const I of ti.ndrange(cells, cells, cells)) {
      gridVelocity[I] = [0.0, 0.0, 0.0];
      gridMass[I] = 0.0;
    }

    for (const p of ti.range(particles)) {
      const svd = ti.svd3D(deformation[p] + affine[p].matmul(deformation[p]) * dt);
      const S = svd.E;
      for (const d of ti.static(ti.range(3))) {
        S[[d, d]] = ti.max(squeeze, ti.min(S[[d, d]], stretch));
      }
      const J = S[[0, 0]] * S[[1, 1]] * S[[2, 2]];
      const F = svd.U.matmul(S).matmul(svd.V.transpose());
      deformation[p] = F;
      const shear = (F - svd.U.matmul(svd.V.transpose())).matmul(F.transpose()) * (2 * mu);
      const spin = affine[p] - (shear + diagonal(lame * J * (J - 1))) * (4 * dt * cells * cells);
      const momentum = velocity[p];
      const corner = ti.i32(position[p] * cells - 0.5);
      const f = position[p] * cells - corner;
      const spline = splineAt(f);
      for (const i of ti.static(ti.range(3))) {
        for (const j of ti.static(ti.range(3))) {
          for (const k of ti.static(ti.range(3))) {
            const node = corner + [i, j, k];
            const weight = spline[[i, 0]] * spline[[j, 1]] * spline[[k, 2]];
            gridVelocity[node] += (momentum + spin.matmul(([i, j, k] - f) * dx)) * weight;
            gridMass[node] += weight;
          }
        }
      }
    }

    for (const I of ti.ndrange(cells, cells, cells)) {
      if (gridMass[I] > 0) {
        const v = gridVelocity[I] / gridMass[I] - [0.0, dt * gravity, 0.0];
        for (const axis of ti.static(ti.range(3))) {
          if (I[axis] < wall && v[axis] < 0 || I[axis] > cells - wall && v[axis] > 0) v[axis] = 0.0;
        }
        gridVelocity[I] = v;
      }
    }

    for (const p of ti.range(particles)) {
      const corner = ti.i32(position[p] * cells - 0.5);
      const f = position[p] * cells - corner;
      const spline = splineAt(f);
      let v = [0.0, 0.0, 0.0];
      let gradient = diagonal(0.0);
      for (const i of ti.static(ti.range(3))) {
        for (const j of ti.static(ti.range(3))) {
          for (const k of ti.static(ti.range(3))) {
            const weight = spline[[i, 0]] * spline[[j, 1]] * spline[[k, 2]];
            const share = gridVelocity[corner + [i, j, k]] * weight;
            v += share;
            gradient += share.outerProduct(([i, j, k] - f) * (4 * cells));
          }
        }
      }
      velocity[p] = v;
      affine[p] = gradient;
      position[p] = position[p] + v * dt;
    }
  });

  return { fields, step: () => void advance() };
}
