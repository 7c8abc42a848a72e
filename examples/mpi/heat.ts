// The kernels of a heat equation on a slab of a square plate, for main.c to run on each MPI rank.
// A slab has a halo: one row above and one below, which belong to its neighbours.

import * as ti from "../../mod.ts";

await ti.init();

const size = 96;
const Slab = ti.types.ndarray(ti.f64, 2);

/** Heats a disc off the middle of the plate. `firstRow` is the plate's row at the slab's top. */
const ignite = ti.kernel([Slab, ti.i32], (heat, firstRow) => {
  for (const [i, j] of heat) {
    const offset = ti.vec2(firstRow + i, j).sub([0.45 * size, 0.3 * size]);
    heat[i][j] = offset.norm() < size / 8 ? 100 : 0;
  }
});

/** One explicit step. The halo and the plate's edges are left alone. */
const diffuse = ti.kernel([Slab, Slab, ti.f64], (heat, next, rate) => {
  for (const [i, j] of ti.ndrange([1, heat.shape[0] - 1], [1, heat.shape[1] - 1])) {
    const around = heat[i - 1][j] + heat[i + 1][j] + heat[i][j - 1] + heat[i][j + 1];
    next[i][j] = heat[i][j] + rate * (around - 4 * heat[i][j]);
  }
});

// A kernel is exported once it has been launched, and then takes arrays of any shape.
const [heat, next] = [ti.ndarray(ti.f64, [3, size]), ti.ndarray(ti.f64, [3, size])];
ti.recordActionConfig("size", size);
ignite(heat, 0);
await diffuse(heat, next, 0.2);
