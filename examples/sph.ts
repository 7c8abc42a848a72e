// A dam breaks: smoothed particle hydrodynamics (SPH), with neighbours found by a sort and a scan.
// Particles are sorted by the cell that they are in, so that each cell's are one run of the array.

import * as ti from "../mod.ts";

await ti.init();

const [columns, rows] = [50, 80];
export const particles = columns * rows;
const cells = 56;
/** How far a particle feels others. It is also the side of a cell. */
export const reach = 1 / cells;
const spacing = reach / 2.2;
const stepsPerFrame = 30;
export const dt = 4e-4;
export const gravity = 4;
const soundSpeed = 16;
const viscosity = 0.004;

export const position = ti.field(ti.vec2, particles);
export const velocity = ti.field(ti.vec2, particles);
/** It is 1 at rest. */
export const density = ti.field(ti.f32, particles);
const acceleration = ti.field(ti.vec2, particles);

const keys = ti.field(ti.i32, particles);
/** The particles, cell by cell. Those of cell `c` are from `firsts[c]` up to `firsts[c + 1]`. */
const order = ti.field(ti.i32, particles);
const firsts = ti.field(ti.i32, cells * cells + 1);

const cellOf = (point: ti.Vector<2>): ti.IndexVector<2> =>
  ti.ivec2(ti.clamp(point.mul(cells), 0, cells - 1));

const countByCell = ti.kernel(() => {
  firsts.fill(0);
  for (const p of position) {
    const [i, j] = cellOf(position[p]);
    keys[p] = i * cells + j;
    order[p] = p;
    firsts[keys[p] + 1]++;
  }
});

export function findNeighbours(): void {
  countByCell();
  ti.prefixSum(firsts);
  ti.sort(keys, order);
}

/** Visits each particle within reach of `p`, itself included, with the way from it to `p`. */
export function forNeighbours(p: number, visit: (q: number, apart: ti.Vector<2>) => void): void {
  const [i, j] = cellOf(position[p]);
  for (const column of ti.range(Math.max(i - 1, 0), Math.min(i + 2, cells))) {
    // Three cells of a column follow one another in the sorted order.
    const begin = firsts[column * cells + Math.max(j - 1, 0)];
    const end = firsts[column * cells + Math.min(j + 2, cells)];
    for (const k of ti.range(begin, end)) {
      const apart = position[p].sub(position[order[k]]);
      if (apart.normSqr() < reach ** 2) visit(order[k], apart);
    }
  }
}

// Wendland's smoothing function of distance over reach, times a particle's mass.
// Summed over a lattice it comes out a little high, so the mass is a little low.
const scale = 7 / Math.PI * 0.975 * (spacing / reach) ** 2;
const weight = (r: number): number => scale * (1 - r) ** 4 * (1 + 4 * r);
/** Times the way from a neighbour, this is the gradient of its weight. */
const slope = (r: number): number => -20 * scale / reach ** 2 * (1 - r) ** 3;

/** Pressure over density squared. Water does not pull. */
const push = (p: number): number => soundSpeed ** 2 * Math.max(density[p] - 1, 0) / density[p] ** 2;

const move = ti.kernel(() => {
  for (const p of position) {
    let sum = 0;
    forNeighbours(p, (_, apart) => sum += weight(apart.norm() / reach));
    density[p] = sum;
  }

  // Two particles act on each other equally and oppositely.
  for (const p of position) {
    let sum = ti.vec2(0, -gravity);
    forNeighbours(p, (q, apart) => {
      const parting = velocity[p].sub(velocity[q]).dot(apart) /
        (apart.normSqr() + reach ** 2 / 100);
      const strength = push(p) + push(q) - 8 * viscosity * parting;
      sum = sum.sub(apart.mul(strength * slope(apart.norm() / reach)));
    });
    acceleration[p] = sum;
  }

  // The walls are stiff springs.
  for (const p of position) {
    const depth = ti.clamp(position[p], reach, 1 - reach).sub(position[p]);
    const total = acceleration[p].add(depth.mul((soundSpeed / reach) ** 2));
    velocity[p] = velocity[p].add(total.mul(dt));
    position[p] = position[p].add(velocity[p].mul(dt));
  }
});

export const start = ti.kernel(() => {
  for (const p of position) {
    const jitter = ti.vec2(Math.random(), Math.random()).mul(0.05);
    position[p] = ti.vec2(p % columns, Math.floor(p / columns)).add(jitter).mul(spacing).add(reach);
    velocity[p] = ti.vec2(0);
  }
});

export function step(): void {
  findNeighbours();
  move();
}

if (import.meta.main) {
  const color = ti.field(ti.vec3, particles);
  const colorBySpeed = ti.kernel(() => {
    for (const p of color) {
      const foam = Math.min(velocity[p].norm() / 2.5, 1);
      color[p] = ti.mix(ti.vec3(0.1, 0.4, 0.8), ti.vec3(0.85, 0.97, 1), foam ** 2);
    }
  });

  const gui = new ti.GUI("sph", [512, 512], { background: 0x10202f });
  start();
  while (gui.running) {
    for (let s = 0; s < stepsPerFrame; s++) step();
    colorBySpeed();
    gui.circles(position, { radius: 2.8, color });
    await gui.show();
  }
}
