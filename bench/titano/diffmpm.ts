// An elastic blob is thrown and bounces. A step is the whole flight, and the gradient of how far it
// ends from a goal with respect to its launch velocity.

import * as ti from "../../mod.ts";

export default function diffmpm(
  { particles, cells, steps, dt, mu, lame, gravity, wall, goalX, goalY }: Record<string, number>,
) {
  const dx = 1 / cells;
  const needsGrad = true;

  const origin = ti.field(ti.vec2, particles, { name: "origin" });
  const launch = ti.field(ti.vec2, [], { name: "launch", needsGrad });
  const gradient = ti.field(ti.vec2, [], { name: "gradient" });
  const position = ti.field(ti.vec2, particles, { needsGrad });
  const velocity = ti.field(ti.vec2, particles, { needsGrad });
  const affine = ti.field(ti.mat2, particles, { needsGrad });
  const deformation = ti.field(ti.mat2, particles, { needsGrad });
  const gridVelocity = ti.field(ti.vec2, [cells, cells], { needsGrad });
  const gridMass = ti.field(ti.f32, [cells, cells], { needsGrad });
  const loss = ti.field(ti.f32, [], { needsGrad });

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

  const start = ti.kernel(() => {
    for (const p of position) {
      position[p] = origin[p];
      velocity[p] = launch.value;
      affine[p] = ti.mat2(0);
      deformation[p] = ti.Matrix.identity(2);
    }
  });

  const advance = ti.kernel(() => {
    for (const I of gridMass) {
      gridVelocity[I] = ti.vec2(0);
      gridMass[I] = 0;
    }

    // A particle's mass and volume are 1, and its stress is neo-Hookean.
    for (const p of position) {
      const F = deformation[p].add(affine[p].matmul(deformation[p]).mul(dt));
      deformation[p] = F;
      const pressure = mu - lame * Math.log(F.determinant());
      const stress = F.matmul(F.transpose()).mul(mu).sub(ti.Matrix.identity(2).mul(pressure));
      const spin = affine[p].sub(stress.mul(4 * dt / dx ** 2));
      forNodesAround(position[p], (node, weight, offset) => {
        ti.atomicAdd(gridVelocity[node], velocity[p].add(spin.matmul(offset)).mul(weight));
        gridMass[node] += weight;
      });
    }

    for (const I of gridMass) {
      const v = gridVelocity[I].div(gridMass[I] + 1e-10).sub([0, dt * gravity]);
      for (const axis of ti.static(ti.range(2))) {
        if (I[axis] < wall && v[axis] < 0 || I[axis] > cells - wall && v[axis] > 0) v[axis] = 0;
      }
      gridVelocity[I] = v;
    }

    for (const p of position) {
      let v = ti.vec2(0);
      let slope = ti.mat2(0);
      forNodesAround(position[p], (node, weight, offset) => {
        const share = gridVelocity[node].mul(weight);
        v = v.add(share);
        slope = slope.add(share.outer(offset.mul(4 / dx ** 2)));
      });
      velocity[p] = v;
      affine[p] = slope;
      position[p] = position[p].add(v.mul(dt));
    }
  });

  const score = ti.kernel(() => {
    for (const p of position) loss.value += position[p].sub([goalX, goalY]).normSqr() / particles;
  });

  function forward(): void {
    start();
    for (let s = 0; s < steps; s++) advance();
    score();
  }

  async function step(): Promise<void> {
    await ti.tape(loss, forward);
    gradient.copyFrom(launch.grad);
  }

  return { fields: { origin, launch, gradient }, step, forward };
}
