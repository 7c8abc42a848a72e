import assert from "node:assert/strict";
import * as ti from "../../mod.ts";
import { test } from "../support/backends.ts";

test("profile counts the launches of each kernel, and only those of its body", async () => {
  const x = ti.field(ti.f32, 1000);
  const grow = ti.kernel(() => {
    for (const i of x) x[i] += 1;
  });
  const first = ti.kernel([], ti.f32, () => x[0]);
  grow();
  const timings = await ti.profile(async () => {
    x.fill(10);
    for (let k = 0; k < 3; k++) grow();
    assert.equal(await first(), 13);
  });
  grow();
  const calls = Object.fromEntries(timings.map(({ name, calls }) => [name, calls]));
  assert.deepEqual(calls, { fill: 1, grow: 3, first: 1 });
  assert.ok(timings.every(({ milliseconds }) => Number.isFinite(milliseconds)));
  assert.equal(await first(), 14);
}, { only: ["js", "cpu", "wasm", "webgpu"] });
