// A step compiles a new kernel with a long unrolled loop. After the first, the C compiler's output
// comes from the cache, so the time is Titano's own.

import * as ti from "../../mod.ts";

export default function compile({ terms }: Record<string, number>) {
  const n = 64;
  const x = ti.field(ti.f32, n, { name: "x" });
  const y = ti.field(ti.f32, n, { name: "y" });

  async function step(): Promise<void> {
    const filter = ti.kernel(() => {
      for (const i of y) {
        let level = 0;
        for (const k of ti.static(ti.range(terms))) {
          const change = x[(i + k) % n] - level;
          if (change > 0) level += change / (k + 2);
          else level *= 0.99;
        }
        y[i] = level;
      }
    });
    filter();
    await ti.sync();
  }

  return { fields: { x, y }, step };
}
