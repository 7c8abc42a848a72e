// A sparse matrix in compressed rows (CSR), of uneven length, times a vector.

import * as ti from "../../mod.ts";

export default function spmv({ n, entries }: Record<string, number>) {
  const starts = ti.field(ti.i32, n + 1, { name: "starts" });
  const columns = ti.field(ti.i32, entries, { name: "columns" });
  const values = ti.field(ti.f32, entries, { name: "values" });
  const x = ti.field(ti.f32, n, { name: "x" });
  const y = ti.field(ti.f32, n, { name: "y" });

  const multiply = ti.kernel(() => {
    for (const i of y) {
      let sum = 0;
      for (let k = starts[i]; k < starts[i + 1]; k++) sum += values[k] * x[columns[k]];
      y[i] = sum;
    }
  });

  return { fields: { starts, columns, values, x, y }, step: () => void multiply() };
}
