// A wave with a slice for each time, and the gradient of its last shape's error by its first.

import * as ti from "../../mod.ts";

export default function wave({ n, steps, courant }: Record<string, number>) {
  const needsGrad = true;
  const initial = ti.field(ti.f32, [n, n], { name: "initial", needsGrad });
  const target = ti.field(ti.f32, [n, n], { name: "target" });
  const gradient = ti.field(ti.f32, [n, n], { name: "gradient" });
  const u = ti.field(ti.f32, [steps, n, n], { needsGrad });
  const loss = ti.field(ti.f32, [], { needsGrad });

  const start = ti.kernel(() => {
    for (const [i, j] of ti.ndrange([1, n - 1], [1, n - 1])) {
      u[0][i][j] = initial[i][j];
      u[1][i][j] = initial[i][j];
    }
  });

  const advance = ti.kernel([ti.i32], (t) => {
    for (const [i, j] of ti.ndrange([1, n - 1], [1, n - 1])) {
      const around = u[t - 1][i - 1][j] + u[t - 1][i + 1][j] + u[t - 1][i][j - 1] +
        u[t - 1][i][j + 1];
      u[t][i][j] = 2 * u[t - 1][i][j] - u[t - 2][i][j] + courant * (around - 4 * u[t - 1][i][j]);
    }
  });

  const score = ti.kernel(() => {
    for (const [i, j] of target) loss.value += (u[steps - 1][i][j] - target[i][j]) ** 2;
  });

  async function step(): Promise<void> {
    await ti.tape(loss, () => {
      start();
      for (let t = 2; t < steps; t++) advance(t);
      score();
    });
    gradient.copyFrom(initial.grad);
  }

  return { fields: { initial, target, gradient }, step };
}
