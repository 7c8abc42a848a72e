// The derivative of every built-in, and of the language's data, against plain JavaScript.

import assert from "node:assert/strict";
import * as ti from "../../mod.ts";
import { test } from "../support/backends.ts";
import { assertClose } from "../support/close.ts";
import { flat, numbers, scalar, tracked } from "./support.ts";

/** By central differences, with a row for each output. */
function jacobianOf(f, point, step = 1e-5) {
  const sides = point.map((v, k) => [f(point.with(k, v + step)), f(point.with(k, v - step))]);
  return sides[0][0].map((_, row) => sides.map(([a, b]) => (a[row] - b[row]) / (2 * step)));
}

/** Checks each output's derivatives, both ways, for a function from numbers to an array of them. */
async function checkJacobian(f, points, tolerance, type = ti.f32) {
  const [inputs, outputs] = [points[0].length, f(points[0]).length];
  const rows = points.flatMap((point) => numbers(Math.max(inputs, outputs), () => point));
  const [x, y] = [inputs, outputs].map((n) => tracked(ti.types.vector(n, type), rows.length));
  const run = ti.kernel(() => {
    for (const i of x) y[i] = ti.Vector(f([...x[i]]));
  });
  // Row i asks about one output going backwards, and one input going forwards.
  const asked = (i) => i % Math.max(inputs, outputs);
  const seeds = (n) => rows.map((_, i) => numbers(n, (k) => Number(k === asked(i))));
  const known = new Map(points.map((point) => [point, jacobianOf(f, point)]));
  const jacobians = rows.map((row) => known.get(row));
  x.write(rows);
  y.grad.write(seeds(outputs));
  run.grad();
  const zeros = numbers(inputs, () => 0);
  assertClose(
    await x.grad.toArray(),
    jacobians.map((J, i) => J[asked(i)] ?? zeros),
    tolerance,
    "grad",
  );
  await ti.forwardMode([[x, seeds(inputs)]], () => run());
  assertClose(
    await y.dual.toArray(),
    jacobians.map((J, i) => J.map((d) => d[asked(i)] ?? 0)),
    tolerance,
    "dual",
  );
}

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

/** On the host, vectors round to the default float. */
const IN_DOUBLE = { defaultFloat: ti.f64 };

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

const matrixOf = (n, items) =>
  n === 2
    ? ti.types.matrix(2, 2, ti.f64)([items[0], items[1]], [items[2], items[3]])
    : ti.Matrix([0, 3, 6].map((k) => [items[k], items[k + 1], items[k + 2]]));

const MATRICES = {
  2: {
    plain: [[1.2, 0.3, -0.4, 0.7], [0.2, 1.1, 0.9, -0.3]],
    round: [[1, 0, 0, 1], [0, -2, 2, 0]],
  },
  3: {
    plain: [[1.2, 0.3, 0.1, -0.4, 0.7, 0.2, 0.5, -0.1, 2], [
      0.2,
      1.1,
      0,
      0.9,
      -0.3,
      0.4,
      0.1,
      0.3,
      0.5,
    ]],
    round: [[1, 0, 0, 0, 1, 0, 0, 0, 1], [0, -2, 0, 2, 0, 0, 0, 0, 0.5]],
  },
};

for (const n of [2, 3]) {
  test(`the ${n}×${n} decompositions have their derivatives`, () =>
    checkJacobian(
      (items) => {
        const A = matrixOf(n, items);
        const [U, S, V] = ti.svd(A);
        const [values, vectors] = ti.symEig(A.add(A.transpose()));
        return [
          U[0][1] * V[1][1],
          U[0][0] ** 2,
          V[0][1] ** 2,
          S[0][0],
          S[n - 1][n - 1],
          values[0],
          vectors[0][1] ** 2,
        ];
      },
      MATRICES[n].plain,
      1e-6,
      ti.f64,
    ), { ...IN_DOUBLE, only: ["js"] });

  test(
    `what is smooth where ${n}×${n} singular values meet has its derivative there`,
    () =>
      checkJacobian(
        (items) => {
          const A = matrixOf(n, items);
          const [[U, S, V], [R, P]] = [ti.svd(A), ti.polarDecompose(A)];
          const [rotation, whole] = [U.matmul(V.transpose()), U.matmul(S).matmul(V.transpose())];
          const [values, vectors] = ti.symEig(A.add(A.transpose()));
          return [
            R[0][1],
            R[1][1],
            P[0][1],
            P[0][0],
            rotation[0][1],
            rotation[n - 1][0],
            whole[0][1],
            whole[0][0],
            S.trace(),
            S.determinant(),
            values.normSqr(),
            vectors.matmul(vectors.transpose())[0][1],
          ];
        },
        [...MATRICES[n].round, ...MATRICES[n].plain],
        1e-6,
        ti.f64,
      ),
    // The 3×3 forms are slow to compile, and their slopes come from the same code.
    { ...IN_DOUBLE, only: n === 3 ? ["js"] : undefined },
  );
}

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
