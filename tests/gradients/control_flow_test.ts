// Gradients through branches, loops and reductions.

import assert from "node:assert/strict";
import * as ti from "../../mod.ts";
import { test } from "../support/backends.ts";
import { assertClose } from "../support/close.ts";
import { differences, flat, numbers, scalar, tracked } from "./support.ts";

test("the gradient of a scatter in an inner loop counts every output", async () => {
  const [x, y] = [tracked(ti.f32, 3, [1, 2, 3]), tracked(ti.f32, 5)];
  const scatter = ti.kernel(() => {
    for (const i of x) for (const j of ti.range(5)) y[j] += x[i];
  });
  scatter();
  y.grad.fill(1);
  scatter.grad();
  assert.deepEqual(await x.grad.toArray(), [5, 5, 5]);
});

test("a value made before a loop of run-time length and used after it keeps its gradient", async () => {
  const [x, loss] = [tracked(ti.f32, 2, [0.5, 2]), scalar()];
  const run = ti.kernel([ti.i32], (n) => {
    for (const i of x) {
      const square = x[i] * x[i];
      let sum = 0;
      for (let k = 0; k < n; k++) sum += x[i] * k;
      loss.value += square * sum;
    }
  });
  await ti.tape(loss, () => run(4));
  assertClose(await flat(x.grad), [18 * 0.5 ** 2, 18 * 2 ** 2]);
});

test("a running product has the right gradient, for 3 factors and for 1,000", async () => {
  const factors = numbers(1000, (k) => Math.fround(1 + 0.01 * Math.sin(k)));
  const [x, loss] = [tracked(ti.f32, 1000), scalar()];
  const multiply = ti.kernel([ti.i32], (n) => {
    let product = 1;
    for (let k = 0; k < n; k++) product *= x[k];
    loss.value = product;
  });
  x.fill(2);
  await ti.tape(loss, () => multiply(3));
  assert.deepEqual((await flat(x.grad)).slice(0, 4), [4, 4, 4, 0]);
  x.write(factors);
  await ti.tape(loss, () => multiply(1000));
  const product = (all) => all.reduce((a, b) => a * b);
  assertClose(await flat(x.grad), differences(product, factors), 1e-4);
});

test("an untaken branch adds 0 to a gradient, not NaN", async () => {
  const [x, loss] = [tracked(ti.f32, 3, [0, 4, -1]), scalar()];
  const run = ti.kernel(() => {
    for (const i of x) {
      let y = 0;
      if (x[i] > 0) y = 1 / x[i];
      const root = Math.sqrt(x[i]) * x[i];
      loss.value += y + ti.select(x[i] > 0, root + Math.log(x[i]), 0) + (x[i] > 0 ? root : 0);
    }
  });
  await ti.tape(loss, () => run());
  assertClose(await flat(x.grad), [0, -1 / 16 + 2 * 3 + 1 / 4, 0]);
});

function swing(angle, speed, steps) {
  for (let t = 0; t < steps; t++) {
    speed -= 0.01 * Math.sin(angle);
    angle += 0.01 * speed;
  }
  return angle;
}

test("a pendulum of 1,000 steps in one thread, in locals, in 0-D fields and along a field", async () => {
  const expected = differences(([angle, speed]) => swing(angle, speed, 1000), [1, 0.25]);
  const [start, loss] = [tracked(ti.f32, 2, [1, 0.25]), scalar()];
  const [angle, speed, path] = [scalar(), scalar(), tracked(ti.vec2, 1001)];
  const kernels = [
    ti.kernel([ti.i32], (n) => void (loss.value = swing(start[0], start[1], n))),
    ti.kernel([ti.i32], (n) => {
      [angle.value, speed.value] = [start[0], start[1]];
      for (let t = 0; t < n; t++) {
        speed.value -= 0.01 * Math.sin(angle.value);
        angle.value += 0.01 * speed.value;
      }
      loss.value = angle.value;
    }),
    ti.kernel([ti.i32], (n) => {
      path[0] = ti.vec2(start[0], start[1]);
      for (let t = 0; t < n; t++) {
        const next = path[t].y - 0.01 * Math.sin(path[t].x);
        path[t + 1] = ti.vec2(path[t].x + 0.01 * next, next);
      }
      loss.value = path[n].x;
    }),
  ];
  for (const run of kernels) {
    await ti.tape(loss, () => run(1000));
    assertClose(await loss.get(), swing(1, 0.25, 1000), 2e-3);
    assertClose(await flat(start.grad), expected, 2e-3);
  }
  loss.grad.set(1);
  start.grad.fill(0);
  kernels[2].grad(1000);
  assertClose(await flat(start.grad), expected, 2e-3);
});

function wander(x, i) {
  let [a, b] = [x, 0.5];
  for (let k = 0; k < i % 7; k++) {
    if (k === 2) continue;
    let steps = 0;
    while (a * a < 1.5 + k) {
      a = a * 1.3 + 0.1 * b;
      if (++steps > 3) break;
    }
    b = Math.cos(a * b);
    if (b < -0.9) return a + b;
  }
  return a * b;
}

test("nested loops with break, continue and return differ in every iteration", async () => {
  const points = numbers(2500, (i) => Math.fround(0.3 + (i % 41) / 37));
  const [x, y] = [tracked(ti.f32, points.length, points), tracked(ti.f32, points.length)];
  const run = ti.kernel(() => {
    for (const i of x) y[i] = wander(x[i], i);
  });
  const expected = points.map((point, i) => differences(([v]) => wander(v, i), [point])[0]);
  run();
  y.grad.fill(1);
  run.grad();
  assertClose(await flat(x.grad), expected, 2e-3);
  await ti.forwardMode([[x, 1]], () => run());
  assertClose(await flat(y.dual), expected, 2e-3);
});

test("a loop over two axes keeps a tape stack for more iterations than it has workers", async () => {
  const [x, y] = [0, 1].map(() => tracked(ti.f32, [211, 173]));
  const points = numbers(211 * 173, (k) => 1 + (k % 97) / 200);
  const power = ti.kernel([ti.i32], (n) => {
    for (const I of x) {
      let product = 1;
      for (let k = 0; k < n; k++) product *= x[I];
      y[I] = product;
    }
  });
  x.write(points);
  y.grad.fill(1);
  power.grad(5);
  assertClose(await flat(x.grad), points.map((v) => 5 * v ** 4));
});

test("statements between parallel loops, sums, minima and maxima carry gradients", async () => {
  const points = numbers(45, (k) => Math.fround(Math.sin(3 * k + 1)));
  const [x, loss] = [tracked(ti.f32, 45, points), scalar()];
  const run = ti.kernel(() => {
    const scale = x[0] * x[1];
    let [sum, least, most] = [0, 1e9, -1e9];
    for (const i of x) sum += x[i] * scale;
    sum /= 45;
    for (const i of x) {
      least = Math.min(least, x[i] * sum);
      most = Math.max(most, (x[i] - sum) ** 2);
    }
    sum = sum * most;
    for (const i of x) loss.value += Math.sin(x[i] + sum) * least;
  });
  const plain = (v) => {
    const mean = v.reduce((sum, a) => sum + a * v[0] * v[1], 0) / 45;
    const [least, most] = [
      Math.min(...v.map((a) => a * mean)),
      Math.max(...v.map((a) => (a - mean) ** 2)),
    ];
    return v.reduce((sum, a) => sum + Math.sin(a + mean * most) * least, 0);
  };
  const expected = differences(plain, points);
  await ti.tape(loss, () => run());
  assertClose(await flat(x.grad), expected, 1e-4);
  x.grad.fill(0);
  run.grad();
  assertClose(await flat(x.grad), expected, 1e-4);
  await ti.forwardMode([[x, points]], () => run());
  assertClose(await loss.dual.get(), expected.reduce((sum, d, k) => sum + d * points[k], 0), 1e-4);
});

test("of equal maxima one takes the gradient, and it stays if none wins", async () => {
  const [x, peaks, loss] = [tracked(ti.f32, 99), tracked(ti.f32, 3, [0, 0, 7]), scalar()];
  const run = ti.kernel(() => {
    for (const i of x) ti.atomicMax(peaks[i % 3], x[i]);
    for (const k of peaks) loss.value += (k + 1) * peaks[k];
  });
  x.fill(2);
  await ti.tape(loss, () => run());
  const gradients = await flat(x.grad);
  const winners = [0, 1, 2].map((k) => gradients.filter((d, i) => i % 3 === k && d !== 0));
  assert.deepEqual(winners, [[1], [2], []]);
  assert.deepEqual(await flat(peaks.grad), [0, 0, 3]);
  assert.deepEqual(await flat(peaks), [2, 2, 7]);
});

test("iterations that all store one value to one cell count once", async () => {
  const [x, loss] = [scalar(3), scalar()];
  const run = ti.kernel(() => {
    for (const _ of ti.range(50_000)) loss.value = x.value * x.value;
  });
  await ti.tape(loss, () => run());
  assert.equal(await x.grad.get(), 6);
});

test("a loop whose tape stack does not fit fails at its line", async () => {
  const [x, loss] = [tracked(ti.f32, 1024), scalar()];
  const run = ti.kernel([ti.i32], (n) => {
    for (const i of x) {
      let value = x[i];
      for (let k = 0; k < (i === 5 ? n : 1); k++) value = value * value;
      loss.value += value;
    }
  });
  x.fill(1);
  await assert.rejects(
    ti.tape(loss, () => run(17_000)).then(() => ti.sync()),
    /too long to differentiate.*k < \(i === 5/s,
  );
  await ti.tape(loss, () => run(3));
  assert.deepEqual((await flat(x.grad)).slice(4, 7), [2, 8, 2]);
});
