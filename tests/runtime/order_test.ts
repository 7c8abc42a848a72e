import assert from "node:assert/strict";
import * as ti from "../../mod.ts";
import { printed, start, test } from "../support/backends.ts";
import { DEVICES, run, scriptFor, temporaryFolder } from "./support.ts";

const DEBUG = { ...DEVICES, debug: true };

test("a random program that never awaits gives what plain arrays give", async () => {
  const [a, b] = [ti.field(ti.i32), ti.field(ti.u8)];
  ti.root.dense(ti.i, 5).place(a, b);
  const c = ti.ndarray(ti.i32, 5);
  const stir = ti.kernel([ti.i32], (k) => {
    for (const i of a) a[i] = a[i] * 3 + b[i] + k;
  });
  const gather = ti.kernel([ti.types.ndarray(ti.i32, 1)], ti.i32, (from) => {
    for (const i of b) b[i] = ti.u8(from[i] & 255);
    return a[0];
  });
  const model = { a: new Int32Array(5), b: new Uint8Array(5), c: new Int32Array(5) };
  const [fields, input, actual, expected] = [{ a, b, c }, new Int32Array(5), [], []];
  const expect = (promise, value) => (actual.push(promise), expected.push(value));
  let state = 1;
  const random = (n) => (state = state * 48271 % 2147483647) % n;
  const steps = [
    (name, i, k) => (fields[name].set(i, k), model[name][i] = k),
    (name, _, k) => (fields[name].fill(k), model[name].fill(k)),
    (name, i, k) => (input[i] = k, fields[name].write(input), model[name].set(input)),
    (name, i) => expect(fields[name].get(i), model[name][i]),
    (name) => expect(fields[name].toArray(), [...model[name]]),
    () => (c.copyFrom(a), model.c.set(model.a)),
    (_, __, k) => (stir(k), model.a.forEach((x, i) => model.a[i] = x * 3 + model.b[i] + k)),
    () => (expect(gather(c), model.a[0]), model.b.set(model.c)),
    () => (expect(gather(input), model.a[0]), model.b.set(input)),
  ];
  // First behind the compiles, and then with none pending.
  for (let round = 0; round < 2; round++) {
    for (let step = 0; step < 200; step++) {
      steps[random(steps.length)]("abc"[random(3)], random(5), random(256));
    }
    assert.deepEqual(await Promise.all(actual), expected);
  }
});

test("a long queue keeps the order and the arguments of its calls", async () => {
  const hash = ti.field(ti.i32, []);
  const mix = ti.kernel([ti.i32], (k) => void (hash.value = hash.value * 31 + k));
  const flip = ti.kernel([ti.template(), ti.ivec2], (x, v) => void (x.value ^= v.x - v.y));
  let [expected, last] = [0];
  for (let k = 0; k < 10_000; k++) {
    mix(k);
    last = flip(hash, [k, 7]);
    expected = Math.imul(expected, 31) + k ^ k - 7;
    if (k === 9000) hash.set(expected = 5);
  }
  await last;
  assert.equal(await hash.get(), expected);
}, DEVICES);

test("a failed compile rejects its own calls, and the launches behind it run", async () => {
  const x = ti.field(ti.i32, []);
  const bump = ti.kernel(() => void x.value++);
  const broken = ti.kernel(() => void (x.value = notDefinedAnywhere));
  const calls = [];
  for (let k = 0; k < 3000; k++) calls.push(bump(), broken());
  calls.push(bump(1), bump());
  const outcomes = await Promise.allSettled(calls);
  assert.match(outcomes.at(-2).reason.message, /0 arguments|no arguments/);
  outcomes.slice(0, -2).forEach(({ reason }, k) => {
    if (k % 2 === 0) assert.equal(reason, undefined);
    else assert.match(reason.message, /notDefinedAnywhere is not defined/);
  });
  assert.equal(await x.get(), 3001);
}, DEVICES);

test("a failure on the device is reported once, to the first who asks", async () => {
  const x = ti.field(ti.i32, 4);
  const poke = ti.kernel([ti.i32], (i) => void (x[i] = 1));
  const peek = ti.kernel([ti.i32], ti.i32, (i) => x[i]);
  const listeners = [ti.sync, () => x.get(0), () => x.read(), () => peek(0)];
  // The first call waits for its compile, and the others do not.
  for (const listen of listeners) {
    poke(9);
    poke(0);
    await assert.rejects(listen(), /9.* out of range/);
    assert.equal(await x.get(0), 1);
  }
  await assert.rejects(async () => (await poke(8), await ti.sync()), /8.* out of range/);
  await assert.rejects(peek(7), /7.* out of range/);
  for (const i of [6, 5, 4]) poke(i);
  await assert.rejects(ti.sync(), /6.* out of range/);
}, DEBUG);

test("init reports a failure that nobody has heard, and then starts", async (backend) => {
  const x = ti.field(ti.i32, 4);
  ti.kernel([ti.i32], (i) => void (x[i] = 1))(9);
  await assert.rejects(start(backend), /out of range/);
  await start(backend);
  assert.deepEqual(await ti.field(ti.i32, 1).toArray(), [0]);
}, DEBUG);

test("a last call that is never awaited runs, and its error ends the script", async (backend) => {
  const { code, stdout, stderr } = await run(
    backend,
    `
    const x = ti.field(ti.i32, 4);
    ti.kernel([ti.i32], (i) => {
      console.log("reached", i);
      x[i] = 1;
    })(9);
  `,
    { env: { TI_DEBUG: "1" } },
  );
  assert.deepEqual([code, stdout], [1, "reached 9\n"]);
  assert.match(stderr, /script\.ts:\d+:\d+: .*out of range/);
}, DEVICES);

test("an error that nobody collects is printed in a worker, and at Deno.exit", async (backend) => {
  using folder = temporaryFolder();
  const failAt = (index) => `
    const x = ti.field(ti.i32, 4);
    ti.kernel([ti.i32], (i) => void (x[i] = 1))(${index});`;
  const path = folder.write(
    "worker.ts",
    scriptFor(
      backend,
      `
    const { error } = console;
    console.error = (line) => (error(line), postMessage("printed"));
    ${failAt(8)}`,
    ),
  );
  const { stderr } = await run(
    backend,
    `${failAt(9)}
    const worker = new Worker("file://${path}", { type: "module" });
    await new Promise((resolve) => worker.onmessage = resolve);
    await new Promise((resolve) => setTimeout(resolve, 500));
    Deno.exit();
  `,
    { env: { TI_DEBUG: "1" } },
  );
  assert.match(stderr, /worker\.ts.*8.* out of range[^]*script\.ts.*9.* out of range/);
}, DEVICES);

test("a script whose last call is never awaited exits cleanly", async (backend) => {
  const outcome = await run(backend, 'ti.kernel(() => console.log("done"))();');
  assert.deepEqual(outcome, { code: 0, signal: null, stdout: "done\n", stderr: "" });
}, DEVICES);

test("a full print buffer says how many lines it dropped", async () => {
  const chatter = ti.kernel([ti.i32], (n) => {
    for (const i of ti.range(n)) console.log(i, i, i, i, i, i, i, i);
  });
  const [{ error }, warnings] = [console, []];
  console.error = (line) => warnings.push(line);
  const lines = await printed(() => chatter(30_000)).finally(() => console.error = error);
  const dropped = Number(/full, so (\d+) more/.exec(warnings.join())[1]);
  assert.ok(dropped > 0);
  assert.equal(new Set(lines).size + dropped, 30_000);
  assert.deepEqual(await printed(() => chatter(1)), ["0 0 0 0 0 0 0 0"]);
}, DEVICES);
