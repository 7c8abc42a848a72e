import * as ti from "../../mod.ts";

export default function columnSums({ rows, columns }: Record<string, number>) {
  const a = ti.field(ti.f32, [rows, columns], { name: "a" });
  const sums = ti.field(ti.f32, columns, { name: "sums" });

  const addUp = ti.kernel(() => {
    for (const j of sums) {
      let sum = 0;
      for (let i = 0; i < rows; i++) sum += a[i][j];
      sums[j] = sum;
    }
  });

  return { fields: { a, sums }, step: () => void addUp() };
}
