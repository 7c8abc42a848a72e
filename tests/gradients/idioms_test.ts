// Programs as people write them for Taichi and DiffTaichi.

import assert from "node:assert/strict";
import * as ti from "../../mod.ts";
import { start, test } from "../support/backends.ts";
import { assertClose } from "../support/close.ts";
import { differences, flat, numbers, scalar, tapeBytes, tracked } from "./support.ts";

const N = 5;
const START = numbers(N, (i) => Math.fround(0.3 + Math.sin(i) ** 2));
const sum = (all) => all.reduce((a, b) => a + b);

test("a layer that clears, sums in an inner loop and reads its own output", async () => {
  const [x, y, z] = [0, 1, 2].map(() => ti.field(ti.f32, undefined, { needsGrad: true }));
  ti.root.dense(ti.i, N).place(x, x.grad, y, y.grad, z);
  const [gain, loss] = [scalar(0.5), scalar()];
  const layer = ti.kernel([ti.i32], (n) => {
    for (const i of y) {
      y[i] = 0;
      for (let j = 0; j < n; j++) y[i] += gain.value * x[j] * x[(i + j) % N];
      z[i] = Math.tanh(y[i]);
    }
    for (const i of z) loss.value += z[i] ** 2;
  });
  const plain = ([g, ...v]) =>
    sum(numbers(N, (i) => Math.tanh(sum(numbers(3, (j) => g * v[j] * v[(i + j) % N]))) ** 2));
  const expected = differences(plain, [0.5, ...START]);
  x.write(START);
  layer(3);
  loss.grad.set(1);
  layer.grad(3);
  assertClose([await gain.grad.get(), ...await flat(x.grad)], expected, 1e-3);
  await ti.tape(loss, () => layer(3));
  assertClose([await gain.grad.get(), ...await flat(x.grad)], expected, 1e-3);
}, { debug: true });

test("one field may be two arguments", async () => {
  const [x, loss] = [ti.ndarray(ti.f32, N, { needsGrad: true }), scalar()];
  const array = ti.types.ndarray(ti.f32, 1);
  const multiply = ti.kernel([array, array, ti.template()], (out, a, b) => {
    for (const i of out) {
      out[i] = a[i] * b[i];
      loss.value += a[i] * b[i];
    }
  });
  x.write(START);
  await ti.tape(loss, () => multiply(x, x, x));
  assertClose(await flat(x.grad), START.map((v) => 4 * v ** 3));
}, { only: ["js", "webgpu"] });

test("checkpoints bring back what an early call read and a late one overwrote", async () => {
  const [x, weight, loss] = [scalar(3), ti.field(ti.f32, []), scalar()];
  const add = ti.kernel(() => void (loss.value += weight.value * x.value));
  weight.set(1);
  await ti.tape(loss, () => {
    for (let t = 1; t <= 9; t++) add(), add(), add(), weight.set(2 ** t);
  }, { checkpoint: true });
  assert.deepEqual([await x.grad.get(), await weight.get()], [3 * 511, 512]);
}, { only: ["js", "webgpu"] });

test("a custom gradient may compute its grid again and call .grad", async () => {
  const STEPS = 4;
  const [x, grid, loss] = [tracked(ti.f32, [STEPS + 1, N]), tracked(ti.f32, N), scalar()];
  const clear = ti.kernel(() => {
    for (const i of grid) grid[i] = 0, grid.grad[i] = 0;
  });
  const scatter = ti.kernel([ti.i32], (t) => {
    for (const p of grid) grid[(p * p) % N] += 0.3 * x[t][p] ** 2;
  });
  const gather = ti.kernel([ti.i32], (t) => {
    for (const p of grid) x[t + 1][p] = x[t][p] * (1 - grid[p] * grid[p]);
    if (t === STEPS - 1) loss.value = x[STEPS][1] * x[STEPS][4];
  });
  const forward = (t) => (clear(), scatter(t), gather(t));
  const backward = (t) => (clear(), scatter(t), gather.grad(t), scatter.grad(t));
  function plain(v) {
    for (let t = 0; t < STEPS; t++) {
      const g = numbers(N, (i) => sum(v.map((a, p) => (p * p) % N === i ? 0.3 * a * a : 0)));
      v = v.map((a, p) => a * (1 - g[p] ** 2));
    }
    return v[1] * v[4];
  }
  x.write(numbers(STEPS + 1, () => START));
  for (const step of [ti.customGradient(forward, backward), forward]) {
    for (const checkpoint of [false, true]) {
      await ti.tape(loss, () => numbers(STEPS, step), { checkpoint });
      assertClose((await x.grad.toArray())[0], differences(plain, START));
    }
  }
});

test(
  "a custom gradient gets the arguments as they were, and cannot lose what it writes",
  async () => {
    const [x, loss] = [scalar(1), scalar()];
    const types = [ti.types.ndarray(ti.f32, 1), ti.vec2];
    const add = ti.kernel(types, (a, v) => void (loss.value += a[0] * v.y * x.value));
    const custom = ti.customGradient(add, add.grad);
    const [a, v] = [new Float32Array(1), [0, 0]];
    await ti.tape(loss, () => {
      for (const k of [1, 2, 3]) a[0] = v[1] = k, custom(a, v);
    });
    assert.equal(await x.grad.get(), 1 + 4 + 9);
    const report = ti.kernel(types, (out, _) => void (out[0] = loss.grad.value));
    await assert.rejects(
      ti.tape(loss, () => ti.customGradient(add, report)(a, v)),
      /cannot write to out/,
    );
  },
  { only: ["js"] },
);

test("an adjoint that cannot know its random numbers is refused", async () => {
  const [x, noise, loss] = [scalar(1), ti.field(ti.f32, []), scalar()];
  const add = ti.kernel(() => void (loss.value += x.value * Math.random()));
  add(), add(), add.grad();
  await assert.rejects(add.grad(), /must follow a plain call/);
  const draw = ti.kernel(() => void (noise.value = Math.random()));
  const scale = ti.kernel(() => void (loss.value += x.value * noise.value));
  const custom = ti.customGradient(() => (draw(), scale()), () => (draw(), scale.grad()));
  await assert.rejects(ti.tape(loss, custom), /would draw other random numbers/);
}, { only: ["js"] });

test("adjoints by hand notice a field without needsGrad between two kernels", async () => {
  const [x, hidden, loss] = [scalar(3), ti.field(ti.f32, []), scalar()];
  const produce = ti.kernel(() => void (hidden.value = x.value ** 2));
  const consume = ti.kernel(() => void (loss.value = hidden.value * x.value));
  produce(), consume(), loss.grad.set(1), consume.grad();
  for (const _ of [1, 2]) {
    await assert.rejects(produce.grad(), /the field hidden.*produce writes.*consume reads/);
  }
}, { only: ["js"] });

test("step functions have a zero derivative at 0, and others keep theirs", async () => {
  const [x, y] = [scalar(0), tracked(ti.f32, 12)];
  const run = ti.kernel(() => {
    const a = x.value;
    const steps = [Math.sign(a), Math.round(a), Math.trunc(a), ti.step(0, a), ti.floorDiv(a, 2)];
    const derivatives = [Math.hypot(a, 3), Math.fround(a), a % 2, ti.mod(a, 2), ti.fract(a)];
    const all = [...steps, ...derivatives, a === 0 ? a : 0, Math.atan2(a, 1)];
    for (const k of ti.static(ti.range(12))) y[k] = all[k];
  });
  await ti.forwardMode([[x, 1]], () => run());
  assertClose(await flat(y.dual), [0, 0, 0, 0, 0, 0, 1, 1, 1, 1, 1, 1]);
}, { only: ["js"] });

test("a descent that is never awaited runs in order, in memory that stays flat", async () => {
  const [x, loss] = [tracked(ti.f32, N, START), scalar()];
  const state = tracked(ti.f32, N);
  const square = ti.kernel(() => {
    for (const i of state) state[i] *= state[i];
    for (const i of state) loss.value += state[i];
  });
  const descend = ti.kernel(() => {
    for (const i of x) x[i] -= 0.005 * x.grad[i];
  });
  const held = [];
  for (const rounds of [2, 98]) {
    for (let round = 0; round < rounds; round++) {
      ti.tape(loss, () => (state.copyFrom(x), square()), { checkpoint: round % 2 === 0 });
      descend();
    }
    await ti.sync();
    held.push(tapeBytes());
  }
  assertClose(await flat(x), START.map((v) => v * 0.99 ** 100), 1e-4);
  assert.equal(held[1], held[0]);
}, { only: ["js", "webgpu"] });

test(
  "a tape that loses a field or its runtime says so, and the next one works",
  async (backend) => {
    let [x, loss] = [scalar(3), scalar()];
    const square = ti.kernel(
      [ti.template(), ti.template()],
      (a, b) => void (b.value = a.value ** 2),
    );
    await assert.rejects(
      ti.tape(loss, () => {
        using between = scalar();
        square(x, between), square(between, loss);
      }),
      /has been destroyed/,
    );
    await assert.rejects(
      ti.tape(loss, async () => {
        await square(x, loss);
        await start(backend);
      }),
      /ti\.init\(\) has freed it/,
    );
    [x, loss] = [scalar(4), scalar()];
    await ti.tape(loss, () => square(x, loss));
    assert.equal(await x.grad.get(), 8);
  },
  { only: ["js", "webgpu"] },
);

test("a sparse field is refused by a check too, and keeps what it held", async () => {
  const [x, loss, wall] = [scalar(3), scalar(), ti.field(ti.f32)];
  ti.root.pointer(ti.i, 2).dense(ti.i, 4).place(wall);
  const build = ti.kernel(() => void (wall[5] += x.value));
  await assert.rejects(ti.tape(loss, () => build()), /gradients need a dense layout/);
  await assert.rejects(ti.checkGradient(loss, [x], () => build()), /need a dense layout/);
  assert.equal(await wall.get(5), 0);
}, { only: ["js"] });

test("prefixSum and sort carry gradients", async () => {
  const [x, keys, loss] = [tracked(ti.f32, 3), ti.field(ti.i32, 3), scalar()];
  const weigh = ti.kernel(() => {
    for (const i of x) loss.value += 10 ** i * x[i];
  });
  const cases = [
    [() => ti.prefixSum(x), [111, 110, 100]],
    [() => ti.sort(x), [100, 1, 10]],
    [() => ti.sort(keys, x), [10, 100, 1]],
  ];
  for (const [change, expected] of cases) {
    x.write([3, 1, 2]), keys.write([7, 9, -1]);
    await ti.tape(loss, () => (change(), weigh()));
    assertClose(await flat(x.grad), expected);
  }
}, { only: ["js"] });

test("under fastMath, a maximum of small differences still has a winner", async () => {
  const length = 64;
  const [x, y] = [0, 1].map(() => ti.field(ti.f32, length, { needsGrad: true }));
  const loss = scalar();
  const highest = ti.kernel(() => {
    let most = -1e9;
    for (const i of x) y[i] = x[i] * x[i];
    for (const i of x) most = Math.max(most, y[i] - 900);
    loss.value = most;
  });
  for (const top of numbers(20, (k) => Math.fround(30.01 + k / 97))) {
    x.write(numbers(length, (i) => i === 2 ? top : 1));
    await ti.tape(loss, () => highest());
    assert.equal(await x.grad.get(2), 2 * top);
    await ti.forwardMode([[x, 1]], () => highest());
    assert.equal(await loss.dual.get(), 2 * top);
  }
}, { only: ["js", "cpu", "wasm"], fastMath: true });

test("a minimum has a winner, although a driver may merge exp(a) exp(b) in one shader only", async () => {
  const [x, least] = [tracked(ti.vec3, 200), scalar()];
  const miss = ({ x: a, y: b, z: c }) => Math.abs(Math.exp(a) * Math.exp(b) - 4 * c);
  const closest = ti.kernel(() => {
    least.value = 1e9;
    for (const i of x) ti.atomicMin(least.value, miss(x[i]));
  });
  for (let round = 1; round <= 12; round++) {
    const points = numbers(200, (i) => [2, 3, 5].map((k) => Math.sin(k * i * round + k) ** 2));
    const misses = points.map(([x, y, z]) => miss({ x, y, z }));
    const winner = misses.indexOf(Math.min(...misses));
    x.write(points);
    await ti.tape(least, () => closest());
    const derivatives = (await x.grad.toArray()).map(([, , byC]) => Math.abs(byC));
    assert.deepEqual(derivatives, numbers(200, (i) => i === winner ? 4 : 0));
    await ti.forwardMode([[x, numbers(200, (i) => [0, 0, i + 1])]], () => closest());
    assert.equal(Math.abs(await least.dual.get()), 4 * (winner + 1));
  }
});

test("a maximum has a winner, although only the forward loop is unrolled and folded", async () => {
  const [x, most] = [tracked(ti.f32, 64), scalar()];
  const highest = ti.kernel(() => {
    most.value = -1e4;
    for (const i of x) {
      let s = 0.5;
      for (let k = 0; k < 9; k++) s = s * x[(i * 7 + k) % 64] + Math.cos(k * 0.7);
      ti.atomicMax(most.value, s);
    }
  });
  for (let round = 1; round <= 8; round++) {
    x.write(numbers(64, (i) => 1 + 0.1 * Math.sin(i * i * round)));
    await ti.tape(most, () => highest());
    assert.equal((await flat(x.grad)).filter(Boolean).length, 9);
  }
});

test("a minimum goes to its winner, and not to a value one ulp away", async () => {
  const [x, least] = [tracked(ti.f32, 3, [1 + 2 ** -23, 1, 1 + 2 ** -23]), scalar()];
  const run = ti.kernel(() => {
    least.value = 9;
    for (const i of x) ti.atomicMin(least.value, x[i]);
  });
  await ti.tape(least, () => run());
  assert.deepEqual(await flat(x.grad), [0, 1, 0]);
});

test("a maximum that depends on a parallel sum needs a tape", async () => {
  const [x, share] = [tracked(ti.f32, 2, [1, 3]), scalar()];
  const run = ti.kernel(() => {
    let total = 0;
    for (const i of x) total += x[i];
    for (const i of x) ti.atomicMax(share.value, x[i] / total);
  });
  await ti.tape(share, () => run());
  assertClose(await flat(x.grad), [-3 / 16, 1 / 16]);
  await assert.rejects(run.grad(), /may depend on a parallel sum.*inside ti\.tape/);
});
