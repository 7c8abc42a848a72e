// What a tape does about fields that are overwritten, and what it refuses.

import assert from "node:assert/strict";
import * as ti from "../../mod.ts";
import { printed, test } from "../support/backends.ts";
import { assertClose } from "../support/close.ts";
import { differences, flat, numbers, scalar, tapeBytes, tracked } from "./support.ts";

const N = 37;
const START = numbers(N, (i) => Math.fround(Math.sin(i)));

/** A chain of pendulums that pull on their neighbours, stepped in place. */
function plainChain(start, steps) {
  const [x, v] = [[...start], start.map(() => 0)];
  for (let t = 0; t < steps; t++) {
    x.map((a, i) => Math.sin(x[(i + 1) % N] - a)).forEach((f, i) => {
      v[i] += 0.05 * f;
      x[i] += 0.05 * v[i] * Math.cos(v[i]);
    });
  }
  return { x, loss: x.reduce((sum, a) => sum + a * a, 0) };
}

function chain() {
  const [x, v, force, loss] = [
    tracked(ti.f32, N, START),
    tracked(ti.f32, N),
    tracked(ti.f32, N),
    scalar(),
  ];
  const step = ti.kernel([ti.f32], (dt) => {
    for (const i of x) force[i] = Math.sin(x[(i + 1) % N] - x[i]);
    for (const i of x) {
      v[i] += dt * force[i];
      x[i] += dt * v[i] * Math.cos(v[i]);
    }
  });
  const measure = ti.kernel(() => {
    for (const i of x) loss.value += x[i] ** 2;
  });
  const run = (steps) => {
    for (let t = 0; t < steps; t++) step(0.05);
    measure();
  };
  return { x, v, loss, step, run };
}

for (const checkpoint of [false, true]) {
  test(`steps in place get the right gradient, and end as they would (checkpoint: ${checkpoint})`, async () => {
    const { x, v, loss, run } = chain();
    for (const steps of [30, 7]) {
      x.write(START);
      v.fill(0);
      // Not awaited: what comes next still comes after it.
      ti.tape(loss, () => run(steps), { checkpoint });
      assertClose(await flat(x.grad), differences((p) => plainChain(p, steps).loss, START), 2e-3);
      assertClose(await flat(x), plainChain(START, steps).x, 1e-3);
      assertClose(await loss.get(), plainChain(START, steps).loss, 1e-3);
    }
  });
}

test("checkpoints make memory grow as the square root of the steps", async (backend) => {
  async function bytesFor(steps, checkpoint) {
    await ti.init({ arch: backend });
    const [x, loss] = [tracked(ti.f32, 4096), scalar()];
    const step = ti.kernel(() => {
      for (const i of x) x[i] += 1e-3 * x[i] * x[i];
    });
    await ti.tape(loss, () => numbers(steps, () => step()), { checkpoint });
    return tapeBytes();
  }
  assert.ok(await bytesFor(1600, false) >= 1600 * 16384);
  // About 2 √(2 × 1,600) copies, in chunks that double.
  assert.ok(await bytesFor(1600, true) <= 2 * 115 * 16384);
}, { only: ["js"] });

test("a field with a row for each step is written once, and so nothing is saved", async () => {
  const [x, loss] = [tracked(ti.f32, [41, 4096]), scalar()];
  const step = ti.kernel([ti.i32], (t) => {
    for (const i of ti.range(4096)) x[t + 1][i] = 0.5 * x[t][i] ** 2 + 0.5 * x[t][(i + 1) % 4096];
    if (t === 39) loss.value = x[40][0];
  });
  x.fill(1);
  await ti.tape(loss, () => numbers(40, (t) => step(t)));
  assertClose((await x.grad.toArray())[0].reduce((a, b) => a + b), 1.5 ** 40, 1e-4);
  assert.ok(tapeBytes() <= 2 ** 16);
});

test("rows that are used in turn, and integers that control branches, are saved", async () => {
  const [x, pick, loss] = [
    tracked(ti.f32, [2, 3], [[2, 3, 5], [0, 0, 0]]),
    ti.field(ti.u8, []),
    scalar(),
  ];
  const step = ti.kernel([ti.i32], (t) => {
    for (const i of ti.range(3)) x[1 - t % 2][i] = x[t % 2][i] * x[t % 2][pick.value];
    pick.value = (pick.value + 1) % 3;
  });
  const measure = ti.kernel(() => void (loss.value = x[1][0] * 1e-5));
  const plain = (v) => 1e-5 * [0, 1, 2].reduce((row, k) => row.map((a) => a * row[k]), v)[0];
  await ti.tape(loss, () => (numbers(3, (t) => step(t)), measure()));
  assertClose((await x.grad.toArray())[0], differences(plain, [2, 3, 5]), 1e-5);
  assert.equal(await pick.get(), 0);
}, { debug: true });

test("set, write, fill and copyFrom on a tape overwrite like any kernel", async () => {
  const [x, y, loss] = [tracked(ti.f32, 3, [1, 2, 3]), tracked(ti.f32, 3, [4, 5, 6]), scalar()];
  const add = ti.kernel(() => {
    for (const i of x) loss.value += x[i] * y[i];
  });
  await ti.tape(loss, () => {
    add();
    x.set(1, 10);
    add();
    y.write([7, 8, 9]);
    add();
    y.copyFrom(x);
    add();
    x.fill(2);
    add();
  });
  assert.deepEqual(await flat(x.grad), [4 + 4 + 7 + 2 + 2, 5, 6 + 6 + 9 + 6 + 2]);
  assert.deepEqual(await flat(y.grad), [2, 12, 6]);
  assert.deepEqual([await flat(x), await flat(y)], [[2, 2, 2], [1, 10, 3]]);
});

test("a kernel on a tape prints once and gives its result", async () => {
  const [x, loss] = [scalar(3), scalar()];
  const square = ti.kernel([], ti.f32, () => {
    x.value *= x.value;
    console.log(x.value);
    loss.value = x.value;
    return x.value + 1;
  });
  const results = [];
  const body = async () => void results.push(await square(), await square());
  assert.deepEqual(await printed(() => ti.tape(loss, body, { checkpoint: true })), ["9", "81"]);
  assert.deepEqual([results, await x.grad.get()], [[10, 82], 4 * 27]);
});

for (const checkpoint of [false, true]) {
  test(`a custom gradient stands in for its kernels (checkpoint: ${checkpoint})`, async () => {
    const [x, spare, loss] = [scalar(2), scalar(5), scalar()];
    const scale = ti.kernel(() => void (x.value *= spare.value));
    const grow = ti.kernel([ti.f32], (by) => void (x.value = Math.exp(by * x.value)));
    const backward = ti.kernel([ti.f32], (by) => {
      x.grad.value *= 1000 * by * x.value;
      spare.value = -1;
    });
    const custom = ti.customGradient(grow, backward);
    const measure = ti.kernel(() => {
      loss.value = x.value;
      x.value = 0;
    });
    await ti.tape(loss, () => (scale(), custom(0.1), measure()), { checkpoint });
    assertClose([await x.grad.get(), await spare.grad.get()], [500 * Math.E, 200 * Math.E], 1e-5);
    assert.deepEqual([await x.get(), await spare.get()], [0, 5]);
    await custom(1);
    assert.equal(await x.get(), 1);
  });
}

test("checkGradient agrees with a right gradient, finds a wrong one, and leaves the fields", async () => {
  const { x, loss, run } = chain();
  const right = await ti.checkGradient(loss, [x], () => run(5), { samples: 4, step: 0.02 });
  assert.ok(right.ok && right.samples.length === 4, JSON.stringify(right));
  assert.deepEqual(await flat(x), START);
  const careless = ti.kernel(() => void (loss.value = x[0] + 3 * ti.stopGradient(x[19])));
  const { ok, samples: [worst] } = await ti.checkGradient(loss, [x], () => careless(), {
    samples: 2,
  });
  assert.deepEqual([ok, worst.field, worst.index, worst.gradient], [false, "x", [19], 0]);
  assertClose(worst.estimate, 3, 1e-3);
});

test("grad works on a class's kernel, and refuses one that overwrites what it needs", async () => {
  class Square {
    x = scalar(3);
    y = scalar();
    run = ti.kernel(() => void (this.y.value = this.x.value ** 2));
  }
  const square = new Square();
  square.run();
  square.y.grad.set(1);
  square.run.grad();
  assert.equal(await square.x.grad.get(), 6);
  const { step } = chain();
  await assert.rejects(step.grad(0.1), /The kernel step overwrites the field \w+ here.*ti\.tape/s);
});

test("a gradient that would be lost in a field without needsGrad is an error", async () => {
  const [x, loss] = [scalar(3), scalar()];
  const [first, second] = [0, 1].map(() => ti.field(ti.f32, []));
  const produce = ti.kernel(() => void (first.value = x.value));
  const relay = ti.kernel(() => void (second.value = first.value));
  const consume = ti.kernel(() => void (loss.value = second.value * x.value));
  const body = () => (produce(), relay(), consume());
  const message =
    /the field second, which has none: the kernel relay writes it, and the kernel consume reads/;
  await assert.rejects(ti.tape(loss, body), message);
  await assert.rejects(ti.forwardMode([[x, 1]], body), message);
  await ti.tape(loss, () => (consume(), produce()));
  assert.equal(await x.grad.get(), 3);
});

test("what has no gradient is refused by name, and the runtime goes on", async () => {
  const [x, y, next, loss] = [
    tracked(ti.f32, 9),
    tracked(ti.f32, 9),
    ti.field(ti.i32, []),
    scalar(),
  ];
  const refused = (kernel, message, ...args) =>
    assert.rejects(ti.tape(loss, () => void kernel(...args)), message);
  await refused(
    ti.kernel(() => {
      for (const i of x) y[ti.atomicAdd(next.value, 1)] = x[i];
    }),
    /depends on the order of the iterations.*atomicAdd/s,
  );
  await refused(
    ti.kernel(() => {
      for (const i of x) y[i] = ti.atomicAdd(loss.value, x[i]);
    }),
    /depends on the order of the iterations/,
  );
  await refused(
    ti.kernel(() => {
      for (const i of x) ti.atomicMax(loss.value, x[i]), loss.value += 1;
    }),
    /takes the maximum into loss and also uses it/,
  );
  await refused(ti.kernel(() => void (loss.value = x.grad[0])), /cannot use x\.grad/);
  await refused(
    ti.kernel([ti.types.ndarray(ti.f32, 1)], (out) => void (out[0] = x[0])),
    /cannot write to out/,
    new Float32Array(1),
  );
  const sum = ti.kernel(() => {
    for (const i of x) loss.value += i * x[i];
  });
  await refused(sum, /takes no arguments|takes 0/, 1);
  await refused(sum.grad, /cannot be differentiated/);
  await assert.rejects(ti.tape(loss, () => ti.tape(loss, () => sum())), /cannot start while/);
  await assert.rejects(ti.tape(loss, () => (sum(), assert.fail("mine"))), /mine/);
  await ti.tape(loss, () => sum());
  assert.deepEqual(await flat(x.grad), numbers(9, (i) => i));
});

test("a loss must be a 0-D float field with needsGrad", async () => {
  const wrong = [
    [3, /but is 3/],
    [tracked(ti.f32, 1), /has shape \[1\]/],
    [tracked(ti.vec2, []), /holds vector\(2, f32\)/],
    [ti.field(ti.f32, [], { name: "cost" }), /the field cost was made without it/],
  ];
  for (const [loss, message] of wrong) await assert.rejects(ti.tape(loss, () => {}), message);
  assert.throws(() => ti.field(ti.i32, 1, { needsGrad: true }), /needsGrad is for floats/);
  assert.throws(() => ti.field(ti.f32, 1).grad, /Make it with \{ needsGrad: true \}/);
}, { only: ["js"] });
