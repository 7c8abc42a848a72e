import assert from "node:assert/strict";
import * as ti from "../../mod.ts";
import { start, test } from "../support/backends.ts";
import { upTo } from "./support.ts";

const N = 20_011;

/** Two launches, in which iterations draw different counts of numbers. */
async function draws() {
  const out = ti.field(ti.vec4, N);
  const draw = ti.kernel(() => {
    const shared = Math.random();
    for (const i of out) {
      let tries = 1;
      while (Math.random() < 0.5) tries++;
      out[i] = [Math.random(), ti.random(ti.u8), tries, shared];
    }
  });
  draw();
  const first = await out.toArray();
  draw();
  return [first, await out.toArray()];
}

test("random numbers are the same on every back end and thread count", async (backend) => {
  const found = await draws();
  await start("js", { seed: 7 });
  assert.deepEqual(found, await draws());
  if (backend !== "cpu") return;
  for (const threads of [1, 3]) {
    await start("cpu", { seed: 7, threads });
    assert.deepEqual(await draws(), found);
  }
}, { seed: 7 });

test("random numbers are uniform and independent", async () => {
  const [first, second] = await draws();
  const mean = (item) => upTo(N, item).reduce((a, b) => a + b) / N;
  // Each bound is five standard errors.
  const near = (found, expected, deviation) =>
    assert.ok(Math.abs(found - expected) < 5 * deviation / Math.sqrt(N), `${found} ≉ ${expected}`);
  assert.ok(first.every(([x]) => x >= 0 && x < 1));
  for (const tenth of upTo(10)) near(mean((i) => Math.floor(first[i][0] * 10) === tenth), 0.1, 0.3);
  near(mean((i) => first[i][1]), 127.5, 74);
  near(mean((i) => first[i][2]), 2, Math.SQRT2);
  near(mean((i) => (first[i][0] - 0.5) * (first[(i + 1) % N][0] - 0.5)), 0, 1 / 12);
  near(mean((i) => (first[i][0] - 0.5) * (second[i][0] - 0.5)), 0, 1 / 12);
  assert.equal(new Set(first.map((row) => row[3])).size, 1);
  assert.notEqual(first[0][3], second[0][3]);
}, { seed: 1, only: ["js"] });
