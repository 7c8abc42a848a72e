import assert from "node:assert/strict";
import * as ti from "../../mod.ts";
import { test } from "../support/backends.ts";
import { COUNT, upTo } from "./support.ts";

test("operators work on vectors and matrices in JavaScript", async () => {
  const [x, m] = [ti.field(ti.vec2, COUNT), ti.field(ti.mat2, [])];
  const run = ti.kernel([ti.vec2], ti.vec2, (a) => {
    let total = ti.vec2(0);
    for (const i of x) {
      let v = -(a * i + 1) / 2 - [1, 0];
      v *= 2;
      x[i] = v ** 2 % 64;
      x[i] += a;
      total = total + v;
      m.value -= a.outer(a) * 2;
    }
    return total;
  });
  const sum = COUNT * (COUNT - 1) / 2;
  assert.deepEqual([...await run([1, 2])], [-sum - 3 * COUNT, -2 * sum - COUNT]);
  const expected = (i) => [(i + 3) ** 2 % 64 + 1, (2 * i + 1) ** 2 % 64 + 2];
  assert.deepEqual(await x.toArray(), upTo(COUNT, expected));
  assert.deepEqual(await m.toArray(), [[-2 * COUNT, -4 * COUNT], [-4 * COUNT, -8 * COUNT]]);
});
