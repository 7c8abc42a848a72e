// Thomas's algorithm solves a system along each row. Beside the diagonal, every entry is -1.

import * as ti from "../../mod.ts";

export default function tridiagonal({ rows, columns }: Record<string, number>) {
  const diagonal = ti.field(ti.f32, [rows, columns], { name: "diagonal" });
  const right = ti.field(ti.f32, [rows, columns], { name: "right" });
  const x = ti.field(ti.f32, [rows, columns], { name: "x" });
  const factor = ti.field(ti.f32, [rows, columns]);

  const solve = ti.kernel(() => {
    for (const i of ti.range(rows)) {
      factor[i][0] = 1 / diagonal[i][0];
      x[i][0] = right[i][0] * factor[i][0];
      for (let j = 1; j < columns; j++) {
        factor[i][j] = 1 / (diagonal[i][j] - factor[i][j - 1]);
        x[i][j] = (right[i][j] + x[i][j - 1]) * factor[i][j];
      }
      for (let j = columns - 2; j >= 0; j--) x[i][j] += factor[i][j] * x[i][j + 1];
    }
  });

  return { fields: { diagonal, right, x }, step: () => void solve() };
}
