// Snow in 3-D: an SVD of each particle's deformation limits its strain, and gives its stress.

import * as ti from "../../mod.ts";

export default function mpm3d(
  { particles, cells, dt, mu, lame, squeeze, stretch, gravity, wall }: Record<string, number>,
) {
  const dx = 1 / cells;

  const position = ti.field(ti.vec3, particles, { name: "position" });
  const velocity = ti.field(ti.vec3, particles, { name: "velocity" });
  const affine = ti.field(ti.mat3, particles, { name: "affine" });
  const deformation = ti.field(ti.mat3, particles, { name: "deformation" });
  const gridVelocity = ti.field(ti.vec3, [cells, cells, cells]);
  const gridMass = ti.field(ti.f32, [cells, cells, cells]);

  /** Visits the 3×3×3 grid nodes around a point, with each one's weight and its offset from there. */
  function forNodesAround(
    point: ti.Vector<3>,
    visit: (node: ti.IndexVector<3>, weight: number, offset: ti.Vector<3>) => void,
  ): void {
    const corner = ti.ivec3(point.div(dx).sub(0.5));
    const f = point.div(dx).sub(corner);
    const spline = [
      f.sub(1.5).pow(2).mul(0.5),
      f.sub(1).pow(2).neg().add(0.75),
      f.sub(0.5).pow(2).mul(0.5),
    ];
    for (const [i, j, k] of ti.static(ti.ndrange(3, 3, 3))) {
      const weight = spline[i].x * spline[j].y * spline[k].z;
      visit(corner.add([i, j, k]), weight, ti.vec3(i, j, k).sub(f).mul(dx));
    }
  }

  const advance = ti.kernel(() => {
    for (const I of gridMass) {
      gridVelocity[I] = ti.vec3(0);
      gridMass[I] = 0;
    }

    // A particle's mass and volume are 1, and its stress is fixed corotated.
    for (const p of position) {
      const [U, S, V] = ti.svd(deformation[p].add(affine[p].matmul(deformation[p]).mul(dt)));
      for (const d of ti.static(ti.range(3))) S[d][d] = ti.clamp(S[d][d], squeeze, stretch);
      const J = S[0][0] * S[1][1] * S[2][2];
      const F = U.matmul(S).matmul(V.transpose());
      deformation[p] = F;
      const stress = F.sub(U.matmul(V.transpose())).matmul(F.transpose()).mul(2 * mu)
        .add(ti.Matrix.identity(3).mul(lame * J * (J - 1)));
      const spin = affine[p].sub(stress.mul(4 * dt / dx ** 2));
      const momentum = velocity[p];
      forNodesAround(position[p], (node, weight, offset) => {
        ti.atomicAdd(gridVelocity[node], momentum.add(spin.matmul(offset)).mul(weight));
        gridMass[node] += weight;
      });
    }

    for (const I of gridMass) {
      if (gridMass[I] === 0) continue;
      const v = gridVelocity[I].div(gridMass[I]).sub([0, dt * gravity, 0]);
      for (const axis of ti.static(ti.range(3))) {
        if (I[axis] < wall && v[axis] < 0 || I[axis] > cells - wall && v[axis] > 0) v[axis] = 0;
      }
      gridVelocity[I] = v;
    }

    for (const p of position) {
      let v = ti.vec3(0);
      let gradient = ti.mat3(0);
      forNodesAround(position[p], (node, weight, offset) => {
        const share = gridVelocity[node].mul(weight);
        v = v.add(share);
        gradient = gradient.add(share.outer(offset.mul(4 / dx ** 2)));
      });
      velocity[p] = v;
      affine[p] = gradient;
      position[p] = position[p].add(v.mul(dt));
    }
  });

  return {
    fields: { position, velocity, affine, deformation, gridVelocity, gridMass },
    step: () => void advance(),
  };
}
