import * as ti from "../../mod.ts";

export default function histogram({ n, bins }: Record<string, number>) {
  const x = ti.field(ti.f32, n, { name: "x" });
  const counts = ti.field(ti.i32, bins, { name: "counts" });

  const count = ti.kernel(() => {
    for (const bin of counts) counts[bin] = 0;
    for (const i of x) counts[ti.i32(x[i] * bins)] += 1;
  });

  return { fields: { x, counts }, step: () => void count() };
}
