// A loop that awaits only Titano must let the event loop run. One that starves it would never end,
// so each gives up after far more steps than it needs.

import assert from "node:assert/strict";
import * as ti from "../../mod.ts";
import { test } from "../support/backends.ts";
import { callsTo } from "./support.ts";

const HOSTS = { only: ["js", "cpu", "wasm"] };
const MOST_STEPS = 30_000_000;

/** Repeats `step` until `event` has resolved, and gives the number of steps. */
async function stepsUntil(event, step) {
  let [steps, hasHappened] = [0, false];
  event.then(() => hasHappened = true);
  for (; !hasHappened && steps < MOST_STEPS; steps++) await step();
  assert.ok(hasHappened, "the event loop was starved");
  return steps;
}

const timer = () => new Promise((resolve) => setTimeout(resolve, 1));

function counter() {
  const count = ti.field(ti.i32, []);
  return { count, bump: ti.kernel(() => void count.value++) };
}

test("timers fire during each kind of awaited loop, and no step is lost", async () => {
  const { count, bump } = counter();
  const next = ti.kernel([], ti.i32, () => ++count.value);
  const add = ti.kernel([ti.types.ndarray(ti.i32, 1)], (a) => void (count.value += a[0]));
  let total = 0;
  const loops = [
    bump,
    async () => assert.equal(await next(), await count.get()),
    () => add(Int32Array.of(1)),
    () => (bump(), ti.sync()),
    () => (bump(), count.read()),
  ];
  for (const step of loops) {
    await step();
    total += 1 + await stepsUntil(timer(), step);
    assert.equal(await count.get(), total);
  }
}, HOSTS);

test("a server answers during a loop of launches", async () => {
  const { bump } = counter();
  await bump();
  const options = { hostname: "127.0.0.1", port: 0, onListen() {} };
  await using server = Deno.serve(options, () => new Response("here"));
  const answer = fetch(`http://127.0.0.1:${server.addr.port}`).then((reply) => reply.text());
  // By this clock a turn is due after each step, so steps count turns.
  let now = performance.now();
  performance.now = () => now += 30;
  try {
    const steps = await stepsUntil(answer, bump);
    assert.ok(steps < 60, `${steps} steps`);
  } finally {
    delete performance.now;
  }
  assert.equal(await answer, "here");
}, HOSTS);

test("short launches share readings of the clock, and hide no long launch", async () => {
  const { count, bump } = counter();
  const long = ti.kernel(() => void count.value--);
  await Promise.all([bump(), long()]);
  let now = performance.now();
  performance.now = () => now;
  try {
    const readings = await callsTo(performance, "now", async () => {
      for (let k = 0; k < 3200; k++) await bump();
    });
    assert.ok(readings < 130, `${readings} readings`);

    // By this clock, each launch of `long` takes 15 ms.
    for (let round = 0; round < 5; round++) {
      const turn = new Promise((resolve) => setImmediate(resolve));
      assert.ok(await stepsUntil(turn, () => (now += 15, long())) <= 3);
    }
  } finally {
    delete performance.now;
  }
}, HOSTS);

test("while a turn is due, calls still run at once, and a failure still rejects", async () => {
  const x = ti.field(ti.i32, 1);
  const poke = ti.kernel([ti.i32], (i) => void x[i]++);
  await poke(0);
  const settled = poke(0);
  let calls = 3;
  while (poke(0) === settled && calls < MOST_STEPS) calls++;
  const into = new Int32Array(1);
  const read = x.read(into);
  assert.equal(into[0], calls);
  await assert.rejects(poke(5), ti.KernelError);
  await read;
}, { ...HOSTS, debug: true });
