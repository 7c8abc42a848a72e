import assert from "node:assert/strict";
import * as ti from "../../mod.ts";
import { test } from "../support/backends.ts";

function shuffled(given: ti.Vector<4>): ti.Vector<4> {
  const color: ti.Vector<4> = given.bgra;
  color.a += color.r;
  color.gr = color.rg;
  return color;
}

test("rgba swizzles read and write, in a kernel and on the host", async () => {
  const inKernel = ti.kernel([ti.vec4], ti.vec4, shuffled);
  assert.deepEqual([...await inKernel([1, 2, 3, 4])], [2, 3, 1, 7]);
  assert.deepEqual([...shuffled(ti.vec4(1, 2, 3, 4))], [2, 3, 1, 7]);
});

test("a swizzle keeps to one set of letters, and to the vector's length", async () => {
  // @ts-expect-error: mixed letters
  await assert.rejects(ti.kernel([ti.vec3], ti.vec2, (v) => v.xg)([1, 2, 3]), /no member xg/);
  // @ts-expect-error: no fourth item
  assert.throws(() => ti.vec3(0).a, /no member a on a vector of 3/);
}, { only: ["js"] });

test("the arrays of ti.Struct are tensors on the host, and are still arrays", async () => {
  const members = { b: [3, 4], inner: { m: [[1, 2], [3, 4]] } };
  const s = ti.Struct(members) as unknown as { b: ti.Vector<2>; inner: { m: ti.Matrix<2> } };
  assert.deepEqual([s.b.norm(), s.b.y, [...s.b.yx], s.inner.m.determinant()], [5, 4, [4, 3], -2]);
  assert.deepEqual([s, structuredClone(s), Array.isArray(s.b)], [members, members, true]);
  s.b.x = 0;
  assert.deepEqual([members.b, await ti.kernel([], ti.f32, () => s.b.norm())()], [[3, 4], 4]);
});
