// Gradient descent finds the throw that bounces a blob of jelly onto a target.
// The simulation is a plain MLS-MPM that steps in place, and ti.tape differentiates all of it.

import * as ti from "../mod.ts";

await ti.init();

const particles = 400;
const cells = 32;
export const steps = 512;
const dx = 1 / cells;
const dt = 1.5e-3;
const size = 0.07; // The blob's radius. Its density is 1.
const stiffness = 15;
const gravity = 4;
const wall = 3; // Cells.
const origin = ti.vec2(0.2, 0.45);
export const target = ti.vec2(0.8, 0.5);
// The bounce swallows most of a change in vertical speed, so that takes longer strides.
const rate = ti.vec2(0.7, 6);
const rounds = 12;

// Every field on the way from `launch` to `loss` needs a gradient.
const tracked = { needsGrad: true };
export const launch = ti.field(ti.vec2, [], tracked);
export const position = ti.field(ti.vec2, particles, tracked);
const velocity = ti.field(ti.vec2, particles, tracked);
const affine = ti.field(ti.mat2, particles, tracked); // The velocity's gradient.
const deformation = ti.field(ti.mat2, particles, tracked);
const gridVelocity = ti.field(ti.vec2, [cells, cells], tracked);
const gridMass = ti.field(ti.f32, [cells, cells], tracked);
export const loss = ti.field(ti.f32, [], tracked);

/** Visits the 3×3 grid nodes around a point, with each one's weight and its offset from there. */
function forNodesAround(
  point: ti.Vector<2>,
  visit: (node: ti.IndexVector<2>, weight: number, offset: ti.Vector<2>) => void,
): void {
  const corner = ti.ivec2(point.div(dx).sub(0.5));
  const f = point.div(dx).sub(corner);
  const spline = [
    f.sub(1.5).pow(2).mul(0.5),
    f.sub(1).pow(2).neg().add(0.75),
    f.sub(0.5).pow(2).mul(0.5),
  ];
  for (const [i, j] of ti.static(ti.ndrange(3, 3))) {
    visit(corner.add([i, j]), spline[i].x * spline[j].y, ti.vec2(i, j).sub(f).mul(dx));
  }
}

/** The Kirchhoff stress of a corotated solid, which resists all but turning. */
function stressOf(F: ti.Matrix<2, 2>): ti.Matrix<2, 2> {
  const [rotation] = ti.polarDecompose(F);
  const volume = F.determinant();
  const shear = F.sub(rotation).matmul(F.transpose()).mul(2);
  return shear.add(ti.Matrix.identity(2).mul(volume * (volume - 1))).mul(stiffness);
}

const release = ti.kernel(() => {
  for (const p of position) {
    // A sunflower's spiral fills a disc evenly.
    const angle = p * Math.PI * (3 - Math.sqrt(5));
    const radius = size * Math.sqrt((p + 0.5) / particles);
    position[p] = ti.vec2(Math.cos(angle), Math.sin(angle)).mul(radius).add(origin);
    velocity[p] = launch.value;
    affine[p] = ti.mat2(0);
    deformation[p] = ti.Matrix.identity(2);
  }
});

const step = ti.kernel(() => {
  for (const I of gridMass) {
    gridVelocity[I] = ti.vec2(0);
    gridMass[I] = 0;
  }

  // Particles, each with a mass of 1, hand their momentum and stress to the grid.
  for (const p of position) {
    const spin = affine[p].sub(stressOf(deformation[p]).mul(4 * dt / dx ** 2));
    forNodesAround(position[p], (node, weight, offset) => {
      ti.atomicAdd(gridVelocity[node], velocity[p].add(spin.matmul(offset)).mul(weight));
      gridMass[node] += weight;
    });
  }

  // The grid turns momentum into velocity, adds gravity, and stops what flows into a wall.
  for (const I of gridMass) {
    const v = gridVelocity[I].div(gridMass[I] + 1e-6).sub([0, dt * gravity]);
    for (const axis of ti.static(ti.range(2))) {
      if (I[axis] < wall && v[axis] < 0 || I[axis] > cells - wall && v[axis] > 0) v[axis] = 0;
    }
    gridVelocity[I] = v;
  }

  // Particles take their new velocity from the grid, move and stretch.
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
    deformation[p] = deformation[p].add(gradient.matmul(deformation[p]).mul(dt));
  }
});

/** The square of the distance from the blob's centre to the target. */
const measure = ti.kernel(() => {
  const centre = ti.vec2(0);
  for (const p of position) ti.atomicAdd(centre, position[p].div(particles));
  loss.value = centre.sub(target).normSqr();
});

/** One throw. `watch` is called after each step. */
export function fly(watch: (step: number) => void = () => {}): void {
  release();
  for (let s = 1; s <= steps; s++) {
    step();
    watch(s);
  }
  measure();
}

export const descend = ti.kernel(() => {
  launch.value = launch.value.sub(launch.grad.value.mul(rate));
});

launch.set([0.2, -0.5]);

if (import.meta.main) {
  using gui = new ti.GUI("throw", [512, 512], { background: 0x10202f, fps: 6 });
  const floor = (wall - 1) * dx;
  const drawBlob = (s: number) => {
    if (s % 64 > 0) return;
    gui.circles(position, { radius: 2, color: 0x4fb8e8, opacity: s === steps ? 1 : 0.3 });
  };
  while (gui.running && gui.frame < rounds) {
    await ti.tape(loss, () => fly(drawBlob));
    const [x, y] = await launch.get();
    const report = `launch (${x.toFixed(3)}, ${y.toFixed(3)}): ` +
      `loss ${(await loss.get()).toExponential(1)}`;
    console.log(report);
    descend();
    gui.lines([[0, floor]], [[1, floor]], { width: 2, color: 0x8a9bab });
    gui.circles([[target.x, target.y]], { radius: 7, color: 0xffb347 });
    gui.text(report, [0.03, 0.97]);
    await gui.show();
  }
}
