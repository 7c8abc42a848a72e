import assert from "node:assert/strict";
import * as ti from "../../mod.ts";
import { test, warnings } from "../support/backends.ts";
import { outputOf, run } from "./support.ts";

const JS = { only: ["js"] };

test("arguments that are dropped get a warning at their line, and change nothing", async () => {
  const x = ti.field(ti.i32, 4);
  const printed = await warnings(() => {
    for (let round = 0; round < 2; round++) x.fill(1, 1, 3);
  });
  assert.equal(printed.length, 1);
  assert.match(printed[0], /^\S+ignored_arguments_test.js:\d+:\d+: Warning \(ignored-argument\)/);
  assert.match(
    printed[0],
    /fill\(\) takes 1 argument, but got 3.*whole field.*\n.*x\.fill\(1, 1, 3\)/,
  );
  assert.deepEqual(await x.toArray(), [1, 1, 1, 1]);
});

test("every host function that drops an argument or an option says so", async () => {
  const [x, y] = [ti.field(ti.i32, 4), ti.ndarray(ti.i32, 4)];
  using gui = new ti.GUI("test", [4, 4], { out: "none" });
  const calls = [
    () => x.write([1, 2, 3, 4], 1),
    () => y.copyFrom(x, 2),
    () => x.read(undefined, 2),
    () => y.toArray(0, 2),
    () => ti.field(ti.f32, 1).destroy(x),
    () => ti.f32.field(4, {}, 4),
    () => ti.Vector.field(2, ti.f32, 4, {}, 4),
    () => ti.types.vector(3, ti.f32, 100),
    () => ti.root.dense(ti.ij, 4, 8),
    () => ti.root.bitmasked(ti.ij, 4, 8),
    () => ti.root.dynamic(ti.i, 64, 8),
    () => ti.root.deactivateAll(3),
    () => ti.prefixSum(x, 2),
    () => ti.sort(x, y, true),
    () => gui.circles([[0, 0]], 3),
    () => gui.circles([[0, 0]], { colour: 0xff0000 }),
    () => gui.lines([[0, 0]], [[1, 1]], { radius: 2 }),
    () => gui.clear(1, 0, 0),
    () => gui.slider("g", 0, 10, 5),
    () => gui.show("frame.png"),
    () => new ti.GUI("test", [4, 4], { out: "none", backgroundColor: 0 }),
  ];
  for (const call of calls) {
    const printed = await warnings(call);
    assert.equal(printed.length, 1, String(call));
    assert(printed[0].includes(String(call).slice(6)), printed[0]);
  }
}, JS);

test("what a callback is handed, and undefined, get no warning", async () => {
  const [x, y] = [ti.field(ti.i32, 2), ti.field(ti.i32, 2)];
  const printed = await warnings(async () => {
    [1, 2].forEach(x.fill.bind(x));
    new Set([x]).forEach(y.copyFrom.bind(y));
    await Promise.all([x, y].map(ti.prefixSum));
    await Promise.resolve(1).then(x.toArray.bind(x));
    Array.from([{ a: ti.f32 }], ti.types.struct);
    await new Promise((done) => setTimeout(y.fill.bind(y, 5), 0, done) && setTimeout(done, 0));
    x.write([3, 4], undefined);
  });
  assert.deepEqual([printed, await y.toArray()], [[], [5, 5]]);
}, JS);

test("as an error, an ignored argument stops the call", async () => {
  const x = ti.field(ti.i32, 2);
  assert.throws(() => x.fill(1, 1), ti.KernelError);
  await assert.rejects(x.toArray(1), ti.KernelError);
  assert.deepEqual(await x.toArray(), [0, 0]);
}, { ...JS, warnings: "error" });

Deno.test("before ti.init, TI_WARNINGS decides", async () => {
  const script = "report(ti.root.dense(ti.ij, 4, 8).shape);";
  assert.match((await run(null, script)).stderr, /script.ts:4.*dense\(\) takes 2 arguments/);
  assert.equal((await run(null, script, { env: { TI_WARNINGS: "error" } })).code, 1);
  assert.deepEqual(await outputOf(null, script, { env: { TI_WARNINGS: "off" } }), [4, 4]);
});
