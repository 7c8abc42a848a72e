// Heat spreads by a five-point stencil. A step is a sweep there and a sweep back.

import * as ti from "../../mod.ts";

export default function stencil({ n, rate }: Record<string, number>) {
  const heat = ti.field(ti.f32, [n, n], { name: "heat" });
  const next = ti.field(ti.f32, [n, n]);

  function spread(u: ti.Field<number, 2>, i: number, j: number): number {
    return u[i][j] + rate * (u[i - 1][j] + u[i + 1][j] + u[i][j - 1] + u[i][j + 1] - 4 * u[i][j]);
  }

  const sweepTwice = ti.kernel(() => {
    for (const [i, j] of ti.ndrange([1, n - 1], [1, n - 1])) next[i][j] = spread(heat, i, j);
    for (const [i, j] of ti.ndrange([1, n - 1], [1, n - 1])) heat[i][j] = spread(next, i, j);
  });

  return { fields: { heat, next }, step: () => void sweepTwice() };
}
