// `ti.noGradient`, and sparse fields beside a gradient.

import assert from "node:assert/strict";
import * as ti from "../../mod.ts";
import { outputOf } from "../runtime/support.ts";
import { test } from "../support/backends.ts";
import { assertClose } from "../support/close.ts";
import { differences, flat, numbers, scalar, tracked } from "./support.ts";

/** Checks the derivative of `loss` by `x` on a tape, with checkpoints and in forward mode. */
async function assertDerivative(loss, x, body, expected) {
  const start = await x.get();
  for (const checkpoint of [false, true]) {
    await ti.tape(loss, body, { checkpoint });
    assertClose(await x.grad.get(), expected, 1e-5, `checkpoint: ${checkpoint}`);
    x.set(start);
  }
  loss.set(0);
  await ti.forwardMode([[x, 1]], body);
  assertClose(await loss.dual.get(), expected, 1e-5, "forward mode");
  x.set(start);
}

function squaring() {
  const [x, y, loss] = [scalar(3), scalar(), scalar()];
  const square = ti.kernel(() => void (y.value = x.value ** 2));
  const measure = ti.kernel(() => void (loss.value += x.value * y.value));
  return { x, y, loss, square, measure };
}

test("what noGradient writes is a constant, and what it overwrites passes nothing on", async () => {
  const { x, y, loss, square, measure } = squaring();
  await assertDerivative(loss, x, () => (square(), measure()), 27);
  await assertDerivative(loss, x, () => (ti.noGradient(() => square()), measure()), 9);
  await assertDerivative(loss, x, () => (square(), ti.noGradient(square), measure()), 9);
  await assertDerivative(
    loss,
    x,
    () => (square(), ti.noGradient(() => y.copyFrom(x)), measure()),
    3,
  );
  const double = ti.kernel(() => void (x.value *= 2));
  await assertDerivative(
    loss,
    x,
    () => (square(), measure(), ti.noGradient(double), measure()),
    27 + 36,
  );
});

test("a cell that noGradient adds to keeps its gradient, however the sum is spelled", async () => {
  const { x, loss, square, measure } = squaring();
  const sums = [
    ti.kernel(() => void (loss.value += x.value)),
    ti.kernel(() => void (loss.value = x.value + loss.value - 2 * x.value ** 2)),
    ti.kernel(() => {
      for (const i of ti.range(9)) loss.value -= i * x.value;
    }),
    ti.kernel(() => {
      for (let i = 0; i < 40; i++) if (i % 3 === 0) loss.value += x.value;
    }),
  ];
  for (const sum of sums) {
    await assertDerivative(loss, x, () => (square(), measure(), ti.noGradient(sum)), 27);
  }
});

test("noGradient may write a field without needsGrad, and sort", async () => {
  const [x, loss] = [scalar(2), scalar()];
  const [keys, weights] = [ti.field(ti.f32, 3), tracked(ti.f32, 3)];
  const prepare = ti.kernel(() => {
    for (const i of keys) keys[i] = -i * x.value, weights[i] = (i + 1) * x.value;
  });
  const measure = ti.kernel(() => void (loss.value = x.value * (weights[0] + 10 * keys[0])));
  const body = () => (ti.noGradient(() => (prepare(), ti.sort(keys, weights))), measure());
  await assertDerivative(loss, x, body, 6 - 40);
});

test("noGradient and customGradient nest either way", async () => {
  const { x, y, loss, square, measure } = squaring();
  const steep = ti.kernel(() => {
    x.grad.value += 100 * y.grad.value;
    y.grad.value = 0;
  });
  const inside = ti.customGradient(() => ti.noGradient(square), () => ti.noGradient(steep));
  await ti.tape(loss, () => (inside(), measure()));
  assert.equal(await x.grad.get(), 9 + 300);
  const custom = ti.customGradient(square, steep);
  await assertDerivative(loss, x, () => (ti.noGradient(custom), measure()), 9);
});

test("noGradient gives its body's result, ends with it, and does nothing off a tape", async () => {
  const { x, y, loss, square, measure } = squaring();
  assert.equal(await ti.noGradient(() => (square(), y.get())), 9);
  await ti.noGradient(() => ti.tape(loss, () => (square(), measure())));
  assert.equal(await x.grad.get(), 27);
  await assertDerivative(loss, x, () => {
    assert.throws(() => ti.noGradient(() => assert.fail("mine")), /mine/);
    ti.noGradient(() => ti.noGradient(() => y.get()));
    square();
    measure();
  }, 27);
  assert.throws(() => ti.noGradient(3), /body of ti.noGradient must be a function/);
});

test("an async noGradient takes its own calls and no others", async () => {
  const { x, loss, square, measure } = squaring();
  await assertDerivative(loss, x, async () => {
    const later = ti.noGradient(async () => (await x.get(), square()));
    square();
    measure();
    await later;
    measure();
  }, 27 + 9);
});

test("checkGradient shows the derivative that noGradient leaves out", async () => {
  const { x, loss, square, measure } = squaring();
  const { ok, samples } = await ti.checkGradient(
    loss,
    [x],
    () => (ti.noGradient(square), measure()),
  );
  assert.deepEqual([ok, samples[0].gradient], [false, 9]);
  assertClose(samples[0].estimate, 27, 1e-3);
});

test("noGradient on a tape refuses what cannot be restored or is not there yet", async () => {
  const { x, loss } = squaring();
  const copyOut = ti.kernel([ti.types.ndarray(ti.f32, 1)], (out) => void (out[0] = x.value));
  const descend = ti.kernel(() => void (x.value -= x.grad.value));
  const taped = (calls) => ti.tape(loss, () => void ti.noGradient(calls));
  await assert.rejects(taped(() => copyOut(new Float32Array(1))), /cannot write to out/);
  await assert.rejects(taped(descend), /cannot use x\.grad/);
  const out = ti.ndarray(ti.f32, 1);
  await taped(() => copyOut(out));
  assert.deepEqual(await flat(out), [3]);
}, { only: ["js"] });

test("a sparse field and a list may be read by every kind of derivative", async () => {
  const [x, loss, wall, list] = [scalar(3), scalar(), ti.field(ti.f32), ti.field(ti.i32)];
  ti.root.pointer(ti.i, 4).dense(ti.i, 4).place(wall);
  ti.root.dynamic(ti.i, 8).place(list);
  wall.set(9, 2);
  list.set(0, 5);
  list.set(1, 7);
  const measure = ti.kernel(() => {
    for (const i of wall) loss.value += wall[i] * x.value ** 2;
    for (const k of list) loss.value += list[k] * x.value;
  });
  await assertDerivative(loss, x, () => measure(), 12 + 12);
  assert.ok((await ti.checkGradient(loss, [x], () => measure())).ok);
  x.grad.set(0);
  loss.grad.set(1);
  measure.grad();
  assert.equal(await x.grad.get(), 24);
});

const N = 12;
const START = numbers(N, (i) => Math.fround(i + 0.05 + 0.4 * Math.sin(7 * i)));
const cellOf = (a) => Math.floor(a / 4 + 2);

/** Particles attract those of their own cell, and so move from cell to cell. */
function plainFlock(x) {
  for (let t = 0; t < 6; t++) {
    const pull = (a) =>
      x.reduce((sum, b) => sum + (cellOf(a) === cellOf(b) ? Math.sin(b - a) : 0), 0);
    x = x.map((a) => a + 0.9 + 0.1 * pull(a));
  }
  return x.reduce((sum, a, i) => sum + Math.sin(a + i), 0);
}

for (const top of ["dense", "pointer"]) {
  test(`lists under a ${top} node may be built again at every step`, async () => {
    const [x, pull, loss] = [tracked(ti.f32, N), tracked(ti.f32, N), scalar()];
    const members = ti.field(ti.i32);
    const cells = ti.root[top](ti.i, 8);
    cells.dynamic(ti.j, N).place(members);
    const bin = ti.kernel(() => {
      for (const p of x) ti.append(members[cellOf(x[p])], p);
    });
    const move = ti.kernel(() => {
      for (const p of x) {
        const cell = cellOf(x[p]);
        let sum = 0;
        for (const k of ti.range(ti.length(members[cell]))) {
          sum += Math.sin(x[members[cell][k]] - x[p]);
        }
        pull[p] = sum;
      }
      for (const p of x) x[p] += 0.9 + 0.1 * pull[p];
    });
    const measure = ti.kernel(() => {
      for (const p of x) loss.value += Math.sin(x[p] + p);
    });
    const rebuild = () => (cells.deactivateAll(), bin());
    for (const [checkpoint, build] of [[false, () => ti.noGradient(rebuild)], [true, rebuild]]) {
      x.write(START);
      await ti.tape(loss, () => (numbers(6, () => (build(), move())), measure()), { checkpoint });
      assertClose(await flat(x.grad), differences(plainFlock, START), 1e-3);
      assert.equal((await members.readActive()).values.data.length, N);
    }
  });
}

test("a gradient into a sparse field is refused by name, and noGradient may write one", async () => {
  const [x, loss, wall] = [scalar(3), scalar(), ti.field(ti.f32)];
  const blocks = ti.root.pointer(ti.i, 2);
  blocks.dense(ti.i, 4).place(wall);
  const build = ti.kernel(() => void (wall[5] += x.value));
  const measure = ti.kernel(() => void (loss.value += wall[5] * x.value));
  await assert.rejects(
    ti.tape(loss, () => build()),
    /the field wall, which is sparse.*noGradient/s,
  );
  const round = () => (ti.noGradient(build), measure());
  await assertDerivative(loss, x, () => (round(), round(), blocks.deactivateAll()), 3 + 6);
  assert.equal(await wall.get(5), 0);
});

Deno.test("with no AsyncLocalStorage, as in a browser, noGradient works but cannot be async", async () => {
  const [gradient, message] = await outputOf(
    "js",
    `
    const { getBuiltinModule } = process;
    process.getBuiltinModule = (name) => name === "node:async_hooks" ? undefined : getBuiltinModule(name);
    const [x, y] = [0, 1].map(() => ti.field(ti.f32, [], { needsGrad: true }));
    const add = ti.kernel(() => void (y.value += 2 * x.value));
    await ti.tape(y, () => (add(), ti.noGradient(add), add()));
    const refusal = await ti.tape(y, () => ti.noGradient(async () => {})).catch((error) => error);
    report([await x.grad.get(), refusal.message]);
  `,
  );
  assert.equal(gradient, 4);
  assert.match(message, /cannot be async on this platform/);
});
