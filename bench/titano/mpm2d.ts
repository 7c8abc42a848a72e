// One step of examples/mpm88.ts.

import * as ti from "../../mod.ts";

export default function mpm2d(
  { particles, cells, dt, stiffness, gravity, wall }: Record<string, number>,
  gridVelocity = ti.field(ti.vec2, [cells, cells]),
  gridMass = ti.field(ti.f32, [cells, cells]),
) {
  const dx = 1 / cells;
  const volume = (dx / 2) ** 2;
  const mass = volume;

  const position = ti.field(ti.vec2, particles, { name: "position" });
  const velocity = ti.field(ti.vec2, particles, { name: "velocity" });
  const affine = ti.field(ti.mat2, particles, { name: "affine" });
  const compression = ti.field(ti.f32, particles, { name: "compression" });

  /** Visits the 3×3 grid nodes around a point, with each one's weight and its offset from there. */
  function forNodesAround(
    point: ti.Vector<2>,
    visit: (node: ti.IndexVector<2>, weight: number, offset: ti.Vector<2>) => void,
  ): void {
    const corner = ti.ivec2(point.div(dx).sub(0.5));
    const f = point.div(dx).sub(corner);
    // The quadratic B-spline, at each of the three nodes along both axes.
    const spline = [
      f.sub(1.5).pow(2).mul(0.5),
      f.sub(1).pow(2).neg().add(0.75),
      f.sub(0.5).pow(2).mul(0.5),
    ];
    for (const [i, j] of ti.static(ti.ndrange(3, 3))) {
      visit(corner.add([i, j]), spline[i].x * spline[j].y, ti.vec2(i, j).sub(f).mul(dx));
    }
  }

  const advance = ti.kernel(() => {
    for (const I of gridMass) {
      gridVelocity[I] = ti.vec2(0);
      gridMass[I] = 0;
    }

    // Particles hand their mass and momentum, pressure included, to the grid.
    for (const p of position) {
      const pressure = stiffness * (1 - compression[p]);
      const push = ti.Matrix.identity(2).mul(4 * dt * volume / dx ** 2 * pressure);
      const spin = affine[p].mul(mass).add(push);
      const momentum = velocity[p].mul(mass);
      forNodesAround(position[p], (node, weight, offset) => {
        ti.atomicAdd(gridVelocity[node], momentum.add(spin.matmul(offset)).mul(weight));
        gridMass[node] += mass * weight;
      });
    }

    // The grid turns momentum into velocity, adds gravity, and stops what flows into a wall.
    for (const I of gridMass) {
      if (gridMass[I] === 0) continue;
      const v = gridVelocity[I].div(gridMass[I]).sub([0, dt * gravity]);
      for (const axis of ti.static(ti.range(2))) {
        if (I[axis] < wall && v[axis] < 0 || I[axis] > cells - wall && v[axis] > 0) v[axis] = 0;
      }
      gridVelocity[I] = v;
    }

    // Particles take their new velocity from the grid, and move.
    for (const p of position) {
      let v = ti.vec2(0);
      let gradient = ti.mat2(0);
      forNodesAround(position[p], (node, weight, offset) => {
        const share = gridVelocity[node].mul(weight);
        v = v.add(share);
        gradient = gradient.add(share.outer(offset.mul(4 / dx ** 2)));
      });
      velocity[p] = v;
      affine[p] = gradient;
      position[p] = position[p].add(v.mul(dt));
      compression[p] *= 1 + dt * gradient.trace();
    }
  });

  return {
    fields: { position, velocity, affine, compression, gridVelocity, gridMass },
    step: () => void advance(),
  };
}
