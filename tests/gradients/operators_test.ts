// The derivative of every built-in, and of the language's data, against plain JavaScript.

import assert from "node:assert/strict";
import * as ti from "../../mod.ts";
import { test } from "../support/backends.ts";
import { assertClose } from "../support/close.ts";
import { checkJacobian, flat, IN_DOUBLE, scalar, tracked } from "./support.ts";

test("every function of Math has its derivative", () =>
  checkJacobian(
    ([a, b]) => [
      a + b,
      a - b,
      a * b,
      a / b,
      (5 * a) % b,
      -a,
      Math.abs(a - b),
      Math.min(a, b),
      Math.max(a, b),
      Math.sqrt(a),
      Math.cbrt(-a),
      Math.sin(a),
      Math.cos(a),
      Math.tan(a),
      Math.asin(a),
      Math.acos(a),
      Math.atan(a),
      Math.sinh(a),
      Math.cosh(a),
      Math.tanh(a),
      Math.asinh(a),
      Math.acosh(1 + a),
      Math.atanh(a),
      Math.exp(a),
      Math.expm1(a),
      Math.log(a),
      Math.log2(a),
      Math.log10(a),
      Math.log1p(a),
      a ** b,
      (-a) ** 3,
      a ** -2,
      Math.atan2(a, -b),
      Math.hypot(a, b),
      Math.floor(9 * a) * b,
      Math.ceil(a) + Math.round(9 * a) + Math.trunc(b) + Math.sign(a),
    ],
    [[0.3, 0.7], [0.8, 0.45]],
    2e-3,
  ));

test("a power has a finite derivative at a base of 0", async () => {
  const [x, loss] = [tracked(ti.f32, 3, [0, 2, 0]), scalar()];
  const run = ti.kernel(() => void (loss.value = x[0] ** x[1] + x[0] ** x[2] * 0 + x[0] ** 1));
  await ti.tape(loss, () => run());
  assert.deepEqual(await flat(x.grad), [1, 0, 0]);
});

test("vectors, matrices and the maths library have their derivatives", () =>
  checkJacobian(
    ([a, b, c, d]) => {
      const [u, v] = [ti.Vector([a, b, c]), ti.Vector([d, a * b, 1])];
      const m = u.outer(v).add(ti.Matrix.identity(3));
      return [
        u.dot(v),
        u.cross(v).y,
        u.norm(),
        u.normalized().z,
        m.determinant(),
        m.inverse()[1][2],
        m.matmul(m.transpose()).trace(),
        u.max(),
        v.min(),
        u.zyx.mul(v).sum(),
        ti.solve(m, u).x,
        ti.clamp(a, b, d),
        ti.mix(a, b, c),
        ti.smoothstep(0, d, c),
        ti.fract(7 * a),
        ti.mod(-a, d),
        ti.rsqrt(d),
        u[ti.i32(d > 1) + 1],
      ];
    },
    [[0.3, 0.1, 0.45, 0.9], [0.8, -0.2, 0.25, 1.4]],
    1e-6,
    ti.f64,
  ), IN_DOUBLE);

test("structs, run-time indices, helpers, templates and device arrays carry gradients", async () => {
  const Body = ti.types.struct({ mass: ti.f32, kind: ti.i32, velocity: ti.vec2 });
  const bodies = tracked(Body, 2, [{ mass: 2, kind: 0, velocity: [1, 3] }, {
    mass: 4,
    kind: 1,
    velocity: [5, 6],
  }]);
  const [energies, loss] = [ti.ndarray(ti.f32, 2, { needsGrad: true }), scalar()];
  const energy = ({ mass, kind, velocity }) => 0.5 * mass * velocity[kind] ** 2;
  const measure = ti.kernel([ti.template(), ti.types.ndarray(ti.f32, 1)], (source, out) => {
    for (const i of out) out[i] = energy(source[i]);
  });
  const weigh = ti.kernel(
    [ti.types.ndarray(ti.f32, 1), ti.types.ndarray(ti.f32, 1)],
    (a, weights) => {
      for (const i of a) loss.value += a[i] * weights[i];
    },
  );
  const weights = new Float32Array([1, 10]);
  await ti.tape(loss, async () => {
    measure(bodies, energies);
    await weigh(energies, weights);
    weights.fill(0);
  });
  assert.equal(await loss.get(), 1 + 720);
  assert.deepEqual(await bodies.grad.toArray(), [
    { mass: 0.5, kind: 0, velocity: [2, 0] },
    { mass: 180, kind: 0, velocity: [0, 240] },
  ]);
  assert.deepEqual(await bodies.mass.grad.toArray(), [0.5, 180]);
});

test("gradients follow layouts, offsets and casts", async () => {
  const x = ti.field(ti.f16, undefined, { needsGrad: true, offset: [-2, 1] });
  ti.root.dense(ti.ij, 2).dense(ti.axes(1, 0), [1, 2]).place(x);
  const loss = scalar();
  const run = ti.kernel(() => {
    for (const [i, j] of x) loss.value += ti.f32(x[i][j]) * (10 * i + j) + ti.i32(x[i][j]);
  });
  await ti.tape(loss, () => run());
  assert.deepEqual(await x.grad.toArray(), [[-19, -18], [-9, -8], [1, 2], [11, 12]]);
  assert.equal(await x.grad.get(-2, 1), -19);
});

test("an adjoint sees the random numbers that its call drew", async () => {
  const [x, draws, loss] = [tracked(ti.f32, [2, 37]), ti.field(ti.f32, [2, 37]), scalar()];
  const run = ti.kernel([ti.i32], (row) => {
    for (const i of ti.range(37)) {
      let product = 1;
      for (let k = 0; k < 1 + i % 3; k++) product *= Math.random();
      draws[row][i] = product;
      loss.value += x[row][i] * product;
    }
  });
  for (const checkpoint of [false, true]) {
    await ti.tape(loss, () => (run(0), run(1)), { checkpoint });
    assertClose(await flat(x.grad), await flat(draws));
  }
  x.grad.fill(0);
  run(0);
  run.grad(0);
  assertClose((await x.grad.toArray())[0], (await draws.toArray())[0]);
  await assert.rejects(run.grad(1), /must follow a plain call with the same arguments/);
});

test("stopGradient and withGradientOf change the gradient and not the value", async () => {
  const [x, loss] = [tracked(ti.vec2, [], [2.25, 3]), scalar()];
  const run = ti.kernel(() => {
    const { x: a, y: b } = x.value;
    loss.value = x.value.dot(ti.stopGradient(x.value)) +
      10 * ti.withGradientOf(Math.round(a), a * b);
  });
  await ti.tape(loss, () => run());
  assert.equal(await loss.get(), 2.25 ** 2 + 9 + 20);
  assert.deepEqual(await flat(x.grad), [2.25 + 30, 3 + 22.5]);
  assert.equal(ti.withGradientOf(1, 2) + ti.stopGradient(4), 5);
});
