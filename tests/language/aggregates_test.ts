import assert from "node:assert/strict";
import * as ti from "../../mod.ts";
import { test } from "../support/backends.ts";
import { assertClose } from "../support/close.ts";
import { COUNT, plain, sameAs, upTo } from "./support.ts";

const dot = (a, b) => a.reduce((sum, item, k) => sum + item * b[k], 0);
const transposed = (m) => m[0].map((_, c) => m.map((row) => row[c]));
const product = (a, b) => a.map((row) => transposed(b).map((column) => dot(row, column)));

/** `[expression, its value]`, which must hold in a kernel and on the host. `one` is 1. */
const EXPRESSIONS = [
  [(one) => ti.vec3(one), [1, 1, 1]],
  [(one) => ti.vec4(ti.ivec2(one, 2), [3], 4.5), [1, 2, 3, 4.5]],
  [(one) => ti.ivec2(ti.vec2(one, -2).mul(1.75)), [1, -3]],
  [(one) => ti.mat2([one, 2], [3, 4])[1], [3, 4]],
  [(one) => ti.mat2(one, 2, 3, 4).transpose(), [[1, 3], [2, 4]]],
  [(one) => ti.Matrix.identity(2).add(ti.Matrix.zero(2, 2)).mul(one), [[1, 0], [0, 1]]],
  [(one) => ti.Vector([one, 2]).add([1, 2]).sub(1).mul([2, 3]).div(4).neg(), [-0.5, -2.25]],
  [(one) => ti.vec2(2, 3).pow([one, 2]), [2, 9]],
  [(one) => ti.vec3(one, 2, 3).cross([4, 5, 6]), [-3, 6, -3]],
  [(one) => ti.vec2(one, 2).cross([3, 4]), -2],
  [(one) => ti.vec3(one, 2, 3).dot([4, 5, 6]), 32],
  [(one) => ti.ivec2(30_000 * one, 40_000).mul(10).norm(), 500_000],
  [(one) => ti.vec2(3, 4 * one).normSqr(), 25],
  [(one) => ti.vec2(3, 4 * one).normalized(), [0.6, 0.8]],
  [(one) => ti.vec2(one, 2).outer([3, 4, 5]), [[3, 4, 5], [6, 8, 10]]],
  [(one) => ti.Matrix([[one, 2, 3], [4, 5, 6]]).matmul([1, 0, -1]), [-2, -2]],
  [(one) => ti.vec2(one, -1).matmul(ti.Matrix([[1, 2, 3], [4, 6, 8]])), [-3, -4, -5]],
  [(one) => ti.mat2(one, 2, 3, 4).trace(), 5],
  [(one) => ti.mat3(2, 0, one, 1, 3, 2, 1, 1, 4).determinant(), 18],
  [(one) => ti.mat2(one, 2, 3, 4).inverse(), [[-2, 1], [1.5, -0.5]]],
  [(one) => ti.vec3(ti.vec3(one, 5, -2).min(), ti.vec2(one, 5).max(), ti.mat2(one).sum()), [
    -2,
    5,
    4,
  ]],
  [(one) => ti.vec4(one, 2, 3, 4).wzx, [4, 3, 1]],
  [(one) => ti.select(ti.vec2(one, 5).lt(3), [7, 8], 0), [7, 0]],
  [(one) => ti.i32([ti.vec2(one, 5).gt(3).any(), ti.vec2(one, 5).gt(3).all()]), [1, 0]],
  [(one) => ti.mix(ti.vec2(0, 10), [4, 20], one / 4), [1, 12.5]],
];

test("vectors and matrices compute in kernels", async () => {
  const typeFor = (value) =>
    typeof value === "number"
      ? ti.f32
      : typeof value[0] === "number"
      ? ti.types.vector(value.length, ti.f32)
      : ti.types.matrix(value.length, value[0].length, ti.f32);
  const cases = EXPRESSIONS.map(([fn, value]) => ({ fn, out: ti.field(typeFor(value), 3) }));
  ti.kernel([ti.i32], (one) => {
    for (const i of ti.range(3)) for (const { fn, out } of cases) out[i] = fn(one);
  })(1);
  const found = await Promise.all(cases.map(({ out }) => out.get(2)));
  EXPRESSIONS.forEach(([fn, value], k) => assertClose(found[k], value, 1e-5, String(fn)));
});

Deno.test("vectors and matrices compute on the host", () => {
  for (const [fn, value] of EXPRESSIONS) assertClose(fn(1), value, 1e-6, String(fn));
});

Deno.test("host values can be iterated, changed and printed", () => {
  const v = ti.vec3(1, 2, 3);
  v.zx = v.xz;
  v[1] = 0.1;
  assert.deepEqual([...v.mul(1)], [3, Math.fround(0.1), 1]);
  assert.equal(`${ti.mat2(1, 2, 3, 4)}`, "[[1, 2], [3, 4]]");
  assert.deepEqual([ti.u8(257), ti.i32(-2.9), ti.i64(3), ti.bool(2)], [1, -2, 3n, true]);
  const Ray = ti.types.struct({ origin: ti.vec2, length: ti.i32 });
  assert.deepEqual(plain(Ray(2.5)), { origin: [2.5, 2.5], length: 2 });
  assert.throws(() => v + v, /On the host, write a\.add\(b\)/);
  assert.throws(() => v.add([1, 2]), /The shapes differ: a vector of 3 and a vector of 2/);
  assert.throws(() => v.w, /no member w on a vector of 3/);
  assert.throws(() => ti.atomicAdd(1, 1), /only inside a kernel/);
});

test("matrices of any shape multiply and invert", async () => {
  const entry = (r, c) => (r * 7 + c * c * 3) % 11 - 5 + (r === c ? 12 : 0);
  const matrix = (n, m) => upTo(n, (r) => upTo(m, (c) => entry(r, c)));
  const Matrix = (n, m) => ti.types.matrix(n, m, ti.f32);
  const run = ti.kernel(
    [Matrix(2, 7), Matrix(7, 5), ti.mat4],
    ti.types.struct({ product: Matrix(5, 2), inverse: ti.mat4 }),
    (a, b, square) => ({ product: a.matmul(b).transpose(), inverse: square.inverse() }),
  );
  const result = plain(await run(matrix(2, 7), matrix(7, 5), matrix(4, 4)));
  assert.deepEqual(result.product, transposed(product(matrix(2, 7), matrix(7, 5))));
  const identity = upTo(4, (r) => upTo(4, (c) => Number(r === c)));
  assertClose(product(result.inverse, matrix(4, 4)), identity);
});

test("indices and swizzles read and write at run time", () => {
  const [vectors, matrices] = [ti.field(ti.vec3, COUNT), ti.field(ti.mat2, COUNT)];
  const digits = (v) => v.dot([100, 10, 1]);
  return sameAs({
    read: [(i) => ti.mat2(1, 2, 3, 4)[i % 2][i % 3 % 2], (i) => 1 + 2 * (i % 2) + i % 3 % 2],
    write: [(i) => {
      const v = ti.ivec3(1, 2, 3);
      v[i % 3] += 0.5;
      return digits(v);
    }, (i) => 123 + [50, 5, 0.5][i % 3]],
    row: [(i) => {
      const m = ti.Matrix.zero(2, 3);
      m[i % 2] = [1, 2, 3];
      m[1][i % 3] = 9;
      return digits(m[1]);
    }, (i) => Number((i % 2 ? [1, 2, 3] : [0, 0, 0]).with(i % 3, 9).join(""))],
    swizzles: [(i) => {
      const v = ti.vec3(i % 10, 2, 3);
      v.xy = v.yx;
      v.zy.x = 7;
      return digits(v);
    }, (i) => 207 + i % 10 * 10],
    inFields: [(i) => {
      vectors[i] = [1, 2, 3];
      vectors[i].zx = vectors[i].xz;
      const kept = vectors[i][i % 3] = vectors[i][i % 3] + 4;
      matrices[i][i % 2][1] += kept;
      return digits(vectors[i]) + 1000 * matrices[i][1].y;
    }, (i) => 321 + [400, 40, 4][i % 3] + 1000 * (i % 2) * (7 - i % 3)],
    chosen: [
      (i) => digits(i % 2 ? ti.vec3(1) : [i + 1, 0.5, vectors[i].x * 0]),
      (i) => i % 2 ? 111 : 100 * i + 105,
    ],
    structsInArray: [(i) => {
      const items = [{ n: 1, v: [1, 2] }, { n: 2, v: [3, 4] }];
      items[i % 2].v[i % 3 % 2] = 0;
      return items[1].v[0] + items[i % 2].n;
    }, (i) => (i % 2 && i % 3 % 2 === 0 ? 0 : 3) + 1 + i % 2],
    exactItems: [
      (i) => ti.types.matrix(1, 2, ti.i32)([[16_777_217 + i, 0.5]])[0][0] % 2,
      (i) => 1 - i % 2,
    ],
  });
});

test("nested structs are locals, elements, arguments and results", async () => {
  const Ray = ti.types.struct({ origin: ti.vec2, bounces: ti.u8 });
  const Hit = ti.types.struct({ ray: Ray, shape: ti.i32, frame: ti.mat2 });
  const hits = Hit.field(COUNT);
  const run = ti.kernel([Ray], Hit, (ray) => {
    for (const i of hits) {
      let hit = Hit(0);
      if (i % 2) hit = Hit({ ray, shape: 1, frame: [[1, 2], [3, 4]] });
      hit["ray"].origin.y += i;
      hit.shape += 2.75;
      hits[i] = hit;
      hits.ray.bounces[i]++;
      hits.member("shape")[i] *= 10;
    }
    const { ray: { origin }, frame } = hits[3];
    return ti.Struct({ frame, shape: hits[3].shape, ray: { bounces: 300, origin } });
  });
  const expected = (i) =>
    i % 2
      ? { ray: { origin: [0.5, 1 + i], bounces: 8 }, shape: 30, frame: [[1, 2], [3, 4]] }
      : { ray: { origin: [0, i], bounces: 1 }, shape: 20, frame: [[0, 0], [0, 0]] };
  const result = await run({ origin: [0.5, 1], bounces: 7 });
  assert.deepEqual(plain(result), { ...expected(3), ray: { origin: [0.5, 4], bounces: 44 } });
  assert.deepEqual(await hits.toArray(), upTo(COUNT, expected));
});

test("Array.from makes a local array, and Array(n) says so", async () => {
  const pick = ti.kernel([ti.i32], ti.vec2, (k) => {
    const squares = Array.from({ length: 4 }, (_, n) => n * n);
    squares[k] += 0.5;
    return [squares[2] + squares[3], Array.from(ti.vec2(k, 7), (item, n) => item + n)[1]];
  });
  assert.deepEqual([...await pick(2)], [13.5, 8]);
  const message = /Write Array\.from\(\{ length: n \}/;
  await assert.rejects(ti.kernel(() => void Array(3).fill(0))(), { message });
  await assert.rejects(ti.kernel(() => void new Array(3).fill(0))(), { message });
});
