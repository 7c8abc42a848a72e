// Lattice Boltzmann (D2Q9) on a periodic grid. A step streams and collides there and back.

import * as ti from "../../mod.ts";

const CX = [0, 1, 0, -1, 0, 1, -1, -1, 1];
const CY = [0, 0, 1, 0, -1, 1, 1, -1, -1];
const WEIGHTS = [4 / 9, 1 / 9, 1 / 9, 1 / 9, 1 / 9, 1 / 36, 1 / 36, 1 / 36, 1 / 36];

export default function lbm({ n, omega }: Record<string, number>) {
  const f = ti.field(ti.f32, [9, n, n], { name: "f" });
  const next = ti.field(ti.f32, [9, n, n]);

  function update(from: ti.Field<number, 3>, to: ti.Field<number, 3>, i: number, j: number): void {
    const arriving = WEIGHTS.map((_, k) => from[k][(i - CX[k] + n) % n][(j - CY[k] + n) % n]);
    let [density, ux, uy] = [0, 0, 0];
    for (const k of ti.static(ti.range(9))) {
      density += arriving[k];
      ux += CX[k] * arriving[k];
      uy += CY[k] * arriving[k];
    }
    ux /= density;
    uy /= density;
    for (const k of ti.static(ti.range(9))) {
      const along = CX[k] * ux + CY[k] * uy;
      const shape = 1 + 3 * along + 4.5 * along * along - 1.5 * (ux * ux + uy * uy);
      to[k][i][j] = arriving[k] + omega * (WEIGHTS[k] * density * shape - arriving[k]);
    }
  }

  const advance = ti.kernel(() => {
    for (const [i, j] of ti.ndrange(n, n)) update(f, next, i, j);
    for (const [i, j] of ti.ndrange(n, n)) update(next, f, i, j);
  });

  return { fields: { f }, step: () => void advance() };
}
