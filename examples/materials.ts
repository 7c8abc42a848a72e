// Jelly and snow fall into water: one MPM solver, where the SVD tells three materials apart.
// Read mpm88.ts first. Here each particle also remembers how it has been deformed.

import * as ti from "../mod.ts";

await ti.init();

const [WATER, JELLY, SNOW] = [0, 1, 2];
const particles = 12288;
const cells = 128;
const stepsPerFrame = 60;
const dx = 1 / cells;
const dt = 1e-4;
const gravity = 20;
const wall = 3; // Cells.
const [shearModulus, bulkModulus] = [400, 600];
const [crushesBelow, tearsAbove] = [0.975, 1.006]; // The stretches that snow can bear.

export const material = ti.field(ti.i32, particles);
export const position = ti.field(ti.vec2, particles);
export const velocity = ti.field(ti.vec2, particles);
export const deformation = ti.field(ti.mat2, particles);
const affine = ti.field(ti.mat2, particles); // The velocity's gradient.
const packing = ti.field(ti.f32, particles); // How much of its volume snow has kept.
const grid = ti.Struct.field({ velocity: ti.vec2, mass: ti.f32 }, [cells, cells]);
const identity = ti.Matrix.identity(2);

/** Lets a particle forget the deformation that its material does not resist, and gives its stress. */
function relax(p: number, F: ti.Matrix<2>): ti.Matrix<2> {
  const [U, Sigma, V] = ti.svd(F);
  let stretch = ti.vec2(Sigma[0][0], Sigma[1][1]);
  let hardness = 1;
  if (material[p] === WATER) {
    // Water keeps only its volume, and barely pulls.
    stretch = ti.vec2(Math.sqrt(ti.clamp(F.determinant(), 0.1, 1.01)));
  } else if (material[p] === SNOW) {
    stretch = ti.clamp(stretch, crushesBelow, tearsAbove);
    packing[p] *= F.determinant() / (stretch.x * stretch.y);
    hardness = ti.clamp(Math.exp(10 * (1 - packing[p])), 0.1, 3);
  } else {
    hardness = 0.15;
  }
  const kept = U.matmul([[stretch.x, 0], [0, stretch.y]]).matmul(V.transpose());
  deformation[p] = kept;
  const J = stretch.x * stretch.y;
  const shear = kept.sub(U.matmul(V.transpose())).matmul(kept.transpose()).mul(2 * shearModulus);
  return shear.add(identity.mul(bulkModulus * J * (J - 1))).mul(hardness);
}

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

export const start = ti.kernel(() => {
  for (const p of position) {
    const u = ti.random(ti.vec2);
    const direction = ti.vec2(Math.cos(2 * Math.PI * u.x), Math.sin(2 * Math.PI * u.x));
    material[p] = p < particles * 0.6 ? WATER : p < particles * 0.8 ? JELLY : SNOW;
    if (material[p] === WATER) {
      position[p] = u.mul([0.94, 0.13]).add(0.03);
      velocity[p] = ti.vec2(0);
    } else if (material[p] === JELLY) {
      position[p] = u.sub(0.5).matmul(ti.mat2([0.18, 0.08], [-0.08, 0.18])).add([0.35, 0.42]);
      velocity[p] = ti.vec2(0.5, 0);
    } else {
      position[p] = direction.mul(0.11 * Math.sqrt(u.y)).add([0.72, 0.82]);
      velocity[p] = ti.vec2(-1, 0.5);
    }
    deformation[p] = identity;
    affine[p] = ti.mat2(0);
    packing[p] = 1;
  }
});

export const step = ti.kernel(() => {
  grid.fill(0);

  // Every particle has a mass of 1.
  for (const p of position) {
    const stress = relax(p, identity.add(affine[p].mul(dt)).matmul(deformation[p]));
    const spin = affine[p].sub(stress.mul(4 * dt / dx ** 2));
    forNodesAround(position[p], (node, weight, offset) => {
      ti.atomicAdd(grid[node].velocity, velocity[p].add(spin.matmul(offset)).mul(weight));
      grid[node].mass += weight;
    });
  }

  for (const I of grid) {
    if (grid[I].mass === 0) continue;
    const v = grid[I].velocity.div(grid[I].mass).sub([0, dt * gravity]);
    for (const axis of ti.static(ti.range(2))) {
      if (I[axis] < wall && v[axis] < 0 || I[axis] > cells - wall && v[axis] > 0) v[axis] = 0;
    }
    grid[I].velocity = v;
  }

  for (const p of position) {
    let v = ti.vec2(0);
    let gradient = ti.mat2(0);
    forNodesAround(position[p], (node, weight, offset) => {
      const share = grid[node].velocity.mul(weight);
      v = v.add(share);
      gradient = gradient.add(share.outer(offset.mul(4 / dx ** 2)));
    });
    velocity[p] = v;
    affine[p] = gradient;
    position[p] = position[p].add(v.mul(dt));
  }
});

if (import.meta.main) {
  const gui = new ti.GUI("materials", [512, 512], { background: 0x10202f });
  while (gui.running) {
    if (gui.frame % 240 === 0) start();
    for (let s = 0; s < stepsPerFrame; s++) step();
    gui.circles(position, {
      radius: 1.8,
      color: material,
      palette: [0x3a9fd8, 0xf2594b, 0xf4f7fa],
    });
    await gui.show();
  }
}
