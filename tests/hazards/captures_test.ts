import assert from "node:assert/strict";
import * as ti from "../../mod.ts";
import { observers } from "../../runtime/kernels/observers.ts";
import { deno, fixture } from "../language/support.ts";
import { test, warnings } from "../support/backends.ts";
import { assertClose } from "../support/close.ts";
import * as settings from "./fixtures/settings.ts";
import { gain, setGain } from "./fixtures/settings.ts";
import { fails, fieldOf, kindsOf, upTo } from "./support.ts";

/** For each way to capture: a function that gives 2, and a change after which it gives 3.5. */
function changes() {
  let speed = 2;
  let params = { inner: { g: 2 } };
  let pick = () => 2;
  const [object, array, typed, vector] = [{ g: 2 }, [0, 2], Float32Array.of(2), ti.vec2(0, 2)];
  const [listed, flags] = [[2], { isOn: false }];
  let [a, b] = [fieldOf(ti.f32, [2]), fieldOf(ti.f32, [3.5])];
  const helper = () => speed;
  class Slider {
    #value = 2;
    get value() {
      return this.#value;
    }
    inside() {
      return this.#value;
    }
    move() {
      this.#value = 3.5;
    }
  }
  const [slider, other] = [new Slider(), new Slider()];
  setGain(2);
  return {
    variable: [() => speed, () => speed = 3.5],
    inHelper: [() => helper(), () => speed = 3.5],
    member: [() => object.g, () => object.g = 3.5],
    replacedObject: [() => params.inner.g, () => params = { inner: { g: 3.5 } }],
    item: [() => array[1], () => array[1] = 3.5],
    typedItem: [() => typed[0], () => typed[0] = 3.5],
    length: [() => listed.reduce((s, v) => s + v, 0), () => listed.push(1.5)],
    vector: [() => vector.norm(), () => vector.y = 3.5],
    boolean: [() => flags.isOn ? 3.5 : 2, () => flags.isOn = true],
    getter: [() => slider.value, () => slider.move()],
    privateField: [() => other.inside(), () => other.move()],
    swappedFields: [() => a[0], () => [a, b] = [b, a]],
    function: [() => pick(), () => pick = () => 3.5],
    imported: [() => gain, () => setGain(3.5)],
    namespace: [() => settings.gain, () => setGain(3.5)],
  };
}

/** How many of the user's kernels `body` compiles. */
async function compilations(body) {
  let count = 0;
  const observer = {
    compiled: ({ recipe }) => Promise.resolve(void (count += !recipe.isImplicit)),
  };
  observers.add(observer);
  try {
    await body();
    await ti.sync();
  } finally {
    observers.delete(observer);
  }
  return count;
}

test("a capture that changes is warned of, and keeps its first value", async () => {
  for (const name of Object.keys(changes())) {
    const [read, change] = changes()[name];
    const kernel = ti.kernel([], ti.f32, read);
    assert.deepEqual(await kindsOf(async () => [await kernel(), await kernel()]), [], name);
    change();
    const kinds = await kindsOf(async () => assert.equal(await kernel() + await kernel(), 4, name));
    assert.deepEqual({ [name]: kinds }, { [name]: ["capture"] });
  }
});

test("with live, each change takes effect", async () => {
  for (const name of Object.keys(changes())) {
    const [read, change] = changes()[name];
    const kernel = ti.kernel([], ti.f32, read, { live: true });
    const first = kernel();
    change();
    assert.deepEqual({ [name]: await Promise.all([first, kernel()]) }, { [name]: [2, 3.5] });
  }
}, { warnings: "error" });

test("the warning names what changed, where it is used, the call and the cure", async () => {
  class Sim {
    dt = 0.5;
    step = ti.kernel([], ti.f32, () => this.dt * 2);
  }
  const sim = new Sim();
  await sim.step();
  sim.dt = 0.25;
  const [text] = await warnings(() => sim.step());
  assert.match(text, /this\.dt has changed from 0\.5 to 0\.25 .* call at \S+captures_test\.ts:\d+/);
  assert.match(text, /\{ live: true \}\.\n.*this\.dt \* 2/);
});

test("a late change is found by the next read", async () => {
  let step = 1;
  const x = ti.field(ti.i32, []);
  const add = ti.kernel(() => void (x.value += step));
  for (let k = 0; k < 500; k++) add();
  step = 2;
  assert.deepEqual(await kindsOf(() => (add(), x.get())), ["capture"]);
  assert.equal(await x.get(), 501);
});

Deno.test("a late change is found when the script ends", async () => {
  const { code, text } = await deno("run", "-A", fixture("../../hazards/fixtures/late_change.ts"));
  assert.equal(code, 0);
  assert.match(text, /Warning \(capture\): step has changed from 1 to 2/);
});

test("as an error, a change rejects the very call", async () => {
  let step = 1;
  const x = ti.field(ti.i32, []);
  const add = ti.kernel(() => void (x.value += step));
  for (let k = 0; k < 50; k++) add();
  step = 2;
  await fails(add, /step has changed from 1 to 2/);
  step = 1;
  add();
  assert.equal(await x.get(), 51);
}, { warnings: "error" });

test("what the kernel does not use may change, and so may an object for its like", async () => {
  let [params, frames] = [{ g: 2, time: 0 }, 0];
  const view = {
    get centre() {
      return ti.vec2(1, 2);
    },
    get ticket() {
      return ++frames;
    },
  };
  const kernel = ti.kernel([], ti.f32, () => params.g + view.centre.y + view.ticket);
  for (let k = 0; k < 10; k++) {
    assert.equal(await kernel(), 5);
    params = { g: 2, time: k };
  }
  assert.equal(frames, 1);
}, { warnings: "error" });

test("a live number costs one more compile, and stays as exact as a literal", async () => {
  const params = { dt: 0.1, n: 1 };
  const [x, small] = [ti.field(ti.f64, 8), ti.field(ti.u8, [])];
  const step = ti.kernel(() => {
    for (const i of ti.range(params.n)) x[i] = ti.f64(i) + 1 / (params.dt * params.dt);
    small.value = params.n;
  });
  const count = await compilations(async () => {
    for (const [k, dt] of [0.1, 0.3, 0.7, 1, 2, 1e-9].entries()) {
      Object.assign(params, { dt, n: k + 1 });
      step();
      assert.deepEqual([await x.get(k), await small.get()], [k + 1 / (dt * dt), k + 1]);
    }
  });
  assert.equal(count, 2);
}, { live: true, warnings: "error" });

test("a live number that outgrows its type, or is needed at compile time", async () => {
  const params = { scale: 1, terms: 1 };
  const sum = ti.kernel([ti.i32], ti.f32, (i) => {
    let total = 0;
    for (const k of ti.static(ti.range(params.terms))) total += k + i * params.scale;
    return total;
  }, { allow: ["wraparound"] });
  for (const [scale, terms] of [[1, 1], [2, 2], [3, 3], [0.5, 2], [2 ** 40, 1], [4, 3]]) {
    Object.assign(params, { scale, terms });
    assert.equal(await sum(3), terms * (terms - 1) / 2 + 3 * scale * terms);
  }
}, { live: true });

test("live fields are compiled once for each set, and work on a tape", async () => {
  class Sim {
    dt = 1;
    from = fieldOf(ti.f32, [1, 2], { needsGrad: true });
    to = fieldOf(ti.f32, [0, 0], { needsGrad: true });
    loss = ti.field(ti.f32, [], { needsGrad: true });
    step = ti.kernel(() => {
      for (const i of this.from) this.to[i] = this.from[i] * this.dt;
    });
    measure = ti.kernel(() => void (this.loss.value = this.from[0] + this.from[1] ** 2));
    advance(dt) {
      this.dt = dt;
      this.step();
      [this.from, this.to] = [this.to, this.from];
    }
  }
  const plain = new Sim();
  assert.equal(await compilations(() => upTo(10, () => plain.advance(2))), 2);
  assert.deepEqual(await plain.from.toArray(), [1024, 2048]);

  const sim = new Sim();
  const start = sim.from;
  await ti.tape(sim.loss, () => ([0.5, 3, 1.5, 2].forEach((dt) => sim.advance(dt)), sim.measure()));
  assertClose(await start.grad.toArray(), [4.5, 2 * 2 * 4.5 ** 2], 1e-6);
}, { live: true, warnings: "error" });

test("an instance of a class as a template is seen as it is at each call", async () => {
  class Pair {
    from = fieldOf(ti.f32, [1]);
    to = fieldOf(ti.f32, [0]);
  }
  const double = ti.kernel([ti.template()], (pair) => void (pair.to[0] = 2 * pair.from[0]));
  const nested = ti.kernel([ti.template()], ({ pair }) => void (pair.to[0] = 2 * pair.from[0]));
  for (const step of [double, (pair) => nested({ pair })]) {
    const pair = new Pair();
    for (let k = 0; k < 4; k++) {
      step(pair);
      [pair.from, pair.to] = [pair.to, pair.from];
    }
    assert.equal(await pair.from.get(0), 16);
  }
}, { warnings: "error" });

test("in a custom gradient, a live kernel's adjoint sees what its forward call saw", async () => {
  const [start, other] = [
    fieldOf(ti.f32, [1], { needsGrad: true }),
    fieldOf(ti.f32, [0], { needsGrad: true }),
  ];
  const sim = { rate: 1, from: start, to: other };
  const loss = ti.field(ti.f32, [], { needsGrad: true });
  const step = ti.kernel(() => void (sim.to[0] = sim.rate * sim.from[0]));
  const measure = ti.kernel(() => void (loss.value = sim.from[0]));
  const run = (advance) =>
    ti.tape(loss, () => {
      for (const rate of [2, 3, 4, 0.5]) {
        sim.rate = rate;
        advance();
        [sim.from, sim.to] = [sim.to, sim.from];
      }
      measure();
    });
  assert.deepEqual(await kindsOf(() => run(ti.customGradient(step, () => step.grad()))), []);
  assert.equal(await start.grad.get(0), 12);
  const again = ti.customGradient(step, () => (step(), step.grad()));
  assert.deepEqual(await kindsOf(() => run(again)), ["capture"]);
}, { live: true });
