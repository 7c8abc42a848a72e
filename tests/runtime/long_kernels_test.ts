// Long unrolled kernels, which reach GCC cut into functions of a bounded length.

import assert from "node:assert/strict";
import { C_TARGET, generateKernel } from "../../backends/c/generate.ts";
import { outlineLongBlocks } from "../../backends/c/outlining.ts";
import * as ti from "../../mod.ts";
import { forTarget, lowered } from "../ir/support.ts";
import { test } from "../support/backends.ts";

const CPU = { only: ["cpu"] };
const TERMS = 720;
const ORDINALS = Array.from({ length: TERMS }, (_, k) => k);

/** The lines that each function has to itself, apart from declarations and calls of its parts. */
function lengthsOfFunctions(text) {
  const [open, closed] = [[], []];
  for (const line of text.split("\n").map((line) => line.trim())) {
    if (/^(static|__attr).*\{$/.test(line)) open.push(0);
    else if (line === "}") closed.push(open.pop());
    else if (line.includes("=")) open[open.length - 1]++;
  }
  return closed;
}

Deno.test("ten times the statements give more functions, and no longer ones", () => {
  const chain = (length) =>
    [
      "static void f(float *x) {",
      "  const float t0 = *x;",
      ...Array.from({ length }, (_, k) => `  const float t${k + 1} = t${k} * t${k >> 1};`),
      `  *x = t${length};`,
      "}",
    ].join("\n");
  assert.equal(outlineLongBlocks(chain(100)), chain(100));
  const [short, long] = [4000, 40_000].map((n) => lengthsOfFunctions(outlineLongBlocks(chain(n))));
  assert.equal(long.reduce((sum, length) => sum + length), 40_002);
  assert.equal(Math.max(...long), Math.max(...short));
  assert.ok(Math.max(...long) <= 500);
});

test("a long body keeps its values, its local array and the exit of its loop", async () => {
  const n = 37;
  const x = ti.field(ti.i32, n);
  const stir = ti.kernel(() => {
    for (const i of x) {
      const seen = [0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0];
      let h = i;
      while (true) {
        const first = h;
        for (const k of ti.static(ti.range(TERMS))) {
          if ((h & 3) === k % 4) h = (h * 31 + k) & 0xffff;
          else h ^= h >> 3;
        }
        seen[h % 12] += first;
        if (h % 3 === 0) break;
        h += 1;
      }
      x[i] = h + seen[i % 12];
    }
  });
  stir();
  const expected = Array.from({ length: n }, (_, i) => {
    const seen = Array(12).fill(0);
    for (let h = i;; h++) {
      const first = h;
      for (const k of ORDINALS) h = (h & 3) === k % 4 ? (h * 31 + k) & 0xffff : h ^ h >> 3;
      seen[h % 12] += first;
      if (h % 3 === 0) return h + seen[i % 12];
    }
  });
  assert.deepEqual(await x.toArray(), expected);
}, CPU);

test("a long gradient finds the values of its forward sweep", async () => {
  const n = 19;
  const [x, y] = [n + TERMS, n].map((length) => ti.field(ti.f32, length, { needsGrad: true }));
  const squares = ti.kernel(() => {
    for (const i of y) {
      let sum = 0;
      for (const k of ti.static(ti.range(TERMS))) sum += x[i + k] * x[i + k] * (k % 5);
      y[i] = sum;
    }
  });
  const values = Array.from({ length: n + TERMS }, (_, j) => j % 7);
  x.write(values);
  y.grad.fill(1);
  squares.grad();
  const expected = values.map(() => 0);
  for (let i = 0; i < n; i++) {
    for (const k of ORDINALS) expected[i + k] += 2 * values[i + k] * (k % 5);
  }
  assert.deepEqual(await x.grad.toArray(), expected);
}, CPU);

Deno.test("a long sum in vectors has a barrier every so often", async () => {
  await ti.init({ arch: "js" });
  const [x, y] = [ti.field(ti.f32, 1024), ti.field(ti.f32, 256)];
  const filter = ti.kernel(() => {
    for (const i of y) {
      let sum = 0;
      for (const k of ti.static(ti.range(TERMS))) sum += x[i + k] * (k + 0.5);
      y[i] = sum;
    }
  });
  const { functions } = generateKernel(forTarget(await lowered(filter), C_TARGET));
  const stretches = outlineLongBlocks(functions).split(/TI_AS_WRITTEN|noipa/);
  assert.ok(Math.max(...stretches.map((text) => text.split("_load_").length)) < 100);
});
