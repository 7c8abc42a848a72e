// When and how a kernel sees what is around it.

import assert from "node:assert/strict";
import * as ti from "../../mod.ts";
import { test } from "../support/backends.ts";
import { fails } from "./support.ts";

test("a first call sees captured values as they are then, awaited or not", async () => {
  const x = ti.field(ti.i32, 5);
  let [plain, inHelper] = [1, 2];
  const settings = { gain: 3, table: [4] };
  const helper = () => inHelper;
  class Secret {
    #value = 5;
    run = ti.kernel(() => {
      [x[0], x[1], x[2], x[3]] = [plain, helper(), settings.gain, settings.table[0]];
      x[4] = this.#value;
    });
    forget() {
      this.#value = 0;
    }
  }
  const secret = new Secret();
  secret.run();
  plain =
    inHelper =
    settings.gain =
    settings.table[0] =
      0;
  secret.forget();
  assert.deepEqual(await x.toArray(), [1, 2, 3, 4, 5]);
});

test("kernels made in a loop each see its variable as it was", async () => {
  const x = ti.field(ti.i32, 3);
  let k = 0;
  for (; k < 3; k++) ti.kernel(() => void (x[k] = k + 1))();
  assert.deepEqual(await x.toArray(), [1, 2, 3]);
}, { only: ["js"] });

test("reading captures leaves the program's own ticks in their place", async () => {
  const [x, order] = [ti.field(ti.i32, 1), []];
  const { nextTick } = globalThis.process;
  nextTick(() => order.push("tick"));
  ti.kernel(() => void (x[0] = 1))();
  order.push("call");
  await new Promise((resolve) => setTimeout(resolve));
  assert.deepEqual(order, ["call", "tick"]);
  assert.equal(globalThis.process.nextTick, nextTick);
}, { only: ["js"] });

test(".grad of a kernel that objects share is told which is meant", async () => {
  const step = ti.kernel(function () {
    this.y.value += this.x.value * this.gain;
  });
  const [a, b] = [2, 3].map((gain) => {
    const [x, y] = [0, 1].map(() => ti.field(ti.f32, [], { needsGrad: true }));
    y.grad.set(1);
    return { x, y, gain, step };
  });
  a.step();
  a.step.grad();
  b.step();
  await fails(() => a.step.grad(), /several objects.*sim\.step\.grad\.call\(sim/);
  a.step.grad.call(a);
  b.step.grad.call(b);
  assert.deepEqual([await a.x.grad.get(), await b.x.grad.get()], [4, 3]);
}, { only: ["js"] });

test("a static kernel and its static helpers see the class as this", async () => {
  class Counter {
    static count = ti.field(ti.i32, []);
    static by = 2;
    static amount = () => this.by;
    static step = ti.kernel(() => void (this.count.value += this.amount()));
  }
  Counter.step();
  assert.equal(await Counter.count.get(), 2);
}, { only: ["js"] });
