// A block of water falls and splashes: the moving least squares material point method (MLS-MPM).
// Particles carry the fluid, and meet on a grid where forces are applied.

import * as ti from "../mod.ts";

const { device } = await ti.init();

const particles = 8192;
const cells = 128;
const stepsPerFrame = 50;
const dx = 1 / cells;
const dt = 2e-4;
const volume = (dx / 2) ** 2;
const mass = volume; // The density is 1.
const stiffness = 400;
const gravity = 9.8;
const wall = 3; // Cells.

export const position = ti.field(ti.vec2, particles);
export const velocity = ti.field(ti.vec2, particles);
const affine = ti.field(ti.mat2, particles); // The velocity's gradient.
const compression = ti.field(ti.f32, particles); // Volume now over volume at rest.
const gridVelocity = ti.field(ti.vec2, [cells, cells]);
export const gridMass = ti.field(ti.f32, [cells, cells]);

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

export const start = ti.kernel(() => {
  for (const p of position) {
    position[p] = ti.vec2(Math.random(), Math.random()).mul(0.4).add([0.2, 0.3]);
    velocity[p] = ti.vec2(0, -1);
    compression[p] = 1;
  }
});

export const step = ti.kernel(() => {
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

if (import.meta.main) {
  const gui = new ti.GUI("mpm88", [512, 512], { background: 0x10202f });
  start();
  const began = performance.now();
  while (gui.running) {
    for (let s = 0; s < stepsPerFrame; s++) step();
    gui.circles(position, { radius: 1.5, color: 0x4fb8e8 });
    await gui.show();
  }
  const rate = gui.frame * stepsPerFrame / (performance.now() - began) * 1000;
  console.log(`${Math.round(rate)} steps a second, drawing included, on ${device}`);
}
