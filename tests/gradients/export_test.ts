// Gradients in exported C. Each program is recorded at one point and replayed at others.

import assert from "node:assert/strict";
import * as ti from "../../mod.ts";
import { exported, numbersOfMain, testWith } from "../support/c_programs.ts";
import { assertClose } from "../support/close.ts";
import { differences, numbers, tracked } from "./support.ts";

const N = 233;
const START = numbers(N, (i) => (i % 16 + 1) / 16);
const group = ti.recordKernelGroup;
const test = (name, body) => testWith(["cc"], name, body);

const fields = () => [tracked(ti.f32, N, undefined, "x"), tracked(ti.f32, [], undefined, "loss")];

/** What C prints, after it has written START to x. `REPORT(name)` prints a whole field. */
const printedBy = (folder, statements) =>
  numbersOfMain(
    folder,
    `#define REPORT(f) { float all[Ti_length_##f]; Ti_read_##f(ctx, all); SHOW_ALL(all); }
     const float start[] = {${START}};
     Ti_write_x(ctx, start);
     ${statements}`,
  );

test("a group clears gradients, runs a tape and descends, as often as C likes", async () => {
  using folder = await exported(async () => {
    const [x, loss] = fields();
    const measure = ti.kernel(() => {
      for (const i of x) loss.value += x[i] ** 2;
    });
    const descend = ti.kernel(() => {
      for (const i of x) x[i] -= 0.125 * x.grad[i];
    });
    await group("learn", () => (ti.tape(loss, () => measure()), descend()));
  });
  const expected = numbers(4, (round) => {
    const x = START.map((v) => v * 0.75 ** round);
    return [x.reduce((sum, v) => sum + v * v, 0), ...x.map((v) => 2 * v)];
  });
  const main = "for (int k = 0; k < 4; k++) { Tg_learn(ctx); REPORT(loss); REPORT(x_grad); }";
  assertClose(await printedBy(folder, main), expected.flat());
});

function advance(value, repeats) {
  for (let k = 0; k < repeats; k++) value += 0.05 * Math.sin(3 * value);
  return value;
}

test("steps in place and loops with tape stacks export, in every mode", async () => {
  using folder = await exported(async () => {
    const [x, loss] = fields();
    const step = ti.kernel([ti.i32], (repeats) => {
      for (const i of x) x[i] = advance(x[i], repeats);
    });
    const measure = ti.kernel([ti.i32], (repeats) => {
      for (const i of x) loss.value += advance(x[i], repeats);
    });
    const run = () => (numbers(12, (t) => step(t % 3)), measure(5));
    await group("whole", () => ti.tape(loss, run));
    await group("checkpoints", () => ti.tape(loss, run, { checkpoint: true }));
    await group("forward", () => ti.forwardMode([[x, 1]], run));
    await group("adjoint", () => (x.grad.fill(0), loss.grad.set(2), measure.grad(5)));
  });
  const derivatives = (repeats) =>
    START.map((v) => differences(([a]) => advance(a, repeats), [v])[0]);
  const ends = START.map((v) => advance(v, 12));
  const found = await printedBy(
    folder,
    `Tg_adjoint(ctx); REPORT(x_grad);
     Tg_whole(ctx); REPORT(x_grad); REPORT(x);
     Ti_write_x(ctx, start); Tg_checkpoints(ctx); REPORT(x_grad); REPORT(x);
     Ti_write_x(ctx, start); Tg_forward(ctx); REPORT(x_dual);`,
  );
  const taped = [...derivatives(17), ...ends];
  assertClose(
    found,
    [...derivatives(5).map((d) => 2 * d), ...taped, ...taped, ...derivatives(12)],
    1e-4,
  );
});

test("each replay draws new random numbers, and its adjoints see them", async () => {
  using folder = await exported(async () => {
    const [x, loss] = fields();
    const drawn = ti.field(ti.f32, N, { name: "drawn" });
    const add = ti.kernel(() => {
      for (const i of x) {
        const weight = Math.random();
        drawn[i] += weight;
        loss.value += weight * x[i];
      }
    });
    for (const checkpoint of [false, true]) {
      await group(`tape_${checkpoint}`, () => {
        drawn.fill(0);
        return ti.tape(loss, () => numbers(4, () => add()), { checkpoint });
      });
    }
    await group("adjoint", () => (drawn.fill(0), x.grad.fill(0), add(), add.grad()));
  });
  const groups = ["tape_false", "tape_false", "tape_true", "tape_true", "adjoint", "adjoint"];
  const main = groups.map((name) => `Tg_${name}(ctx); REPORT(drawn); REPORT(x_grad);`);
  const found = await printedBy(folder, main.join("\n"));
  const row = (k) => found.slice(k * N, (k + 1) * N);
  groups.forEach((name, k) => assertClose(row(2 * k + 1), row(2 * k), 1e-5, name));
  assert.equal(new Set(groups.map((_, k) => row(2 * k)[0])).size, groups.length);
});

test("a host array that several calls on a tape read is passed once", async () => {
  using folder = await exported(async () => {
    const [x, loss] = fields();
    const weigh = ti.kernel([ti.types.ndarray(ti.f32, 1)], (weights) => {
      for (const i of weights) loss.value += weights[i] * x[i];
    });
    const weights = new Float32Array(N);
    await group("twice", () => ti.tape(loss, () => (weigh(weights), weigh(weights))));
  });
  const main = `ctx->args[0].ptr_void = (void *)start, ctx->earg[0] = ${N};
    Tg_twice(ctx); REPORT(x_grad);`;
  assertClose(await printedBy(folder, main), START.map((v) => 2 * v));
});

for (const when of ["in a group", "outside groups", "since before the recording"]) {
  test(`a kernel that runs only on a tape, ${when}, can be called from C`, async () => {
    using folder = await exported(async (path) => {
      const [x, loss] = fields();
      const measure = ti.kernel(() => {
        for (const i of x) loss.value += x[i] = x[i] ** 2;
      });
      const run = () => ti.tape(loss, () => measure());
      if (when.startsWith("since")) {
        await ti.stopRecording();
        await run();
        ti.startRecording(path);
      }
      await (when === "in a group" ? group("learn", run) : run());
    });
    assert.doesNotMatch(folder.header, /titano_/);
    const found = await printedBy(folder, "Tk_measure(ctx); REPORT(loss);");
    assertClose(found, [START.reduce((sum, v) => sum + v * v, 0)]);
  });
}

test("a minimum has a winner where the C compiler may fuse products and sums", async () => {
  using folder = await exported(async () => {
    const [x, loss] = fields();
    const squares = ti.field(ti.f32, N);
    const closest = ti.kernel(() => {
      loss.value = 1e9;
      for (const i of x) {
        // The adjoint has no store, so only there is the product free to fuse.
        squares[i] = ti.stopGradient(x[i] * x[i]);
        ti.atomicMin(loss.value, Math.abs(x[i] * x[i] - 0.3));
      }
    });
    await group("find", () => ti.tape(loss, () => closest()));
  });
  const winners = await numbersOfMain(
    folder,
    `for (int round = 1; round <= 40; round++) {
      float all[${N}];
      int winners = 0;
      for (int i = 0; i < ${N}; i++) all[i] = (float)fabs(sin(i * round));
      Ti_write_x(ctx, all);
      Tg_find(ctx);
      Ti_read_x_grad(ctx, all);
      for (int i = 0; i < ${N}; i++) winners += all[i] != 0;
      SHOW(winners);
    }`,
    { build: ["cc", "-O2", "-march=native", "-ffp-contract=fast"] },
  );
  assert.deepEqual(winners, numbers(40, () => 1));
});

test("a group replays journals, checkpoints, custom gradients and noGradient", async () => {
  using folder = await exported(async () => {
    const [x, loss] = fields();
    const [clock, scale] = [ti.field(ti.i32, []), tracked(ti.f32, [])];
    const square = ti.kernel(() => {
      const t = clock.value++;
      for (const i of ti.range(t, t + 2)) x[i] *= x[i];
    });
    const findScale = ti.kernel(() => void (scale.value = x[N - 1]));
    const measure = ti.kernel(() => {
      for (const i of x) loss.value += scale.value * x[i];
    });
    const custom = ti.customGradient(measure, () => (measure(), measure.grad()));
    const body = () => (clock.set(0),
      numbers(150, () => square()),
      ti.noGradient(findScale),
      custom());
    await group("plain", () => ti.tape(loss, body));
    await group("thrifty", () => ti.tape(loss, body, { checkpoint: true }));
  });
  const power = (i) => i > 150 ? 1 : i === 0 || i === 150 ? 2 : 4;
  const expected = START.map((v, i) => START[N - 1] * power(i) * v ** (power(i) - 1));
  const main =
    "Tg_plain(ctx); REPORT(x_grad); Ti_write_x(ctx, start); Tg_thrifty(ctx); REPORT(x_grad);";
  assertClose(await printedBy(folder, main), [...expected, ...expected]);
});
