// Forms that a TypeScript or Taichi programmer would expect to work.

import assert from "node:assert/strict";
import * as ti from "../../mod.ts";
import { test } from "../support/backends.ts";
import { assertClose } from "../support/close.ts";
import { fails, plain, upTo } from "./support.ts";

const Body = ti.types.struct({ mass: ti.f32, v: ti.vec2 });

test("a pattern keeps the references that it takes apart", async () => {
  const [bodies, rows] = [Body.field(1), ti.field(ti.mat2, 1)];
  const push = ti.func([ti.template()], ({ v, mass }) => {
    mass += 5;
    v.x += 1 + mass;
  });
  const lower = ti.func([ti.template()], ([, row]) => void (row.y = 2));
  const all = ti.func([ti.template()], (...given) => void (given[0].y = 3));
  const local = await ti.kernel([], ti.f32, () => {
    push(bodies[0]);
    lower(rows[0]);
    all(bodies[0].v);
    const body = Body(1);
    push(body);
    return body.v.x;
  })();
  assert.deepEqual(plain([await bodies.get(0), await rows.get(0), local]), [
    { mass: 0, v: [6, 3] },
    [[0, 0], [0, 2]],
    8,
  ]);
});

test("a number fills an element, and a member that is left out is 0", async () => {
  const [vectors, bodies] = [ti.field(ti.vec3, 2), Body.field(4)];
  vectors.fill(7);
  bodies.fill(7);
  ti.kernel(() => {
    for (const i of vectors) vectors[i] = i;
    bodies[0] = 0;
    bodies[1] = { mass: 2 };
    bodies[2] = Body({ v: [1, 2] });
  })();
  bodies.set(3, { mass: 4 });
  assert.deepEqual(plain(await vectors.toArray()), [[0, 0, 0], [1, 1, 1]]);
  assert.deepEqual(plain(await bodies.toArray()), [
    { mass: 0, v: [0, 0] },
    { mass: 2, v: [0, 0] },
    { mass: 0, v: [1, 2] },
    { mass: 4, v: [0, 0] },
  ]);
});

test("numbers name members, and letters name the items of an array", async () => {
  const found = await ti.kernel([], ti.vec4, () => {
    const pair = [3.0, 4.0];
    pair.y += 1;
    return [{ 1: 2 }[1], [3.0, 4.0].x, ...pair.yx];
  })();
  assert.deepEqual(plain(found), [2, 3, 5, 3]);
});

test("a kernel can give several results", async () => {
  const halve = ti.func([ti.i32], [ti.i32, ti.bool], (n) => [n / 2, n % 2]);
  const split = ti.kernel([ti.i32], [ti.i32, ti.bool, ti.vec2, Body], (n) => {
    if (n < 0) return [0, false, [0, 0], Body(0)];
    return [...halve(n), ti.vec2(n, 0.5), { mass: 1, v: [2, 3] }];
  });
  assert.deepEqual(plain(await split(7)), [3, true, [7, 0.5], { mass: 1, v: [2, 3] }]);
  await fails(
    ti.kernel([], [ti.f32, ti.f32], () => [1]),
    /must be \[f32, f32\], but is an array of 1/,
  );
  assert.throws(() => ti.kernel([], [ti.f32, 1], () => [1, 1]), /a type, or an array of types/);
});

test("copyFrom works in a kernel", async () => {
  const [x, shifted, sparse] = [
    ti.field(ti.f32, 4),
    ti.field(ti.i32, 4, { offset: -2 }),
    ti.field(ti.f32),
  ];
  ti.root.bitmasked(ti.i, 4).place(sparse);
  const copy = ti.kernel([ti.types.ndarray(ti.f32, 1)], (given) => {
    x.copyFrom(given);
    shifted.copyFrom(x);
    sparse.copyFrom(shifted);
  });
  copy([1.5, 2.5, 3.5, 4.5]);
  assert.deepEqual([await shifted.toArray(), await sparse.toArray()], [[1, 2, 3, 4], [1, 2, 3, 4]]);
  await fails(() => copy([1, 2]), /Cannot copy from given to x, as their shapes differ/);
  const other = ti.field(ti.f32, 5);
  await fails(ti.kernel(() => x.copyFrom(other)), /their shapes differ/);
});

test("an array argument has the gradient of the device array that is passed", async () => {
  const slopeOf = (a, i) => a.grad[i];
  const descend = ti.kernel([ti.types.ndarray(ti.f32, 1)], (a) => {
    for (const i of a) a[i] -= slopeOf(a, i);
  });
  for (const length of [2, 3]) {
    const a = ti.ndarray(ti.f32, length, { needsGrad: true });
    a.grad.write(upTo(length, (i) => i + 1));
    descend(a);
    descend(a);
    assert.deepEqual(await a.toArray(), upTo(length, (i) => -2 * (i + 1)));
  }
  await fails(() => descend([1, 2]), /a has no \.grad, as it is a host array/);
  await fails(() => descend(ti.ndarray(ti.f32, 2)), /needsGrad/);
});

test("integer powers in 64 bits", async () => {
  assert.equal(await ti.kernel([ti.i64, ti.i64], ti.i64, (a, b) => a ** b)(-3n, 39n), (-3n) ** 39n);
  const powers = ti.kernel(
    [ti.i32, ti.i32],
    [ti.i32, ti.f64, ti.f64],
    (a, b) => [a ** b, a ** -b, (a * 0.5) ** 20],
  );
  assertClose(await powers(-3, 5), [-243, -1 / 243, 1.5 ** 20], 1e-14);
}, { defaultFloat: "f64" });
