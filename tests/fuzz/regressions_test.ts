// What the fuzzer has found, shrunk. It prints each failure in this form.

import assert from "node:assert/strict";
import * as ti from "../../mod.ts";
import { test } from "../support/backends.ts";
import { regression } from "./support.ts";

regression("a cast to 64 bits extends by the sign of its source", "webgpu", {
  isTame: true,
  memories: [
    { name: "x1", type: "u32", shape: [33], kind: "field", seed: 0 },
    { name: "x2", type: "i64", shape: [33], kind: "field", seed: 0 },
    { name: "x3", type: "i32", shape: [33], kind: "field", seed: 0 },
    { name: "x4", type: "u64", shape: [33], kind: "field", seed: 0 },
  ],
  parameters: [],
  kernel: `
    for (const n1 of x1) {
      x2[n1] = ti.i64(x1[n1]);
      x4[n1] = ti.u64(x3[n1]);
    }
    const r0 = 0;`,
  oracle: `
    for (const n1 of x1) {
      x2.set([n1], [], i64(x1.get([n1])));
      x4.set([n1], [], u64(x3.get([n1])));
    }
    const r0 = 0;`,
});

regression("a float that has been an integer is never -0", "cpu gcc, 3 threads", {
  isTame: false,
  memories: [
    { name: "x2", type: "f32", shape: [33], kind: "field", seed: 541 },
    { name: "x4", type: "f32", shape: [33], kind: "field", seed: 0, isApproximate: true },
  ],
  parameters: [],
  kernel: `
    for (const n1 of ti.ndrange([1, 32])) {
      let v3 = ti.f32(ti.i32(x2[n1]));
      x4[n1] = Math.sin(ti.f32(n1));
      x2[n1] = v3;
    }
    const r0 = ti.i32(1);`,
  oracle: `
    for (const n1 of ndrange([1, 32])) {
      let v3 = f32(i32.saturate(x2.get([n1])));
      x4.set([n1], [], f32(Math.sin(f32(n1))));
      x2.set([n1], [], v3);
    }
    const r0 = i32(1);`,
});

test("an integer that has been widened to 64 bits compares rightly with a constant", async () => {
  const words = [-(2 ** 31), -5, 0, 5, 2 ** 31 - 1];
  const bounds = [0n, 5n, 2n ** 31n, 2n ** 32n - 5n, 2n ** 40n];
  const [x, found] = [ti.field(ti.i32, 5), ti.field(ti.i32, [5, 3, 5])];
  x.write(words);
  await ti.kernel(() => {
    for (const i of x) {
      const wide = [ti.i64(x[i]), ti.i64(ti.u32(x[i])), ti.u64(ti.u32(x[i]))];
      wide.forEach((a, j) =>
        bounds.forEach((b, k) =>
          found[i][j][k] = ti.i32(a < b) + 2 * ti.i32(a > b) + 4 * ti.i32(a === b)
        )
      );
    }
  })();
  const order = (a) => bounds.map((b) => a < b ? 1 : a > b ? 2 : 4);
  assert.deepEqual(
    await found.toArray(),
    words.map((w) => [w, w >>> 0, w >>> 0].map(BigInt).map(order)),
  );
});

test("a let that is never assigned again is still an i32", async () => {
  const run = ti.kernel([ti.u8], ti.ivec2, (one) => {
    // deno-lint-ignore prefer-const
    let zero = 0;
    return [zero - one, Math.trunc(zero / zero)];
  });
  assert.deepEqual([...await run(1)], [-1, 0]);
});

test("a let that starts at -0 keeps its sign", async () => {
  const run = ti.kernel([ti.f32], ti.f32, (one) => {
    // deno-lint-ignore prefer-const
    let zero = -0;
    return one / zero;
  });
  assert.equal(await run(1), -Infinity);
}, { only: ["js", "cpu", "wasm"] });

test("the least and greatest of unsigned 64-bit numbers, which crashed gcc", async () => {
  const x = ti.field(ti.u64, 2);
  x.write(BigUint64Array.of(1n, 9n));
  ti.kernel(() => {
    for (const _ of ti.range(33)) ti.atomicMax(x[0], ti.u64(5));
    for (const _ of ti.range(34)) ti.atomicMin(x[1], ti.u64(6));
  })();
  assert.deepEqual(await x.toArray(), [5n, 6n]);
}, { only: ["cpu", "export"] });

test("a branch on a long calculation from an argument compiles, which stalled Mesa", async () => {
  function stirred(h) {
    for (const round of ti.static(ti.range(48))) h = (h ^ h >> 7) + round | 0;
    return h;
  }
  const x = ti.field(ti.i32, 8);
  const mark = ti.kernel([ti.i32], (seed) => {
    if (stirred(seed) % 2 === 0) x[stirred(seed) & 7] = seed;
  });
  const expected = Array(8).fill(0);
  for (let seed = 1; seed < 7; seed++) {
    mark(seed);
    if (stirred(seed) % 2 === 0) expected[stirred(seed) & 7] = seed;
  }
  assert(expected.some(Boolean));
  assert.deepEqual(await x.toArray(), expected);
});

regression("an update of an array that overlaps an unused one is kept", "js", {
  isTame: false,
  memories: [
    {
      name: "x1",
      type: "i32x2",
      shape: [2, 3, 5],
      kind: "host array",
      seed: 0,
      alias: { name: "y2", shift: 0 },
    },
  ],
  parameters: [],
  kernel: `
    x1[0][0][0] = x1[0][0][0];
    for (const [n3, n4, n5] of ti.ndrange([0, 2], [0, 3], [0, 5])) {
      x1[n3][n4][n5] *= x1[n3][n4][n5];
    }
    const r0 = ti.i32(1);`,
  oracle: `
    x1.set([0, 0, 0], [], x1.get([0, 0, 0]));
    for (const [n3, n4, n5] of ndrange([0, 2], [0, 3], [0, 5])) {
      x1.set([n3, n4, n5], [], x1.get([n3, n4, n5]), each((a, b) => i32(Math.imul(a, b))));
    }
    const r0 = i32(1);`,
});
