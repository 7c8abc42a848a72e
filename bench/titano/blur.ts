// An 8-bit image is filtered by 5×5 weights in a field, which add up to 256.

import * as ti from "../../mod.ts";

export default function blur({ height, width }: Record<string, number>) {
  const image = ti.field(ti.u8, [height, width], { name: "image" });
  const weights = ti.field(ti.i32, [5, 5], { name: "weights" });
  const blurred = ti.field(ti.u8, [height, width], { name: "blurred" });

  const filter = ti.kernel(() => {
    for (const [i, j] of ti.ndrange([2, height - 2], [2, width - 2])) {
      let sum = 0;
      for (const [a, b] of ti.ndrange(5, 5)) sum += weights[a][b] * image[i + a - 2][j + b - 2];
      blurred[i][j] = sum >> 8;
    }
  });

  return { fields: { image, weights, blurred }, step: () => void filter() };
}
