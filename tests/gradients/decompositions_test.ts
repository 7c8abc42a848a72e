// The derivatives of decompositions: right, or refused where values coincide and vectors have none.

import assert from "node:assert/strict";
import * as ti from "../../mod.ts";
import { test } from "../support/backends.ts";
import { assertClose } from "../support/close.ts";
import { checkJacobian, flat, IN_DOUBLE, scalar, tracked } from "./support.ts";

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
    // The 3×3 forms are slow to compile, and their derivatives come from the same code.
    { ...IN_DOUBLE, only: n === 3 ? ["js"] : undefined },
  );
}

for (const n of [2, 3]) {
  test(
    `a function of the values of a ${n}×${n} matrix has its derivative everywhere`,
    () =>
      checkJacobian(
        (items) => {
          const A = matrixOf(n, items);
          const volume = A.determinant();
          const clamped = ti.mapSingularValues(A, (s) => ti.clamp(s, 0.8, 1.5));
          const bent = ti.mapSingularValues(A, (s) => volume * Math.exp(s));
          const grown = ti.mapEigenvalues(A, (value) => Math.sin(value + items[1]));
          const some = (M) => [M[0][0], M[0][1], M[1][0], M[n - 1][1]];
          return [...some(clamped), ...some(bent), ...some(grown)];
        },
        [
          ...MATRICES[n].round,
          ...MATRICES[n].plain,
          ...[1e-15, 1e-11, 1e-7].map((gap) => MATRICES[n].round[0].with(1, gap)),
        ],
        2e-4,
        ti.f64,
      ),
    { ...IN_DOUBLE, only: n === 3 ? ["js"] : undefined },
  );
}

/** The gradient of `measure(A)`, by a tape. */
async function gradientAt(A, measure) {
  const [x, loss] = [tracked(A.length === 2 ? ti.mat2 : ti.mat3, 1, [A]), scalar()];
  const run = ti.kernel(() => {
    for (const i of x) loss.value += measure(x[i]);
  });
  await ti.tape(loss, () => run());
  return await flat(x.grad);
}

const IDENTITY = [[1, 0], [0, 1]];
const MIRROR = [[1, 0], [0, -1]];
const REFUSAL = /coincide or cancel here, so their vectors have no derivative/;

test("a logarithm at the identity, and an exponential near 0, have a derivative of 1 in f32", async () => {
  const logarithm = (A) => ti.mapSingularValues(A, Math.log)[0][1];
  assertClose(await gradientAt(IDENTITY, logarithm), [0, 0.5, 0.5, 0]);
  const exponential = (A) => ti.mapEigenvalues(A, Math.exp)[0][1];
  assertClose(await gradientAt([[1e-7, 0], [0, 4e-7]], exponential), [0, 0.5, 0.5, 0]);
  // The function is infinite halfway between the values.
  const inverse = (A) => ti.mapEigenvalues(A, (value) => 1 / value)[0][1];
  assertClose(await gradientAt(MIRROR, inverse), [0, 0.5, 0.5, 0]);
});

test(
  "a function of values is right where its quotient or its derivative alone would not be",
  async () => {
    const cases = [
      [[5e-8, 7e-8], (x) => Math.exp(x) - 1, 1],
      [[-3e-8, 9e-8], (x) => Math.log(1 + x), 1],
      [[-1e-8, 3e-8], (x) => Math.max(x, 0), 3 / 4],
      [[1e-6, 4e-6], (x) => 1e-6 * Math.log(x), Math.log(4) / 3],
      [[1, -1], (x) => x * x * x - x, 0],
      [[1.5, 0.5], (x) => ti.clamp(x, 0.99995, 1.00005), 1e-4],
      [[3, 0.5], (x) => ti.clamp(x, 0.9, 1.1), 0.2 / 2.5],
    ];
    for (const [[a, b], f, quotient] of cases) {
      const found = await gradientAt([[a, 0], [0, b]], (A) => ti.mapEigenvalues(A, f)[0][1]);
      assertClose(found, [0, quotient / 2, quotient / 2, 0], 1e-5, String(f));
    }
  },
  { only: ["js", "webgpu"] },
);

test("an odd function of singular values is smooth where a matrix collapses", async () => {
  function shrink(s) {
    let kept = 0.25 * s;
    if (Math.abs(s) > 1) kept = s - 0.75 * Math.sign(s);
    return kept;
  }
  const corner = (A) => ti.mapSingularValues(A, shrink)[1][2];
  const expected = [0, 0, 0, 0, 0, 0.25, 0, 0, 0];
  assertClose(await gradientAt([[3, 0, 0], [0, 0, 0], [0, 0, 0]], corner), expected);
}, { only: ["js"] });

test("vectors on a path that is not taken are not refused", async () => {
  function yielded(F) {
    const [U, Sigma, V] = ti.svd(F);
    let G = F;
    if (Sigma[0][0] > 1.1) {
      Sigma[0][0] = 1.1;
      G = U.matmul(Sigma).matmul(V.transpose());
    }
    const [values, Q] = ti.symEig(F);
    return G[0][1] + (values[1] - values[0] > 0.01 ? Q[0][1] ** 2 : 0);
  }
  assertClose(await gradientAt(IDENTITY, yielded), [0, 1, 0, 0]);
  await assert.rejects(gradientAt([[2, 0], [0, 2]], yielded), REFUSAL);
});

test("a choice of basis that cancels out is not refused, however that is written", async () => {
  function stress(F) {
    const [U, Sigma, V] = ti.svd(F);
    let total = 0;
    if (F[0][0] > 0) {
      const pulled = U.mul(3 * F[0][0]).matmul(V.transpose().matmul(ti.vec2(0, 1)));
      total = pulled.x + Sigma[0][0] * Sigma[1][1];
    }
    return total + V.matmul(Sigma.inverse()).matmul(U.transpose())[0][1];
  }
  // 3 R[0][1] + det F + (F⁻¹)[0][1], where R[0][1] moves as (F[0][1] - F[1][0]) / 2.
  assertClose(await gradientAt(IDENTITY, stress), [1, 1.5 - 1, -1.5, 1]);
});

const NEEDING_VECTORS = {
  "a matrix rebuilt from changed singular values": (A) => {
    const [U, Sigma, V] = ti.svd(A);
    for (const k of [0, 1]) Sigma[k][k] = Sigma[k][k] ** 2;
    return U.matmul(Sigma).matmul(V.transpose())[0][1];
  },
  "a matrix rebuilt from eigenvalues": (A) => {
    const [values, Q] = ti.symEig(A);
    return Q[0][0] * values[0] ** 2 * Q[1][0] + Q[0][1] * values[1] ** 2 * Q[1][1];
  },
  "a frame that a loop carries": (A) => {
    const [U, Sigma, V] = ti.svd(A);
    let total = 0;
    for (let k = 0; k < 2 + ti.i32(A[0][1]); k++) total += U[0][k] * Sigma[k][k] ** 2 * V[1][k];
    return total;
  },
};

for (const [name, measure] of Object.entries(NEEDING_VECTORS)) {
  test(`${name} is refused only where values coincide`, async () => {
    await assert.rejects(gradientAt(IDENTITY, measure), REFUSAL);
    // Each is an item of A², for a symmetric A, and a symmetric change moves it by the trace.
    const [, upper, lower] = await gradientAt([[2, 0], [0, 1]], measure);
    assertClose(upper + lower, 3);
  });
}

test("the refusal names its line, in every mode, and a plain call is not affected", async () => {
  const [A, Q] = [tracked(ti.mat2, [], IDENTITY), tracked(ti.mat2, [])];
  const store = ti.kernel(() => void (Q.value = ti.symEig(A.value)[1]));
  const atItsLine = /decompositions_test\.ts:\d+:\d+: Two singular[^]*ti\.symEig\(A\.value\)/;
  await store();
  assertClose((await flat(Q)).map(Math.abs), [1, 0, 0, 1]);
  await assert.rejects(store.grad().then(ti.sync), atItsLine);
  await assert.rejects(ti.forwardMode([[A, 1]], () => store()).then(ti.sync), atItsLine);
});

test("vectors that no gradient passes through are not refused", async () => {
  const [fixed, shown] = [ti.field(ti.mat2, []), ti.field(ti.mat2, [])];
  fixed.write(IDENTITY);
  function measure(A) {
    const [values, Q] = ti.symEig(A);
    shown.value = Q;
    return values.sum() * Math.abs(ti.svd(fixed.value)[0].determinant());
  }
  assertClose(await gradientAt(IDENTITY, measure), [1, 0, 0, 1]);
});

test("the rotation nearest to a mirror has no finite gradient, unless it is unused", async () => {
  const ofFrames = (A) => {
    const [U, , V] = ti.svd(A);
    return U.matmul(V.transpose())[0][1];
  };
  await assert.rejects(gradientAt(MIRROR, ofFrames), REFUSAL);
  await assert.rejects(gradientAt(MIRROR, (A) => ti.mapSingularValues(A, () => 1)[0][1]), REFUSAL);
  for (const A of [MIRROR, [[2, 0, 0], [0, 1, 0], [0, 0, -1]]]) {
    const turn = (A) => ti.polarDecompose(A)[0][A.length - 1][A.length - 2];
    assert.ok(!(await gradientAt(A, turn)).every((derivative) => Math.abs(derivative) < 1e5));
    const unused = await gradientAt(A, (A) => ti.select(A[0][0] > 5, turn(A), A[0][0]));
    assertClose(unused, unused.map((_, k) => Number(k === 0)));
  }
}, { only: ["js", "cpu", "wasm"] });
