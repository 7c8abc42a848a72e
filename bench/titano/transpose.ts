import * as ti from "../../mod.ts";

export default function transpose({ n }: Record<string, number>) {
  const a = ti.field(ti.f32, [n, n], { name: "a" });
  const b = ti.field(ti.f32, [n, n], { name: "b" });

  const flip = ti.kernel(() => {
    for (const [i, j] of b) b[i][j] = a[j][i];
  });

  return { fields: { a, b }, step: () => void flip() };
}
