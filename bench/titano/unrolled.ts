// A step compiles and runs a kernel with a long unrolled loop, or that and its adjoint.

import * as ti from "../../mod.ts";

export default function unrolled({ terms, withGradient }: Record<string, number>) {
  const n = 64;
  const needsGrad = withGradient === 1;
  const x = ti.field(ti.f32, n, { name: "x", needsGrad });
  const y = ti.field(ti.f32, n, { name: "y", needsGrad });
  const loss = ti.field(ti.f32, [], { needsGrad });

  const score = ti.kernel(() => {
    for (const i of y) loss.value += y[i];
  });

  async function step(): Promise<void> {
    // No level comes near this. It makes each kernel new to every cache, the driver's too.
    const ceiling = 1e3 + 1e6 * Math.random();
    const filter = ti.kernel(() => {
      for (const i of y) {
        let level = 0;
        for (const k of ti.static(ti.range(terms))) {
          const change = Math.sin(x[(i + k) % n] - level);
          if (change > 0) level += change / (k + 2);
          else level += 0.01 * change * level;
        }
        y[i] = Math.min(level, ceiling);
      }
    });
    if (needsGrad) {
      await ti.tape(loss, () => {
        filter();
        score();
      });
      y.copyFrom(x.grad);
    } else {
      filter();
    }
    await ti.sync();
  }

  return { fields: { x, y }, step };
}
