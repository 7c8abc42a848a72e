import * as ti from "../../mod.ts";

export default function sum({ n }: Record<string, number>) {
  const x = ti.field(ti.f32, n, { name: "x" });
  const total = ti.field(ti.f32, [], { name: "total" });

  const addUp = ti.kernel(() => {
    total.value = 0;
    for (const i of x) total.value += x[i];
  });

  return { fields: { x, total }, step: () => void addUp() };
}
