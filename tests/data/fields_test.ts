import assert from "node:assert/strict";
import * as ti from "../../mod.ts";
import { test } from "../support/backends.ts";

const count = (n, item = (k) => k) => Array.from({ length: n }, (_, k) => item(k));

const EXTREMES = [
  [ti.i8, Int8Array, [-128, 127, -1]],
  [ti.i16, Int16Array, [-32768, 32767, -1]],
  [ti.i32, Int32Array, [-(2 ** 31), 2 ** 31 - 1, -1]],
  [ti.i64, BigInt64Array, [-(2n ** 63n), 2n ** 63n - 1n, -1n]],
  [ti.u8, Uint8Array, [255, 1, 128]],
  [ti.u16, Uint16Array, [65535, 1, 32768]],
  [ti.u32, Uint32Array, [2 ** 32 - 1, 1, 2 ** 31]],
  [ti.u64, BigUint64Array, [2n ** 64n - 1n, 1n, 2n ** 63n]],
  [ti.f16, Float16Array, [65504, -(2 ** -14), 0.5]],
  [ti.f32, Float32Array, [2 ** 127, -(2 ** -126), Infinity]],
  [ti.f64, Float64Array, [Number.MAX_VALUE, 0.1, -(2 ** -1000)]],
  [ti.bool, Uint8Array, [true, false, true]],
];

test("all twelve types start at zero and keep their extremes", async () => {
  await Promise.all(EXTREMES.map(async ([type, kind, values]) => {
    const x = ti.field(type, 5);
    const zero = { bigint: 0n, boolean: false, number: 0 }[typeof values[0]];
    const fresh = x.toArray();
    values.forEach((value, k) => x.set(k + 1, value));
    const expected = [zero, ...values, zero];
    assert.deepEqual(await fresh, count(5, () => zero));
    assert.deepEqual(await x.toArray(), expected);
    assert.deepEqual(await x.read(), { data: kind.from(expected), shape: [5] });
    assert.equal(await x.get(1), values[0]);
    assert.equal(x.dtype, type);
    x.write(expected.toReversed());
    assert.deepEqual(await x.toArray(), expected.toReversed());
  }));
});

test("kernels, fill and copyFrom move all twelve types", async () => {
  const All = ti.types.struct(Object.fromEntries(EXTREMES.map(([type]) => [`${type}`, type])));
  const row = (k) => Object.fromEntries(EXTREMES.map(([type, , all]) => [`${type}`, all[k]]));
  const [from, reversed, copy, filled] = count(4, () => All.field(3));
  from.write(count(3, row));
  await ti.kernel(() => {
    for (const i of from) reversed[2 - i] = from[i];
  })();
  copy.copyFrom(reversed);
  filled.fill(row(0));
  assert.deepEqual(await copy.toArray(), [row(2), row(1), row(0)]);
  assert.deepEqual(await filled.toArray(), [row(0), row(0), row(0)]);
});

test("fields have 0 to 8 dimensions, and read row-major", async () => {
  const shapes = count(9, (rank) => [2, 3, 1, 2, 3, 2, 1, 2].slice(0, rank));
  const fields = shapes.map((shape) => ti.field(ti.i32, shape));
  const [scalar, ...others] = fields;
  ti.kernel(() => {
    scalar.value = 1;
    for (const x of ti.static(others)) {
      for (const I of ti.grouped(x)) {
        let position = 0;
        for (const k of ti.static(ti.range(x.shape.length))) {
          position = position * x.shape[k] + I[k];
        }
        x[I] = position + 1;
      }
    }
  })();
  await Promise.all(fields.map(async (x, rank) => {
    const shape = shapes[rank];
    const cells = shape.reduce((a, b) => a * b, 1);
    const last = shape.map((size) => size - 1);
    assert.deepEqual(x.shape, shape);
    assert.deepEqual(await x.read(), { data: Int32Array.from(count(cells, (k) => k + 1)), shape });
    assert.equal(await x.get(...last), cells);
    x.set(...last, -1);
    assert.equal(await x.get(last), -1);
  }));
  assert.equal(await scalar.toArray(), -1);
  assert.throws(() => ti.field(ti.f32, count(9, () => 1)), /up to 8/);
});

test("vectors and matrices are the last axes", async () => {
  const v = ti.Vector.field(3, ti.f32, 2);
  const m = ti.Matrix.field(2, 3, ti.i32, [2]);
  v.set(1, ti.vec3(1, 2, 3));
  m.write(Int32Array.from(count(12)));
  assert.deepEqual(await v.read(), { data: Float32Array.of(0, 0, 0, 1, 2, 3), shape: [2, 3] });
  assert.equal((await v.get(1)).dot([1, 1, 1]), 6);
  assert.deepEqual((await m.read()).shape, [2, 2, 3]);
  assert.deepEqual((await m.toArray())[1], [[6, 7, 8], [9, 10, 11]]);
  assert.equal((await m.get(1))[1][0], 9);
  v.fill(7);
  assert.deepEqual(await v.toArray(), [[7, 7, 7], [7, 7, 7]]);
  v.fill([4, 5, 6]);
  const into = new Float32Array(6);
  assert.equal((await v.read(into)).data, into);
  assert.deepEqual([...into], [4, 5, 6, 4, 5, 6]);
});

test("a struct's members are fields, and it reads as an object of arrays", async () => {
  const Inner = ti.types.struct({ id: ti.u8, at: ti.vec2 });
  const p = ti.Struct.field({ mass: ti.f32, shape: ti.i16, inner: Inner }, 2);
  p.set(0, { mass: 1.5, shape: -2, inner: { id: 3, at: [4, 5] } });
  p.inner.at.set(1, [6, 7]);
  p.member("shape").write([8, 9]);
  p.inner.id.fill(200);
  ti.kernel(() => {
    for (const i of p) p.mass[i] += p[i].inner.at.y;
  })();
  assert.deepEqual(p.shape, [2]);
  const data = await p.read();
  assert.deepEqual(data, {
    mass: { data: Float32Array.of(6.5, 7), shape: [2] },
    shape: { data: Int16Array.of(8, 9), shape: [2] },
    inner: {
      id: { data: Uint8Array.of(200, 200), shape: [2] },
      at: { data: Float32Array.of(4, 5, 6, 7), shape: [2, 2] },
    },
  });
  const q = p.dtype.field(2);
  q.write(data);
  assert.deepEqual((await q.toArray())[1], { mass: 7, shape: 9, inner: { id: 200, at: [6, 7] } });
  assert.equal((await q.get(0)).inner.at.x, 4);
});

test("offsets move indices and nothing else", async () => {
  const x = ti.field(ti.i32, [2, 3], { offset: [-1, 10] });
  const y = ti.field(ti.f32, [2, 3]);
  ti.kernel(() => {
    for (const [i, j] of x) x[i][j] = 100 * i + j;
  })();
  x.set(0, 12, 7);
  y.copyFrom(x);
  assert.equal(await x.get(-1, 10), -90);
  assert.deepEqual(await x.toArray(), [[-90, -89, -88], [10, 11, 7]]);
  assert.deepEqual(await y.toArray(), [[-90, -89, -88], [10, 11, 7]]);
  await assert.rejects(x.get(0, 0), /\[0, 0\] is out of range .* from offset \[-1, 10\]/);
});

test("set and write cast as a kernel does", async () => {
  const [bytes, flags, wide] = [ti.field(ti.u8, 4), ti.field(ti.bool, 3), ti.field(ti.i64, 2)];
  bytes.write(Float64Array.of(1.9, 300.5, -4.5, NaN));
  flags.write(Uint8Array.of(0, 2, 255));
  wide.write(Int32Array.of(-5, 6));
  assert.deepEqual(await bytes.toArray(), [1, 255, 0, 0]);
  assert.deepEqual((await flags.read()).data, Uint8Array.of(0, 1, 1));
  assert.deepEqual(await wide.toArray(), [-5n, 6n]);
  bytes.set(0, 257);
  bytes.set(1, 2.7);
  assert.deepEqual(await bytes.toArray(), [1, 2, 0, 0]);
});

test("bad input throws at once, names both sides, and changes nothing", async () => {
  const x = ti.field(ti.f32, [2, 3], { name: "heat" });
  const p = ti.Struct.field({ a: ti.f32, b: ti.vec2 }, 2);
  x.write(count(6));
  const mistakes = [
    [() => x.write(new Float32Array(5)), /5 items to the field heat, which takes shape \[2, 3\]/],
    [() => x.write({ data: new Float32Array(6), shape: [3, 2] }), /\[3, 2\].*\[2, 3\]/],
    [() => x.write({ data: new Float32Array(5), shape: [2, 3] }), /needs 6 items.* has 5/],
    [() => x.write({ data: new Float32Array(6), shape: [2, 3], offset: 1 }), /items 1 to 6/],
    [() => x.write([[1, 2, 3], [4, 5]]), /ragged/],
    [() => x.write([[1, 2, 3], [4, 5, "6"]]), /must be a number, but is "6"/],
    [() => x.write(null), /must be an array/],
    [() => x.set(2, 0, 1), /\[2, 0\] is out of range for the field heat, whose shape is \[2, 3\]/],
    [() => x.set(0, 1), /takes 2 integer indices and a value/],
    [() => x.set(0.5, 0, 1), /integer indices/],
    [() => x.set(0, 0, [1, 2]), /must be a number/],
    [() => x.fill("1"), /must be a number/],
    [() => x.copyFrom(ti.field(ti.f32, [3, 2])), /\[3, 2\].*\[2, 3\]/],
    [() => x.copyFrom(new Float32Array(6)), /use write/],
    [() => x[0], /only in a kernel.*await x\.get/],
    [() => x[0] = 1, /x\.set/],
    [() => [...x], /Only a kernel can loop/],
    [() => p.write({ a: [1, 2], c: [1, 2] }), /\{ a, b \}.*\{ a, c \}/],
    [() => p.write({ a: [1, 2], b: [1, 2] }), /member b/],
    [() => p.member("c"), /no member c/],
    [() => ti.field(ti.f32, [2, 0]), /positive integer/],
    [() => ti.field("f32", 2), /must be a type/],
    [() => ti.field(ti.f32, 2, { ofset: 1 }), /no option ofset/],
    [() => ti.field(ti.f32, [2, 2], { offset: [1] }), /offset \[1\].*\[2, 2\]/],
    [() => ti.field(ti.u8, [2 ** 16, 2 ** 16]), /at most/],
    [() => ti.types.struct([ti.f32]), /an object with at least one type/],
  ];
  for (const [mistake, message] of mistakes) assert.throws(mistake, message);
  await assert.rejects(x.read(new Float64Array(6)), /needs a Float32Array of 6/);
  assert.deepEqual(await x.toArray(), [[0, 1, 2], [3, 4, 5]]);
  assert.deepEqual(await p.a.toArray(), [0, 0]);
});

test("without debug, an index out of range reads 0 and writes nothing", async () => {
  const [x, y] = [ti.field(ti.i32), ti.field(ti.i32)];
  ti.root.dense(ti.ij, 2).place(x, y);
  x.write([1, 2, 3, 4]);
  y.write([5, 6, 7, 8]);
  const poke = ti.kernel([ti.i32, ti.i32], ti.i32, (i, j) => {
    x[i][j] = 99;
    return x[i][j];
  });
  const outside = [[0, 2], [-1, 0], [2, 0], [2 ** 31 - 1, 1], [1, -(2 ** 31)]];
  assert.deepEqual(await Promise.all(outside.map((at) => poke(...at))), [0, 0, 0, 0, 0]);
  assert.deepEqual([await x.toArray(), await y.toArray()].flat(2), [1, 2, 3, 4, 5, 6, 7, 8]);
});

test("a template is compiled for each distinct value, as it was at the call", async () => {
  const weigh = ti.kernel([ti.template()], ti.f32, (by) => by.weights[0] + 10 * by.weights[1]);
  const settings = { weights: [1, 2] };
  const first = weigh(settings);
  settings.weights[1] = 3;
  assert.deepEqual(await Promise.all([first, weigh(settings), weigh({ weights: [1, 2] })]), [
    21,
    31,
    21,
  ]);
});
