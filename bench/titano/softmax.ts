import * as ti from "../../mod.ts";

export default function softmax({ rows, columns }: Record<string, number>) {
  const x = ti.field(ti.f32, [rows, columns], { name: "x" });
  const y = ti.field(ti.f32, [rows, columns], { name: "y" });

  const normalise = ti.kernel(() => {
    for (const i of ti.range(rows)) {
      let largest = x[i][0];
      for (let j = 1; j < columns; j++) largest = Math.max(largest, x[i][j]);
      let sum = 0;
      for (let j = 0; j < columns; j++) {
        y[i][j] = Math.exp(x[i][j] - largest);
        sum += y[i][j];
      }
      for (let j = 0; j < columns; j++) y[i][j] /= sum;
    }
  });

  return { fields: { x, y }, step: () => void normalise() };
}
