// The limits of docs/limits.md that no other folder tests. Each is passed in a process with a small
// heap, which must refuse it and then still run a kernel.

import assert from "node:assert/strict";
import * as ti from "../../mod.ts";
import { outputOf, SUM_OF_SQUARES, temporaryFolder } from "../runtime/support.ts";
import { test } from "../support/backends.ts";

/** Each case is `[attempt, message]`. An attempt sees `ti`, the field `x`, and `recorded`. */
async function checkRefusals(backend, cases) {
  using folder = temporaryFolder();
  const script = `${SUM_OF_SQUARES}
    async function recorded(body) {
      ti.startRecording(${JSON.stringify(folder.file("recording.yml"))});
      await ti.recordKernelGroup("group", body).finally(ti.stopRecording);
    }
    const messages = [];
    for (const attempt of [${cases.map(([attempt]) => attempt).join(",\n")}]) {
      const done = (async () => (await attempt(x, recorded), await ti.sync()))();
      messages.push(await done.then(() => "accepted", (error) => error.message));
    }
    report({ messages, sum: await squares() });`;
  const flags = ["-A", "--v8-flags=--max-old-space-size=256"];
  const { messages, sum } = await outputOf(backend, script, { flags });
  cases.forEach(([attempt, message], k) => assert.match(messages[k], message, String(attempt)));
  assert.equal(sum, 285);
}

Deno.test("data past a limit is refused before it is allocated", () =>
  checkRefusals("js", [
    [() => ti.field(ti.u8, 2 ** 31 - 2 ** 20 + 1), /at most 2146435072/],
    [() => ti.field(ti.vec3, 2 ** 30).get(0), /the limit is 8585740288/],
    [() => {
      const [small, large] = [ti.field(ti.u8), ti.field(ti.f64)];
      ti.root.dense(ti.i, 2 ** 28).place(small, large);
      return small.get(0);
    }, /the limit is 2146435072/],
    [() => {
      const sparse = ti.field(ti.f32);
      ti.root.pointer(ti.ij, 2 ** 16).dense(ti.ij, 8).place(sparse);
      return sparse.get(0, 0);
    }, /the limit is 8585740288. Put a pointer node above it/],
    [() => {
      ti.root.pointer(ti.i, 2 ** 15).pointer(ti.i, 2 ** 16).place(ti.field(ti.f32));
    }, /below 2³¹ along each axis/],
    [(x) => {
      const first = ti.kernel([ti.types.ndarray(ti.i32, 2)], (a) => void (x[0] = a[0][0]));
      return first({ data: new Int32Array(1), shape: [2 ** 16, 2 ** 16], stride: [0, 0] });
    }, /more than 2146435072 items/],
    [() => ti.types.ndarray(ti.f32, 9), /from 0 to 8/],
    [() => ti.types.vector(4097, ti.f32), /at most 4096 items/],
    [() => new ti.GUI("wide", [16385, 1], { out: "none" }), /from 1 to 16384/],
    [() => ti.init({ threads: 1025 }), /from 1 to 1024/],
  ]));

Deno.test("a kernel or a group past a limit is refused", () =>
  checkRefusals("js", [
    [(x) => {
      const table = Array(4097).fill(1);
      return ti.kernel(() => void (x[0] = table[x[1]]))();
    }, /1 to 4096 items/],
    [
      (x) => ti.kernel(() => void (x[0] = ti.Matrix.identity(5).add(x[0]).determinant()))(),
      /up to 4×4/,
    ],
    [(x, recorded) => {
      const first = ti.kernel([ti.types.ndarray(ti.i32, 1)], (a) => void (x[0] = a[0]));
      return recorded(() => {
        for (let k = 0; k < 257; k++) first(new Int32Array(1));
      });
    }, /more than 256 host arrays/],
    [(_, recorded) => {
      const data = new Int32Array(13_000_000).map((_, k) => k);
      return recorded(() => ti.field(ti.i32, data.length).write(data));
    }, /pass 64 MiB/],
  ]));

test("a kernel past a limit of WGSL is refused", (backend) =>
  checkRefusals(backend, [
    [(x) => {
      function nest(depth) {
        if (x[depth % 4] <= depth) return;
        x[x[0]] *= 2;
        if (depth > 0 && x[1] !== depth) nest(depth - 1);
      }
      return ti.kernel(() => nest(70))();
    }, /could not compile this: .*nesting limit/],
    [() => {
      const count = ti.gpuDevice().limits.maxStorageBuffersPerShaderStage + 1;
      const Integers = ti.types.ndarray(ti.i32, 1);
      const clear = ti.kernel(Array(count).fill(Integers), (...arrays) => {
        for (const array of arrays) array[0] = 0;
      });
      return clear(...Array.from({ length: count }, () => new Int32Array(1)));
    }, /needs \d+ storage buffers/],
    [() => {
      const [Huge, ones] = [ti.types.matrix(64, 64, ti.f32), Array(64).fill(Array(64).fill(1))];
      return ti.kernel([Huge, Huge, ti.f32], ti.f32, (a, b, c) => a[0][0] + b[63][63] + c)(
        ones,
        ones,
        1,
      );
    }, /takes 8193 numbers as arguments, and the limit on WebGPU is 8192/],
  ]), { only: ["webgpu"] });

test(
  "long serial loops are right or refused, and two loops each have the whole limit",
  async () => {
    const [x, y] = [ti.field(ti.i32, 2), ti.field(ti.i32, 2)];
    function churned(value, rounds) {
      for (let k = 0; k < rounds; k++) value = Math.imul(value, 3) + k | 0;
      return value;
    }
    const churn = ti.kernel([ti.i32], (rounds) => {
      for (const i of x) x[i] = churned(i, rounds);
      for (const i of y) y[i] = churned(x[i], rounds);
    });
    const expected = (rounds) => [0, 1].map((i) => churned(churned(i, rounds), rounds));
    churn(60_000);
    assert.deepEqual(await y.toArray(), expected(60_000));
    churn(70_000);
    await y.toArray().then(
      (found) => assert.deepEqual(found, expected(70_000)),
      (error) => assert.match(error.message, /ends loops after 65,535 iterations/),
    );
  },
  { only: ["webgpu"] },
);

test("nests of short loops are right or refused, on either side of the limit", async () => {
  const x = ti.field(ti.i32, 2);
  function churned(value, side) {
    for (let row = 0; row < side; row++) {
      let k = 0;
      while (k < side) value = Math.imul(value, 3) + k++ | 0;
    }
    return value;
  }
  const churn = ti.kernel([ti.template()], (side) => {
    for (const i of x) x[i] = churned(i, side);
  });
  const expected = (side) => [0, 1].map((i) => churned(i, side));
  for (const side of [179, 250]) {
    churn(side);
    assert.deepEqual(await x.toArray(), expected(side));
  }
  churn(256);
  await x.toArray().then(
    (found) => assert.deepEqual(found, expected(256)),
    (error) => assert.match(error.message, /ends loops after 65,535 iterations/),
  );
}, { only: ["webgpu"] });

test("a tape refuses to save 2 GiB for one call, before it touches the fields", async (backend) => {
  const { message, bytes } = await outputOf(
    backend,
    `const [a, b, loss] = [270e6, 270e6, []].map((n) => ti.field(ti.f32, n, { needsGrad: true }));
    const overwrite = ti.kernel(() => {
      for (const i of a) [a[i], b[i]] = [a[i] * b[i], b[i] * b[i]];
    });
    const message = await ti.tape(loss, () => overwrite()).catch((error) => error.message);
    report({ message, bytes: Deno.memoryUsage().rss });`,
  );
  // Each field takes 1,080,000,000 bytes, and a line of 64 more to make their number odd.
  assert.match(message, /overwrites 2160000128 bytes.*the limit is 2146435072/);
  assert.ok(bytes < 2 ** 29, `it took ${bytes} bytes`);
}, { only: ["js", "cpu", "wasm"] });

test("a kernel takes 8,192 numbers as arguments", async () => {
  const Huge = ti.types.matrix(64, 64, ti.f32);
  const corners = ti.kernel([Huge, Huge], ti.f32, (a, b) => a[0][0] + b[63][63]);
  const filled = (value) => Array(64).fill(Array(64).fill(value));
  assert.deepEqual(await Promise.all([1, 2].map((k) => corners(filled(k), filled(10)))), [11, 12]);
}, { only: ["js", "webgpu"] });
