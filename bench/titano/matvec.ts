import * as ti from "../../mod.ts";

export default function matvec({ n }: Record<string, number>) {
  const a = ti.field(ti.f32, [n, n], { name: "a" });
  const x = ti.field(ti.f32, n, { name: "x" });
  const y = ti.field(ti.f32, n, { name: "y" });

  const multiply = ti.kernel(() => {
    for (const i of y) {
      let sum = 0;
      for (let j = 0; j < n; j++) sum += a[i][j] * x[j];
      y[i] = sum;
    }
  });

  return { fields: { a, x, y }, step: () => void multiply() };
}
