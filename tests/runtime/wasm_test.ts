// What only the WebAssembly device has: one limited memory, and a team of workers.

import assert from "node:assert/strict";
import { RESERVED_BYTES } from "../../backends/wasm/interface.ts";
import * as ti from "../../mod.ts";
import { Heap } from "../../runtime/devices/wasm/heap.ts";
import { chunkSizeFor, planFor } from "../../runtime/devices/wasm/plan.ts";
import { missing, test } from "../support/backends.ts";
import { run, testIf } from "./support.ts";

const WASM = { only: ["wasm"] };

test("past the memory's limit there is an error, and other fields are unharmed", async () => {
  const small = ti.field(ti.i32, 1);
  small.set(0, 5);
  const [first, second] = ["first", "second"].map((name) => ti.field(ti.f32, 600e6, { name }));
  first.set(599_999_999, 2);
  await assert.rejects(second.get(0), /second: There is no room for 2289 MiB more.* 4096 MiB/);
  assert.deepEqual([await small.get(0), await first.get(599_999_999)], [5, 2]);
}, WASM);

test("kernels reach cells above 2 GiB", async () => {
  ti.field(ti.f32, 600e6).set(0, 1);
  const [x, counts] = [ti.field(ti.i32, 100_000), ti.field(ti.i32, 4)];
  await ti.kernel(() => {
    for (const i of x) x[i] = i;
    for (const i of x) counts[x[99_999 - i] % 4] += 1;
  })();
  assert.deepEqual([...(await counts.read()).data], [25_000, 25_000, 25_000, 25_000]);
}, WASM);

Deno.test("freed memory is joined, used again and zeroed", () => {
  const heap = new Heap();
  const [a, b, c] = [100, 200, 300].map((size) => heap.allocate(size));
  for (const { bytes } of [a, b, c]) bytes.fill(7);
  b.free(), a.free(), a.free();
  const { bytes } = heap.allocate(128 + 256);
  assert.equal(bytes.byteOffset, RESERVED_BYTES);
  assert.deepEqual([new Set(bytes), new Set(c.bytes)], [new Set([0]), new Set([7])]);
  assert.equal(heap.allocate(1).bytes.byteOffset, c.bytes.byteOffset + 320);
});

test("workers do part of the work, with no permission, and let the script end", async () => {
  // Thread 1 clears its private copy, and so its own flag, only if it runs a chunk.
  const { stdout, stderr, code } = await run(
    null,
    `
    const memories = [];
    WebAssembly.Memory = new Proxy(WebAssembly.Memory, {
      construct: (Real, given) => (memories.push(new Real(...given)), memories.at(-1)),
    });
    const { WORKER, workerAddress } = await import("${
      import.meta.resolve("../../backends/wasm/interface.ts")
    }");
    await ti.init({ arch: "wasm", threads: 2 });
    const counts = ti.field(ti.i32, 64);
    const count = ti.kernel(() => {
      for (const i of ti.range(6_400_000)) counts[i % 64] += 1;
    }, { scope: { ti, counts } });
    const record = new Int32Array(memories[0].buffer, workerAddress(1));
    let launches = 0;
    do await count(), launches++;
    while (record[WORKER.mustClear / 4]);
    const perLaunch = [...(await counts.read()).data].map((n) => n / launches);
    report([record[WORKER.shared / 4], record[WORKER.contended / 4], ...new Set(perLaunch)]);
  `,
    { flags: [] },
  );
  assert.deepEqual([stdout, stderr, code], ["[1,0,100000]\n", "", 0]);
}, WASM);

Deno.test("a loop gets the threads that its work and its copies allow", () => {
  const loop = { grain: 4, cost: 10, isOpenEnded: false, updates: 0, atomics: 0, copyBytes: 0 };
  for (const available of [8, 16, 64]) {
    const plan = (changes) => planFor({ ...loop, ...changes }, available);
    assert.deepEqual(plan({ count: 100 }), { threads: 1, hasCopies: false });
    assert.deepEqual(plan({ count: 1e7 }), { threads: available, hasCopies: false });
    const scatter = { count: 1e9, updates: 8 };
    assert.deepEqual(plan({ ...scatter, copyBytes: 1024 }), {
      threads: available,
      hasCopies: true,
    });
    const { threads, hasCopies } = plan({ ...scatter, copyBytes: 2 ** 27 });
    assert.ok(!hasCopies || threads <= 3);
    assert.equal(chunkSizeFor({ ...loop, count: 1e6 + 1 }, available) % loop.grain, 0);
  }
});

testIf(!missing.has("cpu"), "wasm rounds as cpu does", async () => {
  async function resultsOn(arch) {
    await ti.init({ arch });
    const y = ti.field(ti.f32, [8, 4099]);
    await ti.kernel(() => {
      for (const i of ti.range(4099)) {
        const x = (i + 1) / 37;
        y[0][i] = Math.sin(x), y[1][i] = Math.cos(x), y[2][i] = Math.exp(x / 2);
        y[3][i] = Math.log(x), y[4][i] = Math.tanh(x / 20), y[5][i] = x ** 1.7;
        y[6][i] = Math.atan2(x, 3), y[7][i] = Math.sqrt(x) * x + 0.1 / x;
      }
    })();
    return (await y.read()).data;
  }
  assert.deepEqual(await resultsOn("wasm"), await resultsOn("cpu"));
});
