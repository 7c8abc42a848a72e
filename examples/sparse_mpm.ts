// Drops of water collide on a sparse grid, which has memory and work only where they are.
// The method is that of mpm88.ts. The kernels are the same for a dense grid, and only the layout differs.

import * as ti from "../mod.ts";

await ti.init();

const particles = 9000;
const blocks = 32;
const blockSide = 8;
const cells = blocks * blockSide;
const stepsPerFrame = 50;
const dx = 1 / cells;
const dt = 1e-4;
const stiffness = 400;
const gravity = 4;
const wall = 3; // Cells.

const drops = [
  { centre: [0.2, 0.6], velocity: [1.6, 0.9] },
  { centre: [0.8, 0.66], velocity: [-1.6, 0.7] },
  { centre: [0.48, 0.14], velocity: [0.1, 2.8] },
];
// Four particles to a cell.
const dropRadius = dx * Math.sqrt(particles / drops.length / 4 / Math.PI);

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

export class Water {
  readonly position = ti.field(ti.vec2, particles);
  readonly velocity = ti.field(ti.vec2, particles);
  readonly affine = ti.field(ti.mat2, particles); // The velocity's gradient.
  readonly compression = ti.field(ti.f32, particles); // Volume now over volume at rest.
  readonly drop = ti.field(ti.i32, particles);
  readonly gridVelocity: ti.Field<ti.Vector<2>, 2> = ti.field(ti.vec2);
  readonly gridMass: ti.Field<number, 2> = ti.field(ti.f32); // In particles.
  readonly grid: ti.LayoutNode;

  constructor(kind: "pointer" | "dense") {
    this.grid = ti.root[kind](ti.ij, blocks);
    this.grid.dense(ti.ij, blockSide).place(this.gridVelocity, this.gridMass);
  }

  start = ti.kernel(() => {
    for (const p of this.position) {
      // The seeds of a sunflower cover a disc evenly.
      const seed = Math.floor(p / drops.length);
      const angle = 2 * Math.PI * ti.mod(seed * 0.381966, 1);
      const radius = dropRadius * Math.sqrt((seed + 0.5) * drops.length / particles);
      const { centre, velocity } = drops[p % drops.length];
      this.position[p] = ti.vec2(Math.cos(angle), Math.sin(angle)).mul(radius).add(centre);
      this.velocity[p] = ti.vec2(velocity);
      this.compression[p] = 1;
      this.drop[p] = p % drops.length;
    }
  });

  step = ti.kernel(() => {
    const { position, velocity, affine, compression, gridVelocity, gridMass } = this;
    // The first line empties a sparse grid, and leaves nothing for the loop that empties a dense one.
    this.grid.deactivateAll();
    for (const I of gridMass) {
      gridVelocity[I] = ti.vec2(0);
      gridMass[I] = 0;
    }

    // A write activates the block that it falls in.
    for (const p of position) {
      const pressure = stiffness * (1 - compression[p]);
      const spin = affine[p].add(ti.Matrix.identity(2).mul(4 * dt / dx ** 2 * pressure));
      const own = velocity[p];
      forNodesAround(position[p], (node, weight, offset) => {
        ti.atomicAdd(gridVelocity[node], own.add(spin.matmul(offset)).mul(weight));
        gridMass[node] += weight;
      });
    }

    // This visits the active blocks only.
    for (const I of gridMass) {
      if (gridMass[I] === 0) continue;
      const v = gridVelocity[I].div(gridMass[I]).sub([0, dt * gravity]);
      for (const axis of ti.static(ti.range(2))) {
        if (I[axis] < wall && v[axis] < 0 || I[axis] > cells - wall && v[axis] > 0) v[axis] = 0;
      }
      gridVelocity[I] = v;
    }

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
      // Water that is pulled apart breaks into spray.
      compression[p] = Math.min(compression[p] * (1 + dt * gradient.trace()), 1.01);
    }
  });
}

if (import.meta.main) {
  const water = new Water("pointer");
  const tiles = ti.field(ti.f32, [2 * cells, 2 * cells]);
  const tileSide = 2 * blockSide;

  /** Draws a tile for each active block, and counts them. */
  const drawBlocks = ti.kernel([], ti.i32, () => {
    tiles.fill(0);
    let count = 0;
    for (const block of water.grid) {
      for (const pixel of ti.ndrange(tileSide - 1, tileSide - 1)) {
        tiles[block.mul(tileSide).add(pixel)] = 1;
      }
      count++;
    }
    return count;
  });

  const gui = new ti.GUI("sparse_mpm", [512, 512]);
  water.start();
  while (gui.running) {
    for (let s = 0; s < stepsPerFrame; s++) water.step();
    const active = await drawBlocks();
    gui.setImage(tiles, { colormap: [0x0c1822, 0x24425a] });
    gui.circles(water.position, {
      radius: 1.2,
      color: water.drop,
      palette: [0x4fb8e8, 0xf2b84b, 0xee6c6c],
    });
    gui.text(`${active} of ${blocks ** 2} blocks`, [0.03, 0.97]);
    await gui.show();
  }
}
