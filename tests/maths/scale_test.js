// Small linear algebra far from 1. Scaling an operand by s scales each result by a known power of s.

import assert from "node:assert/strict";
import * as ti from "../../mod.ts";
import { test } from "../support/backends.ts";

/** Integer matrices, with their inverses. */
const PAIRS = [
  [[[2, 1], [5, 3]], [[3, -1], [-5, 2]]],
  [[[1, 2, 3], [0, 1, 4], [5, 6, 0]], [[-24, 18, 5], [20, -15, -4], [-5, 4, 1]]],
  [
    [[1, 1, 1, 1], [1, 2, 3, 4], [1, 3, 6, 10], [1, 4, 10, 20]],
    [[4, -6, 4, -1], [-6, 14, -11, 3], [4, -11, 10, -3], [-1, 3, -3, 1]],
  ],
];

const SCALES = {
  f16: [2 ** -9, 1, 2 ** 9],
  f32: [1e-33, 1e-22, 1e-15, 1e-7, 1, 1e7, 1e15, 1e22, 1e33],
  f64: [1e-300, 1e-160, 1e-90, 1, 1e90, 1e160, 1e300],
};
const TOLERANCE = { f16: 2e-3, f32: 2e-4, f64: 1e-12 };

const times = (A, s) => A.map((item) => Array.isArray(item) ? times(item, s) : item * s);

function assertClose(found, wanted, tolerance) {
  const [a, b] = [found, wanted].map((x) => [x.toArray?.() ?? x].flat(3));
  const size = Math.max(...b.map(Math.abs));
  assert(b.every((item, k) => Math.abs(a[k] - item) <= tolerance * size), `${a} is not ${b}`);
}

for (const [type, scales] of Object.entries(SCALES)) {
  test(`inverse, norm and normalized are right at any scale in ${type}`, async () => {
    const [scalar, tolerance] = [ti[type], TOLERANCE[type]];
    // gcc takes long over a larger inverse of halves in scalar code.
    for (const [A, inverse] of type === "f16" ? PAIRS.slice(0, 1) : PAIRS) {
      const Matrix = ti.types.matrix(A.length, A.length, scalar);
      const x = ti.field(Matrix, scales.length);
      x.write(scales.map((s) => times(A, s)));
      await ti.kernel(() => {
        for (const i of x) x[i] = x[i].inverse();
      })();
      for (const [i, s] of scales.entries()) {
        assertClose(await x.get(i), times(inverse, 1 / s), tolerance);
        assertClose(Matrix(times(A, s)).inverse(), times(inverse, 1 / s), tolerance);
      }
    }
    const [Vector, Result] = [3, 4].map((n) => ti.types.vector(n, scalar));
    const measure = (v) => Result(v.normalized(), v.norm());
    const inKernel = ti.kernel([Vector], Result, measure);
    for (const s of scales) {
      const v = times([2, -3, 6], s);
      for (const found of [await inKernel(v), measure(Vector(v))]) {
        assertClose(found.xyz, [2 / 7, -3 / 7, 6 / 7], tolerance);
        assertClose(found.w, 7 * s, tolerance);
      }
    }
  });
}

test("plain numbers, unequal rows and columns, epsilon and zero keep their meaning", async () => {
  assertClose(ti.Matrix.identity(3).mul(1e-150).inverse()[2], [0, 0, 1e150], 1e-15);
  assertClose(ti.Vector([3e200, 4e200]).norm(), 5e200, 1e-15);
  const invert = ti.kernel([ti.mat3], ti.mat3, (A) => A.inverse());
  const [, [A, inverse]] = PAIRS;
  const weights = [1e-25, 1e-25, 1];
  const byRow = await invert(A.map((row, r) => times(row, weights[r])));
  assertClose(byRow.toArray().map((row) => row.map((x, c) => x * weights[c])), inverse, 2e-4);
  const byColumn = await invert(A.map((row) => row.map((x, c) => x * weights[c])));
  assertClose(byColumn, inverse.map((row, r) => times(row, 1 / weights[r])), 2e-4);

  const padded = ti.kernel([ti.vec2, ti.f32], ti.f32, (v, epsilon) => v.norm(epsilon));
  assertClose(await padded([3e-18, 0], 16e-36), 5e-18, 1e-6);
  assertClose(await padded([3e25, 4e25], 1), 5e25, 1e-6);
  assert.equal(await padded([0, 0], 0), 0);
});

/** `f` of an `x` of `type`, and its gradient. */
function differentiator(type, f) {
  const [x, loss] = [
    ti.field(type, 1, { needsGrad: true }),
    ti.field(ti.f32, [], { needsGrad: true }),
  ];
  const run = ti.kernel(() => {
    for (const i of x) loss.value += f(x[i]);
  });
  return async (value) => {
    x.set(0, value);
    await ti.tape(loss, () => run());
    return [await loss.get(), await x.grad.get(0)];
  };
}

test("the gradients of inverse, norm and normalized are right at any scale", async () => {
  const [, [A, X]] = PAIRS;
  const ofInverse = differentiator(ti.mat3, (A) => A.inverse()[0][1]);
  // The derivative of X[0][1] by A[r][c] is -X[0][r] X[c][1].
  const wanted = X.map((_, r) => X.map((row) => -X[0][r] * row[1]));
  for (const s of [1e-16, 1e-11, 1e-6, 1, 1e6, 1e11, 1e16]) {
    assertClose((await ofInverse(times(A, s)))[1], times(wanted, 1 / s ** 2), 5e-4);
  }
  const ofNorm = differentiator(ti.vec2, (v) => v.norm());
  const ofDirection = differentiator(ti.vec2, (v) => v.normalized().x);
  for (const s of SCALES.f32) {
    assertClose((await ofNorm([3 * s, 4 * s]))[1], [0.6, 0.8], 1e-5);
    assertClose((await ofDirection([3 * s, 4 * s]))[1], times([16, -12], 1 / (125 * s)), 1e-5);
  }
});

test("solve and the decompositions, and their gradients, follow the scale", async () => {
  const A = [[2, 1, 0], [1, 3, 1], [0.5, 1, 5]];
  // Each function, and the power of the scale that its value has.
  const cases = [
    [(A) => ti.solve(A, [1, 2, 3]).x, -1],
    [(A) => ti.svd(A)[1][1][1], 1],
    [(A) => ti.polarDecompose(A)[0][0][2], 0],
    [(A) => ti.polarDecompose(A)[1][0][1], 1],
    [(A) => ti.symEig(A)[0].x, 1],
  ];
  for (const [f, power] of cases) {
    const evaluate = differentiator(ti.mat3, f);
    const gradient = A.map((row, r) =>
      row.map((_, c) => {
        const moved = (h) => f(A.with(r, row.with(c, row[c] + h)));
        return (moved(1e-6) - moved(-1e-6)) / 2e-6;
      })
    );
    for (const s of power < 0 ? [1e-17, 1e17] : [1e-30, 1e30]) {
      const [value, found] = await evaluate(times(A, s));
      assertClose(value, f(A) * s ** power, 1e-4);
      assertClose(f(times(A, s ** 9)), f(A) * s ** (9 * power), 1e-12);
      assertClose(found, times(gradient, s ** (power - 1)), 1e-4);
    }
  }
});

test("a frame still cancels through an inverse, where singular values coincide", async () => {
  const evaluate = differentiator(ti.mat2, (A) => {
    const [U, Sigma, V] = ti.svd(A);
    return V.matmul(Sigma.inverse()).matmul(U.transpose())[0][1];
  });
  assertClose((await evaluate([[2, 0], [0, 2]]))[1], [[0, -0.25], [0, 0]], 1e-6);
});

test("forward mode follows norm and inverse at any scale", async () => {
  const [x, y] = [ti.mat2, ti.vec2].map((type) => ti.field(type, [], { needsGrad: true }));
  const run = ti.kernel(() => void (y.value = ti.vec2(x.value[0].norm(), x.value.inverse()[0][0])));
  for (const s of [1e-17, 1, 1e17]) {
    x.set(times([[3, 4], [2, 3]], s));
    await ti.forwardMode([[x, [[1, 0], [0, 0]]]], () => run());
    const found = await y.dual.get();
    assertClose(found.x, 0.6, 1e-5);
    assertClose(found.y, -9 / s ** 2, 1e-4);
  }
});
