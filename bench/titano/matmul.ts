import * as ti from "../../mod.ts";

export default function matmul({ n }: Record<string, number>) {
  const a = ti.field(ti.f32, [n, n], { name: "a" });
  const b = ti.field(ti.f32, [n, n], { name: "b" });
  const c = ti.field(ti.f32, [n, n], { name: "c" });

  const multiply = ti.kernel(() => {
    for (const [i, j] of c) {
      let sum = 0;
      for (let k = 0; k < n; k++) sum += a[i][k] * b[k][j];
      c[i][j] = sum;
    }
  });

  return { fields: { a, b, c }, step: () => void multiply() };
}
