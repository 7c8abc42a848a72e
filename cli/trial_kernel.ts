/** The kernel with which `doctor` tries a back end. */

import * as ti from "../mod.ts";

/** No vector's length divides it, so the last vector runs under a mask. */
const COUNT = 1001;

const sourceOf = (i: number): number => i * 7 % COUNT;

/**
 * Runs a gather, a branch, a square root, a sine, which is made of fused products, and a sum. Says
 * what came out wrong, if anything did.
 */
export async function findFault(): Promise<string | undefined> {
  const [x, y] = [ti.field(ti.f32, COUNT), ti.field(ti.f32, COUNT)];
  const sources = ti.field(ti.i32, COUNT);
  x.write(Float32Array.from({ length: COUNT }, (_, i) => i / 400));
  sources.write(Int32Array.from({ length: COUNT }, (_, i) => sourceOf(i)));
  const trial = ti.kernel([], ti.i32, () => {
    let sum = 0;
    for (const i of y) {
      const a = x[sources[i]];
      if (sources[i] % 3 > 0) y[i] = Math.sqrt(a) + Math.sin(a);
      sum += i;
    }
    return sum;
  }, { name: "trial" });

  const [sum, wantedSum] = [await trial(), COUNT * (COUNT - 1) / 2];
  if (sum !== wantedSum) return `gave ${sum} for ${wantedSum}`;
  for (const [i, found] of (await y.read()).data.entries()) {
    const a = sourceOf(i) / 400;
    const wanted = sourceOf(i) % 3 > 0 ? Math.sqrt(a) + Math.sin(a) : 0;
    // WebGPU promises only 11 bits of a sine.
    if (!(Math.abs(found - wanted) < 1e-3)) return `gave ${found} for ${wanted}`;
  }
}
