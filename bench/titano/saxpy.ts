import * as ti from "../../mod.ts";

export default function saxpy({ n, a }: Record<string, number>) {
  const x = ti.field(ti.f32, n, { name: "x" });
  const y = ti.field(ti.f32, n, { name: "y" });

  const addScaled = ti.kernel([ti.f32], (scale) => {
    for (const i of y) y[i] = scale * x[i] + y[i];
  });

  return { fields: { x, y }, step: () => void addScaled(a) };
}
