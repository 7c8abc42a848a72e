// Printing, the checks of `debug`, and what happens without them.

import assert from "node:assert/strict";
import * as ti from "../../mod.ts";
import { printed, test } from "../support/backends.ts";
import { COUNT, fails, upTo } from "./support.ts";

test("console.log prints numbers, strings, vectors and structs", async () => {
  const Body = ti.types.struct({ mass: ti.f32, at: ti.ivec2 });
  const label = 'größe "100%"';
  const run = ti.kernel([ti.i32, Body], (n, body) => {
    console.log(label);
    console.log("n", n, n / 4, n > 0, ti.u32(n), ti.i8(n), ti.i64(n) << 40n, ti.f32(n) * 0.1);
    console.log(`at ${body.at}, twice ${2 * n}` + "!", body);
    console.log(ti.mat2(n, 0, 0, 1), [n, { half: ti.f16(0.5) }], undefined);
    for (const i of ti.range(COUNT)) if (i % 18 === 0) console.log(`lane ${i + 10}`);
    console.log();
  });
  const lines = await printed(() => run(-2, { mass: 1.5, at: [3, 4] }));
  assert.deepEqual(lines.slice(0, 4), [
    label,
    `n -2 -0.5 false 4294967294 -2 ${-2n << 40n} -0.2`,
    "at [3, 4], twice -4! { mass: 1.5, at: [3, 4] }",
    "[[-2, 0], [0, 1]] [-2, { half: 0.5 }] undefined",
  ]);
  assert.deepEqual(lines.slice(4, 7).sort(), ["lane 10", "lane 28", "lane 46"]);
  assert.deepEqual(lines.slice(7), [""]);
});

test("debug checks indices", async () => {
  const grid = ti.field(ti.f32, [3, 5]);
  const touch = ti.kernel([ti.i32, ti.i32, ti.i32], (row, column, item) => {
    for (const i of ti.range(3)) if (i === 2) grid[row][0] = grid[0][column] + ti.vec2(1)[item];
  });
  await fails(() => touch(3, 0, 0), /checks_test\.ts:\d+:\d+: .*\[3, 0\].*grid.*\[3, 5\]/);
  await fails(() => touch(0, -1, 0), /\[0, -1\].*grid.*\[3, 5\]/);
  await fails(() => touch(0, 0, 2), /Index 2 is out of range for a vector of 2/);
  touch(2, 4, 1);
  assert.equal(await grid.get(2, 0), 1);
}, { debug: true });

test("debug checks assertions", async () => {
  const run = ti.kernel([ti.i32], (bad) => {
    for (const i of ti.range(COUNT)) console.assert(i !== bad, `cell ${i} is bad`);
  });
  await run(-1);
  await fails(() => run(36), /Assertion failed: cell 36 is bad\n.*console\.assert/);
}, { debug: true });

test("debug checks integer overflow, unless wrapping is asked for", async () => {
  const total = ti.field(ti.i32, []);
  const run = ti.kernel([ti.i32, ti.i32], ti.i32, (which, n) => {
    if (which === 0) return n + n;
    if (which === 1) return n * n;
    if (which === 2) return ti.u32(n) - 5;
    if (which === 3) return ti.u8(n) + 200;
    if (which === 4) return -n;
    if (which === 5) return total.value += n;
    return (n * n + n | 0) ^ Math.imul(n, n) ^ n * 31 >>> 0 ^ ti.mod(ti.u32(n), 7);
  });
  await fails(() => run(0, 2e9), /overflow: 2000000000 \+ 2000000000 does not fit in i32/);
  await fails(() => run(1, 46341), /46341 \* 46341/);
  await fails(() => run(2, 4), /4 - 5 does not fit in u32/);
  await fails(() => run(3, 56), /56 \+ 200 does not fit in u8/);
  await fails(() => run(4, -(2 ** 31)), /0 - -2147483648/);
  assert.equal(await run(5, 2e9), 2e9);
  await fails(() => run(5, 2e9), /overflow/);
  assert.equal(await run(1, -46340), 46340 ** 2);
  const n = 70_000_000;
  assert.equal(await run(6, n), (Math.imul(n, n) + n) ^ Math.imul(n, n) ^ n * 31 ^ n % 7);
}, { debug: true });

test("without debug, an index out of range reads 0 and writes nothing", async () => {
  const [before, x, after] = upTo(3, () => ti.field(ti.i32, [3, 5]));
  const seen = ti.field(ti.i32, COUNT);
  for (const field of [before, x, after]) field.fill(1);
  const host = new Int32Array(9).fill(1);
  await ti.kernel([ti.types.ndarray(ti.i32, 1), ti.i32], (array, far) => {
    for (const i of seen) {
      console.assert(false);
      const v = ti.ivec2(1);
      for (const k of [-1 - i, 5 + i, far, -far - 1, ti.u32(far) * 2, Math.floor(far * 1e9)]) {
        x[0][k] =
          x[k][0] =
          array[k] =
          v[k] =
            9;
        x[1][k] += 1;
        seen[i] += x[0][k] + x[k][k] + array[k] + v[k] + ti.atomicMax(x[k][1], 5);
      }
      seen[i] += v.sum();
    }
  })(host.subarray(3, 6), 2 ** 31 - 1);
  assert.deepEqual(await seen.toArray(), upTo(COUNT, () => 2));
  assert.deepEqual([...host], upTo(9, () => 1));
  for (const field of [before, x, after]) {
    assert.deepEqual([...(await field.read()).data], upTo(15, () => 1));
  }
});
