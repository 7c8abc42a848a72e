// One V-cycle for Poisson's equation, with red-black Gauss-Seidel sweeps in place.

import * as ti from "../../mod.ts";

type Grid = ti.Field<number, 2>;

export default function multigrid({ n, levels, sweeps }: Record<string, number>) {
  /** The cycle from a level down. Each level's `f` includes the square of its spacing. */
  function cycleOn(u: Grid, f: Grid, side: number, below: number): () => void {
    const around = (i: number, j: number) => u[i - 1][j] + u[i + 1][j] + u[i][j - 1] + u[i][j + 1];

    const relax = ti.kernel([ti.i32], (colour) => {
      for (const [i, j] of ti.ndrange([1, side - 1], [1, side - 1])) {
        if ((i + j) % 2 === colour) u[i][j] = 0.25 * (around(i, j) + f[i][j]);
      }
    });
    function smooth(): void {
      for (let k = 0; k < 2 * sweeps; k++) relax(k % 2);
    }
    if (below === 0) return smooth;

    const half = (side + 1) / 2;
    const [error, residual] = [ti.field(ti.f32, [half, half]), ti.field(ti.f32, [half, half])];
    const coarser = cycleOn(error, residual, half, below - 1);

    // After a sweep the residual is 0 at every other cell, so half weighting needs only the centre.
    const restrict = ti.kernel(() => {
      for (const [i, j] of ti.ndrange([1, half - 1], [1, half - 1])) {
        residual[i][j] = 2 * (f[2 * i][2 * j] + around(2 * i, 2 * j) - 4 * u[2 * i][2 * j]);
        error[i][j] = 0;
      }
    });
    const prolong = ti.kernel(() => {
      for (const [i, j] of ti.ndrange([1, side - 1], [1, side - 1])) {
        const [a, b, c, d] = [i >> 1, (i + 1) >> 1, j >> 1, (j + 1) >> 1];
        u[i][j] += 0.25 * (error[a][c] + error[a][d] + error[b][c] + error[b][d]);
      }
    });

    return () => {
      smooth();
      restrict();
      coarser();
      prolong();
      smooth();
    };
  }

  const u = ti.field(ti.f32, [n, n], { name: "u" });
  const f = ti.field(ti.f32, [n, n], { name: "f" });
  return { fields: { u, f }, step: cycleOn(u, f, n, levels - 1) };
}
