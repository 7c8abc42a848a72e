// How many steps each number takes to reach 1. No value on the way passes 2³¹.

import * as ti from "../../mod.ts";

export default function collatz({ n }: Record<string, number>) {
  const lengths = ti.field(ti.i32, n, { name: "lengths" });

  const count = ti.kernel(() => {
    for (const i of lengths) {
      let x = i + 1;
      let steps = 0;
      while (x !== 1) {
        x = x % 2 === 0 ? Math.floor(x / 2) : 3 * x + 1;
        steps++;
      }
      lengths[i] = steps;
    }
  });

  return { fields: { lengths }, step: () => void count() };
}
