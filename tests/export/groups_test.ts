import assert from "node:assert/strict";
import * as ti from "../../mod.ts";
import { exported, numbersOfMain, testWith } from "../support/c_programs.ts";
import { actionsOf } from "./support.ts";

const test = (name, body) => testWith(["cc"], name, body);
const group = ti.recordKernelGroup;
const groupNames = ({ entries }) => actionsOf(entries, "group_begin").map(({ content }) => content);

test("a group replays its launches, arguments and writes in order", async () => {
  using folder = await exported(async () => {
    const x = ti.field(ti.i32, 4, { name: "x" });
    const [y, pairs] = [ti.field(ti.i32, 4), ti.field(ti.ivec2, 4)];
    const add = ti.kernel([ti.i32], (n) => {
      for (const i of x) x[i] += n + pairs[i].y;
    });
    const twice = ti.kernel(() => {
      for (const i of x) x[i] *= 2;
    });
    await group("frame", async () => {
      y.fill(5);
      y.set(1, 7);
      x.copyFrom(y);
      add(1);
      await group("inner", twice);
      pairs.write([[0, 100], [0, 200], [0, 300], [0, 400]]);
      add(-3);
    });
    // It is not awaited, and still ends here.
    group("again", () => void add(0));
    await twice();
  });
  assert.match(folder.source, /^\/\/ group frame: \['add', 'twice', 'add'\]$/m);
  assert.match(folder.header, /^\/\/ group again: \['add'\]$/m);
  const main = `int32_t x[4]; Tg_frame(ctx); Tg_inner(ctx); Ti_read_x(ctx, x); SHOW_ALL(x);`;
  assert.deepEqual(await numbersOfMain(folder, main), [218, 426, 618, 818]);
});

test("a group passes every bit of its arguments", async () => {
  const doubles = [0.1, -0, 1e300, 2 ** 70, 5e-324, -Infinity, 3];
  using folder = await exported(async () => {
    const [reals, words] = [ti.field(ti.f64, doubles.length), ti.field(ti.u64, 2)];
    const real = ti.kernel([ti.i32, ti.f64], (k, x) => void (reals[k] = x));
    const Pair = ti.types.struct({ a: ti.u64, b: ti.i64 });
    const word = ti.kernel([Pair], ({ a, b }) => void (words[0] = a, words[1] = ti.u64(b)));
    await group("all", () => {
      doubles.forEach((x, k) => real(k, x));
      word({ a: 2n ** 64n - 1n, b: -(2n ** 63n) });
    });
  });
  const main = `
    double reals[Ti_length_reals]; uint64_t words[2];
    Tg_all(ctx); Ti_read_reals(ctx, reals); Ti_read_words(ctx, words);
    SHOW_ALL(reals); SHOW(~words[0]); SHOW(words[1] - INT64_MAX);`;
  assert.deepEqual(await numbersOfMain(folder, main), [...doubles, 0, 1]);
});

test("a group's caller passes its host arrays, and device arrays lie in the root", async () => {
  using folder = await exported(async () => {
    const Row = ti.types.ndarray(ti.i32, 1);
    const add = ti.kernel([Row, Row], (from, to) => {
      for (let i = 0; i < from.shape[0]; i++) to[i] += from[i];
    });
    const [memory, kept] = [new Int32Array(4), ti.ndarray(ti.i32, 3)];
    // The two views overlap and have one shape, but are not the same array.
    const [a, b] = [memory.subarray(0, 3), memory.subarray(1)];
    await group("all", () => (add(a, b), add(b, kept), add(kept, a)));
  });
  const main = `
    int32_t a[] = {1, 2, 3}, b[] = {10, 20, 30};
    ctx->args[0].ptr_i32 = a, ctx->args[1].ptr_i32 = b;
    ctx->earg[0] = ctx->earg[8] = 3;
    Tg_all(ctx); SHOW_ALL(a); SHOW_ALL(b);`;
  assert.deepEqual(await numbersOfMain(folder, main), [12, 24, 36, 11, 22, 33]);
});

test("a million launches make a small file, in a group and outside", async () => {
  const rounds = 500_000;
  using folder = await exported(async () => {
    const sum = ti.field(ti.i32, []);
    const add = ti.kernel([ti.i32], (n) => void (sum.value += n));
    const mix = ti.kernel([ti.f32], (_) => void (sum.value ^= 5));
    const loop = () => {
      for (let k = 0; k < rounds; k++) add(7 - 3 * k), mix(0.5);
    };
    await add(0), await mix(0);
    loop();
    await group("long", loop);
  });
  assert.ok(Deno.statSync(folder.file("program.yml")).size < rounds / 5);
  assert.ok(folder.source.length < rounds / 5);
  const outside = actionsOf(folder.entries, "launch_kernel").filter(({ args }) => !args);
  assert.equal(outside.reduce((sum, { count = 1 }) => sum + count, 0), 2 * rounds + 2);
  let wanted = 0;
  for (let k = 0; k < rounds; k++) wanted = (wanted + 7 - 3 * k) ^ 5;
  const main = "int32_t sum; Tg_long(ctx); Ti_read_sum(ctx, &sum); SHOW(sum);";
  assert.deepEqual(await numbersOfMain(folder, main), [wanted]);
});

test("loops that change their pace are replayed step for step", async () => {
  let state = 1;
  const random = (below) => (state = state * 48271 % 2147483647) % below;
  const numbers = Array.from({ length: 30 }, () => {
    const round = Array.from({ length: 1 + random(4) }, () => [random(100), random(3) - 1]);
    return Array.from({ length: random(150) }, (_, k) => round.map(([at, by]) => at + k * by));
  }).flat(2);
  using folder = await exported(async () => {
    const hash = ti.field(ti.i32, []);
    const mix = ti.kernel([ti.i32], (n) => void (hash.value = hash.value * 31 + n));
    await group("all", () => numbers.forEach((n) => mix(n)));
  });
  assert.ok(actionsOf(folder.entries, "launch_kernel").length < numbers.length / 2);
  const main = "int32_t hash; Tg_all(ctx); Ti_read_hash(ctx, &hash); SHOW(hash);";
  assert.deepEqual(await numbersOfMain(folder, main), [
    numbers.reduce((hash, n) => Math.imul(hash, 31) + n | 0, 0),
  ]);
});

test("a group that changes keeps its first run, and warns once", async () => {
  const [warnings, { error }] = [[], console];
  console.error = (text) => warnings.push(text);
  using folder = await exported(async () => {
    const x = ti.field(ti.f32, []);
    const set = ti.kernel([ti.f32], (value) => void (x.value = value));
    for (const value of [1, 1]) await group("same", () => set(value));
    for (const value of [Infinity, NaN, NaN]) await group("changing", () => set(value));
  }).finally(() => console.error = error);
  assert.deepEqual(groupNames(folder), ["same", "changing"]);
  assert.equal(warnings.length, 1);
  assert.match(warnings[0], /group changing has changed/);
  const main = "float x; Tg_changing(ctx); Ti_read_x(ctx, &x); SHOW(x);";
  assert.deepEqual(await numbersOfMain(folder, main), [Infinity]);
});

Deno.test("a group that throws or is too large is left out, and the rest is kept", async () => {
  using folder = await exported(async () => {
    const large = ti.field(ti.u8, 50 * 2 ** 20);
    const use = ti.kernel([ti.f32], (_) => {});
    const look = ti.kernel([ti.types.ndarray(ti.f32, 1)], (_) => {});
    const times = (count, act) => () => Array.from({ length: count }, (_, k) => void act(k));
    await assert.rejects(group("a", () => (use(1), assert.fail("oops"))), /oops/);
    await assert.rejects(group("b", times(25_000, (k) => use(k / 7))), /more than 20000 different/);
    await assert.rejects(group("c", times(300, () => look(new Float32Array(1)))), /256 host arr/);
    await assert.rejects(group("d", () => large.write(new Uint8Array(large.shape[0]))), /64 MiB/);
    await group("fine", () => use(2));
  });
  assert.deepEqual(groupNames(folder), ["fine"]);
});

Deno.test("without a recording, a group only runs its body", async () => {
  await ti.init({ arch: "js" });
  const x = ti.field(ti.i32, []);
  ti.recordActionConfig("unused", 1);
  await group("set", () => x.set(4));
  await ti.stopRecording();
  assert.equal(await x.get(), 4);
});

test("a plain array keeps its slot through awaited launches", async () => {
  using folder = await exported(async () => {
    const twice = ti.kernel([ti.types.ndarray(ti.i32, 1)], (a) => {
      for (const i of a) a[i] *= 2;
    });
    const plain = [1, 2];
    await group("thrice", async () => {
      for (let k = 0; k < 3; k++) await twice(plain);
    });
  });
  const main = `int32_t a[] = {3, 4}; ctx->args[0].ptr_i32 = a, ctx->earg[0] = 2;
    Tg_thrice(ctx); SHOW_ALL(a);`;
  assert.deepEqual(await numbersOfMain(folder, main), [24, 32]);
});

test("a group replays the numbers and fields that a live kernel saw at each call", async () => {
  using folder = await exported(async () => {
    const sim = { from: ti.field(ti.f32, 2, { name: "a" }), to: ti.field(ti.f32, 2), rate: 1 };
    const step = ti.kernel(() => {
      for (const i of sim.from) sim.to[i] = sim.from[i] * sim.rate + i + 1;
    });
    await group("run", () => {
      for (const rate of [0.5, 1.5, 2.5, 3.5]) {
        sim.rate = rate;
        step();
        [sim.from, sim.to] = [sim.to, sim.from];
      }
    });
  }, { live: true });
  const last = ((1.5 + 1) * 2.5 + 1) * 3.5 + 1;
  const main = `float a[2]; Tg_run(ctx); Ti_read_a(ctx, a); SHOW_ALL(a);`;
  assert.deepEqual(await numbersOfMain(folder, main), [last, 2 * last]);
});
