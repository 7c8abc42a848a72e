import assert from "node:assert/strict";
import * as ti from "../../mod.ts";
import { test } from "../support/backends.ts";
import { assertClose } from "../support/close.ts";
import { runPython, testWithPython } from "../support/python.ts";
import {
  determinant,
  diagonal,
  distance,
  mapItems,
  multiply,
  samples,
  sizeOf,
  transpose,
} from "./matrices.ts";

const TOLERANCE = { f32: 4e-6, f64: 1e-14 };
const RIGHT_SIDE = [1, -2, 0.5];

function decompose(A, b) {
  const [U, Sigma, V] = ti.svd(A);
  const [R, S] = ti.polarDecompose(A);
  const [values, vectors] = ti.symEig(A);
  return { U, Sigma, V, R, S, values, vectors, x: ti.solve(A, b) };
}

/** The defining identities, which together fix every result that is unique. */
function check(A, b, { U, Sigma, V, R, S, values, vectors, x }, tolerance) {
  const holds = (isTrue, what) => assert.ok(isTrue, `${what}, for ${JSON.stringify(A)}`);
  const near = (found, wanted, size, what) =>
    holds(
      distance(found, wanted) <= tolerance * size,
      `${what} is off by ${distance(found, wanted) / size}`,
    );
  const size = sizeOf(A);
  for (const [name, Q] of Object.entries({ U, V, R, vectors })) {
    near(multiply(transpose(Q), Q), diagonal(A.map(() => 1)), 1, `${name}ᵀ ${name}`);
    holds(determinant(Q) > 0, `${name} is a reflection`);
  }
  const sigma = Sigma.map((row, k) => row[k]);
  near(Sigma, diagonal(sigma), 0, "Sigma's diagonal form");
  holds(sigma.slice(1).every((value, k) => sigma[k] >= Math.abs(value)), "Sigma is out of order");
  near(multiply(U, Sigma, transpose(V)), A, size, "U Sigma Vᵀ");

  near(multiply(R, S), A, size, "R S");
  near(S, transpose(S), 0, "S's symmetry");
  const mean = (items) => [[items.reduce((sum, item) => sum + item / items.length, 0)]];
  near(mean(S.map((row, k) => row[k])), mean(sigma), size, "the nearest rotation's trace");

  holds(values.slice(1).every((value, k) => values[k] <= value), "eigenvalues are out of order");
  const symmetric = mapItems(A, (item, r, c) => item / 2 + A[c][r] / 2);
  near(multiply(vectors, diagonal(values), transpose(vectors)), symmetric, size, "Q Λ Qᵀ");

  if (Math.abs(sigma.at(-1)) > 1e-4 * size) {
    const shrunk = (M) => mapItems(M, (item) => item / size);
    near(multiply([x], transpose(shrunk(A))), shrunk([b]), sizeOf([x]), "A x");
  }
}

const rightSideFor = (A) => RIGHT_SIDE.slice(0, A.length).map((x) => x * sizeOf(A) / 4);

function onHost(A, b) {
  return JSON.parse(JSON.stringify(decompose(A, b)));
}

async function inKernel(matrices, dtype) {
  const n = matrices[0].length;
  const [M, V] = [ti.types.matrix(n, n, dtype), ti.types.vector(n, dtype)];
  const [inputs, sides] = [M.field(matrices.length), V.field(matrices.length)];
  const members = { U: M, Sigma: M, V: M, R: M, S: M, values: V, vectors: M, x: V };
  const results = ti.Struct.field(members, matrices.length);
  inputs.write(matrices);
  sides.write(matrices.map(rightSideFor));
  await ti.kernel(() => {
    for (const i of inputs) results[i] = decompose(inputs[i], sides[i]);
  })();
  const columns = await Promise.all(
    Object.keys(members).map((name) => results.member(name).toArray()),
  );
  return matrices.map((_, i) =>
    Object.fromEntries(Object.keys(members).map((name, k) => [name, columns[k][i]]))
  );
}

/** Only some WebGPU adapters have doubles. */
async function isSupported(dtype) {
  try {
    await ti.kernel([dtype], dtype, (x) => x)(1);
    return true;
  } catch (error) {
    assert.match(error.message, /f64/);
    return false;
  }
}

for (const n of [2, 3]) {
  for (const dtype of ["f32", "f64"]) {
    test(`${n}×${n} ${dtype} decompositions hold on awkward matrices`, async (backend) => {
      if (backend === "webgpu" && !await isSupported(ti[dtype])) return;
      const matrices = samples(n, dtype);
      const results = await inKernel(matrices, ti[dtype]);
      matrices.forEach((A, i) => check(A, rightSideFor(A), results[i], TOLERANCE[dtype]));
    });
  }

  Deno.test(`${n}×${n} decompositions hold on the host`, () => {
    for (const A of samples(n, "f64")) {
      check(A, rightSideFor(A), onHost(A, rightSideFor(A)), TOLERANCE.f64);
    }
  });

  testWithPython(`${n}×${n} decompositions agree with NumPy`, () => {
    const matrices = samples(n, "f64", 2).filter((A) => sizeOf(A) > 1e-3 && sizeOf(A) < 10);
    const b = RIGHT_SIDE.slice(0, n);
    const expected = JSON.parse(runPython(
      `
import json, sys, numpy as np
def answers(A):
    U, sigma, Vt = np.linalg.svd(A)
    sign = np.sign(np.linalg.det(U @ Vt))
    U[:, -1] *= sign
    sigma[-1] *= sign
    return dict(
        sigma=sigma.tolist(),
        values=np.linalg.eigvalsh((A + A.T) / 2).tolist(),
        R=(U @ Vt).tolist() if sigma[-1] + sigma[-2] > 0.01 else None,
        x=np.linalg.solve(A, json.loads(sys.argv[2])).tolist() if abs(sigma[-1]) > 0.01 else None)
print(json.dumps([answers(A) for A in np.array(json.loads(sys.argv[1]), float)]))`,
      JSON.stringify(matrices),
      JSON.stringify(b),
    ));
    matrices.forEach((A, i) => {
      const found = onHost(A, b);
      found.sigma = found.Sigma.map((row, k) => row[k]);
      for (const [name, wanted] of Object.entries(expected[i])) {
        if (wanted) assertClose(found[name], wanted, 1e-12, `${name} of ${JSON.stringify(A)}`);
      }
    });
  });
}

test("integer, half and constant matrices decompose as floats", async () => {
  const run = ti.kernel([ti.i32], ti.vec4, (k) => {
    const whole = ti.svd([[0, k], [3, 0]])[1];
    const half = ti.symEig(ti.Matrix([[k, 1], [1, k]], ti.f16))[0];
    return [
      whole[1][1],
      half.y,
      ti.solve([[2, 0], [0, 4]], [k, 1]).y,
      ti.svd([[1, 1], [1, -1]])[1][0][0],
    ];
  });
  assertClose(await run(2), [-2, 3, 0.25, Math.SQRT2]);
});

Deno.test("NaN in a matrix reaches the results", () => {
  for (const n of [2, 3]) {
    for (let k = 0; k < n * n; k++) {
      const A = mapItems(diagonal(Array(n).fill(1)), (x, r, c) => r * n + c === k ? NaN : x);
      const { Sigma, R, values, x } = decompose(A, RIGHT_SIDE.slice(0, n));
      for (const result of [Sigma, R, values, x]) assert.ok(Number.isNaN(result.sum()));
    }
  }
});

test("a wrong shape is refused at the user's line", async () => {
  const square = /ti\.svd needs a 2×2 or 3×3 matrix, but got .*4×4/;
  assert.throws(() => ti.svd(ti.mat4(1)), square);
  assert.throws(() => ti.symEig(ti.vec3(1)), /The matrix for ti\.symEig must be a matrix/);
  assert.throws(
    () => ti.solve(ti.mat3(1), [1, 2]),
    /right-hand side for ti\.solve must be a vector of 3/,
  );
  await assert.rejects(
    ti.kernel([ti.f32], (x) => void ti.svd(ti.mat4(x)))(1),
    ({ message }) => square.test(message) && message.includes("decompositions_test.ts"),
  );
}, { only: ["js"] });

function mapped(A, power) {
  const square = A.transpose().matmul(A);
  return [
    ti.mapEigenvalues(square, (value) => value ** power),
    ti.mapSingularValues(A, (value) => value ** 3),
    ti.mapSingularValues(square, Math.sqrt),
  ];
}

for (const A of [[[1, 2], [3, -0.5]], [[2, 1, 0], [-1, 0.5, 3], [0.25, 1, 1]]]) {
  test(`a function of the values of a ${A.length}×${A.length} matrix agrees with products`, async () => {
    const type = A.length === 2 ? ti.mat2 : ti.mat3;
    const results = ti.field(type, 3);
    const run = ti.kernel([type, ti.f32], (A, power) => {
      [results[0], results[1], results[2]] = mapped(A, power);
    });
    run(A, 2);
    const onHost = mapped(type(...A), 2).map((M) => [...M].map((row) => [...row]));
    const square = multiply(transpose(A), A);
    for (const [fourth, cube, root] of [await results.toArray(), onHost]) {
      assertClose(fourth, multiply(square, square), 1e-4);
      assertClose(cube, multiply(A, square), 1e-4);
      assertClose(multiply(root, root), square, 1e-4);
    }
  });
}

test("a function of a constant matrix's values may use what only the run knows", async () => {
  const corner = ti.kernel(
    [ti.f32],
    ti.f32,
    (k) => ti.mapEigenvalues([[2, 1], [1, 2]], (value) => k * value)[0][1],
  );
  assertClose(await corner(5), 5);
});

test("a function of the values must be a function, and give a number", async () => {
  const A = ti.mat2([2, 1], [1, 2]);
  const faults = [[3, /Cannot call/], [(x) => ti.vec2(x), /ti.mapEigenvalues must be a number/]];
  for (const [f, message] of faults) {
    assert.throws(() => ti.mapEigenvalues(A, f), message);
    await assert.rejects(ti.kernel(() => void ti.mapEigenvalues(A, f))(), message);
  }
}, { only: ["js"] });
