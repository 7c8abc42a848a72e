// Heat spreads by a seven-point stencil in f64. A step is a sweep there and a sweep back.

import * as ti from "../../mod.ts";

export default function stencil3d({ n, rate }: Record<string, number>) {
  const heat = ti.field(ti.f64, [n, n, n], { name: "heat" });
  const next = ti.field(ti.f64, [n, n, n]);

  function spread(u: ti.Field<number, 3>, i: number, j: number, k: number): number {
    const around = u[i - 1][j][k] + u[i + 1][j][k] + u[i][j - 1][k] + u[i][j + 1][k] +
      u[i][j][k - 1] + u[i][j][k + 1];
    return u[i][j][k] + rate * (around - 6 * u[i][j][k]);
  }

  const sweepTwice = ti.kernel(() => {
    for (const [i, j, k] of ti.ndrange([1, n - 1], [1, n - 1], [1, n - 1])) {
      next[i][j][k] = spread(heat, i, j, k);
    }
    for (const [i, j, k] of ti.ndrange([1, n - 1], [1, n - 1], [1, n - 1])) {
      heat[i][j][k] = spread(next, i, j, k);
    }
  });

  return { fields: { heat }, step: () => void sweepTwice() };
}
