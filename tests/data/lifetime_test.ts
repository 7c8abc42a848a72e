import assert from "node:assert/strict";
import * as ti from "../../mod.ts";
import { start, test } from "../support/backends.ts";
import { DEVICES, outputOf } from "../runtime/support.ts";

test("fields made late start at zero, and leave the earlier ones alone", async () => {
  const first = ti.field(ti.i32, 3);
  const bump = ti.kernel(() => {
    for (const i of first) first[i] += i;
  });
  await bump();
  {
    using used = ti.field(ti.i32, 3);
    used.write([9, 9, 9]);
  }
  const [reused, large] = [ti.field(ti.i32, 3), ti.field(ti.i32, 1 << 20)];
  assert.deepEqual(await reused.toArray(), [0, 0, 0]);
  large.set(0, 5);
  bump();
  assert.deepEqual([await first.toArray(), await large.get(0)], [[0, 2, 4], 5]);
});

test("destroy waits for the launches before it, and stops those after", async () => {
  const [x, copy] = [ti.field(ti.i32, 2, { name: "x" }), ti.field(ti.i32, 2)];
  const keep = ti.kernel(() => {
    for (const i of x) copy[i] = x[i];
  });
  x.write([3, 4]);
  const [before, read] = [keep(), x.toArray()];
  x.destroy();
  x.destroy();
  const DESTROYED = /the field x, as it has been destroyed/;
  await assert.rejects(keep(), DESTROYED);
  await before;
  assert.deepEqual([await read, await copy.toArray()], [[3, 4], [3, 4]]);
  assert.throws(() => x.set(0, 1), DESTROYED);
  assert.throws(() => copy.copyFrom(x), DESTROYED);
  await assert.rejects(x.get(0), DESTROYED);
});

test("init frees every field, and kernels work on the new ones", async (backend) => {
  const total = ti.kernel([ti.template()], ti.i32, (x) => x[0] + x[1]);
  const old = ti.field(ti.i32, 2);
  old.write([1, 2]);
  const inFlight = [total(old), old.toArray()];
  await start(backend);
  assert.deepEqual(await Promise.all(inFlight), [3, [1, 2]]);
  await assert.rejects(old.get(0), /ti\.init\(\) has freed it/);
  await assert.rejects(total(old), /ti\.init\(\) has freed it/);
  old.destroy();
  const fresh = ti.field(ti.i32, 2);
  fresh.write([5, 6]);
  assert.equal(await total(fresh), 11);
});

test("10,000 rounds of create, use and destroy leave memory flat", async (backend) => {
  // Keeping the memory would cost 64 KB a round, and keeping what was compiled about 20 KB.
  const { growth, sum } = await outputOf(
    backend,
    `
    const sum = ti.field(ti.i32, []);
    const addArray = ti.kernel([ti.types.ndarray(ti.i32, 1)], (a) => void (sum.value += a[7]));
    const addField = ti.kernel([ti.template()], (x) => void (sum.value += x[7]));
    const ones = new Int32Array(16384).fill(1);
    async function rounds(count) {
      for (let round = 0; round < count; round++) {
        const isField = round % 20 === 0;
        using x = (isField ? ti.field : ti.ndarray)(ti.i32, ones.length);
        x.write(ones);
        await (isField ? addField : addArray)(x);
      }
      await ti.sync();
      gc();
      return Deno.memoryUsage();
    }
    const [before, after] = [await rounds(2000), await rounds(8000)];
    const growth = { rss: after.rss - before.rss, heap: after.heapUsed - before.heapUsed };
    report({ growth, sum: await sum.get() });
  `,
  );
  assert.equal(sum, 10_000);
  assert.ok(growth.rss < 200e6 && growth.heap < 3e6, JSON.stringify(growth));
}, DEVICES);
