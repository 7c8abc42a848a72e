// Kinds of fault that other kernel compilers have had.

import assert from "node:assert/strict";
import * as ti from "../../mod.ts";
import { start, test } from "../support/backends.ts";
import { COUNT, fails, plain, sameAs, sameAsJavaScript, upTo } from "./support.ts";

const LOWEST = -(2 ** 31);

test("a store before continue is kept", async () => {
  const [flag, out] = [ti.field(ti.i32, COUNT), ti.field(ti.i32, COUNT)];
  flag.write(upTo(COUNT, (i) => i % 3));
  ti.kernel(() => {
    for (const i of flag) {
      if (flag[i] === 0) {
        out[i] = 1;
        continue;
      }
      out[i] = 100;
    }
  })();
  assert.deepEqual(await out.toArray(), upTo(COUNT, (i) => i % 3 ? 100 : 1));
});

test("jumps keep the values round them", async () => {
  function carried(last) {
    let [carry, total] = [10, 0];
    for (let i = 0; i <= 6; i++) {
      total += carry;
      carry = i;
      if (i === last) continue;
      carry = 100;
    }
    return total;
  }
  function odds(never) {
    let digits = 0;
    for (let i = 0; i <= 9; i++) {
      if (i % 2 === 0) continue;
      if (i === never) break;
      digits = digits * 10 + i;
    }
    return digits;
  }
  function unrolled(stop) {
    let notes = 0;
    for (const step of ti.static(ti.range(3))) {
      notes = notes * 16 + 0xa;
      if (step === stop) break;
      notes = notes * 16 + 0xb;
    }
    return notes;
  }
  function root(n) {
    let k = 0;
    while (true) if (++k * k > n) return k - 1;
  }
  const serial = ti.kernel(
    [ti.i32],
    ti.ivec4,
    (five) => [carried(five), odds(-five), unrolled(five), root(five * 20)],
  );
  assert.deepEqual([...await serial(5)], [515, 13579, 0xababab, 10]);
  await sameAsJavaScript({ carried, odds, unrolled, root }, { dtype: ti.i32 });
});

test("&& and || skip their right side", async () => {
  const calls = ti.field(ti.i32, COUNT);
  const noted = (i) => (calls[i] += 1, true);
  const run = ti.kernel([ti.bool, ti.bool], ti.i32, (no, yes) => {
    let count = 0;
    for (const i of calls) {
      no && noted(i);
      yes || noted(i);
      if (no && noted(i)) count += 1000;
      const either = yes || noted(i);
      count += either ? 1 : noted(i);
      i % 2 === 0 && noted(i);
    }
    return count;
  });
  assert.equal(await run(false, true), COUNT);
  assert.deepEqual(await calls.toArray(), upTo(COUNT, (i) => 1 - i % 2));
});

test("a local takes the widest type that it is given", async () => {
  const run = ti.kernel([], ti.f32, () => {
    let s = 0;
    s = 2.33;
    return s;
  });
  assert.equal(await run(), Math.fround(2.33));
});

test("a reduction starts from its operator's identity", async () => {
  const unsigned = ti.field(ti.u32, 2);
  unsigned.write([2 ** 31 + 5, 100]);
  const Extremes = ti.types.struct({ most: ti.i32, real: ti.f32, least: ti.u32, bits: ti.u32 });
  const run = ti.kernel([], Extremes, () => {
    let [most, real, least, bits] = [-1000, -1000.5, ti.u32(0xffffffff), ti.u32(0xffffffff)];
    for (const i of ti.range(1, 20)) {
      most = Math.max(most, -i);
      real = Math.max(real, -i);
    }
    for (const i of unsigned) {
      least = Math.min(least, unsigned[i]);
      bits &= unsigned[i];
    }
    return { most, real, least, bits };
  });
  assert.deepEqual(await run(), { most: -1, real: -1, least: 100, bits: 4 });
});

test("atomics that only look private stay atomic", async () => {
  const n = 100_003;
  const [pairs, halves] = [ti.field(ti.i32, n + 1), ti.field(ti.f32, n)];
  ti.kernel(() => {
    for (const i of ti.range(n)) {
      pairs[i] += 1;
      pairs[i + 1] += 1;
      halves[i >> 1] += 1;
    }
  })();
  assert.deepEqual(await pairs.toArray(), upTo(n + 1, (i) => i === 0 || i === n ? 1 : 2));
  assert.deepEqual(await halves.toArray(), upTo(n, (i) => Math.max(0, Math.min(2, n - 2 * i))));
});

test("one buffer as two arguments shows its writes", async () => {
  const out = ti.field(ti.i32, COUNT);
  const body = (a, b) => {
    for (const i of out) {
      const before = b[i];
      a[i] = before + i;
      out[i] = b[i] * 2;
    }
  };
  const Numbers = ti.types.ndarray(ti.i32, 1);
  const onArrays = ti.kernel([Numbers, Numbers], body);
  const onFields = ti.kernel([ti.template(), ti.template()], body);
  const [host, device] = [new Int32Array(COUNT), ti.ndarray(ti.i32, COUNT)];
  const field = ti.field(ti.i32, COUNT);
  for (const [run, buffer] of [[onArrays, host], [onArrays, device], [onFields, field]]) {
    out.fill(-1);
    await run(buffer, buffer);
    assert.deepEqual(await out.toArray(), upTo(COUNT, (i) => 2 * i));
  }
  await onArrays(new Int32Array(COUNT), new Int32Array(COUNT).fill(4));
  assert.deepEqual(await out.toArray(), upTo(COUNT, () => 8));

  const shared = new Int32Array(COUNT + 1);
  const shifted = ti.kernel([Numbers, Numbers], ti.i32, (a, b) => {
    const before = b[0];
    a[1] = 7;
    return b[0] - before;
  });
  assert.equal(await shifted(shared, shared.subarray(1)), 7);
});

test("division, remainder and power are JavaScript's", async () => {
  const Results = ti.types.struct({ reals: ti.types.vector(5, ti.f32), whole: ti.ivec4 });
  const run = ti.kernel([ti.i32, ti.i32, ti.f32], Results, (one, large, real) => ({
    reals: [
      one / 5,
      Math.trunc(real * -5.9 / 2.1),
      (-real) ** one,
      (-2 * real) ** (3 * real),
      1 / 5,
    ],
    whole: [Math.floor(large / (3 * one)), -one % 768, ti.mod(-one, 768), (5 * one) ** (3 * one)],
  }));
  const { reals, whole } = await run(1, 2_000_000_001, 1);
  assert.deepEqual([...reals], [0.2, -2, -1, -8, 0.2].map(Math.fround));
  assert.deepEqual([...whole], [666_666_667, -1, 767, 125]);
});

test("integer traps have values, and raise no signal", async () => {
  const inputs = ti.field(ti.i32, COUNT);
  const [nan, huge] = [ti.field(ti.f32, COUNT), ti.field(ti.f32, COUNT)];
  nan.fill(NaN);
  huge.write(upTo(COUNT, (i) => i % 2 ? 1e20 : -Infinity));
  const zero = (i) => inputs[i];
  const traps = {
    floorDivByZero: [(i) => ti.floorDiv(1, zero(i)), () => 0],
    quotientByZero: [(i) => (i / zero(i)) | 0, () => 0],
    remainderByZero: [(i) => 1 % zero(i) + ti.mod(i, zero(i)), () => 0],
    inLiterals: [() => ti.floorDiv(1, 0) + 1 % 0 + 5, () => 5],
    lowestByMinusOne: [(i) => ti.floorDiv(zero(i) + LOWEST, zero(i) - 1), () => LOWEST],
    lowestRemainder: [(i) => (zero(i) + LOWEST) % (zero(i) - 1), () => 0],
    leftBy33: [(i) => i << zero(i) + 33, (i) => i << 33],
    rightBy33: [(i) => -i >> zero(i) + 33, (i) => -i >> 33],
    fromNan: [(i) => ti.i32(nan[i]) + ti.i32(NaN), () => 0],
    fromHuge: [(i) => ti.i32(huge[i]), (i) => i % 2 ? -LOWEST - 1 : LOWEST],
    comparison: [(i) => ti.i32(zero(i) < i), (i) => i ? 1 : 0],
  };
  await sameAs(traps, { dtype: ti.i32 });
  const pairs = Object.values(traps);
  const programs = pairs.map(([program]) => program);
  const serial = ti.kernel(
    [],
    ti.types.vector(pairs.length, ti.i32),
    () => programs.map((program) => program(3)),
  );
  assert.deepEqual([...await serial()], pairs.map(([, expected]) => expected(3)));
});

test("awkward constants are printed rightly", async () => {
  const c = -0.95;
  const constants = [Infinity, -Infinity, NaN, -0, 1e-45, 3.4028235e38, LOWEST];
  const out = ti.field(ti.f32, constants.length + 1);
  ti.kernel([ti.f32], (x) => {
    constants.forEach((constant, k) => out[k] = constant);
    out[constants.length] = x - c;
  })(1);
  assert.deepEqual(await out.toArray(), [...constants, 1 - Math.fround(c)].map(Math.fround));
});

test("any JavaScript name can be used", async () => {
  const Odd = ti.types.struct(
    Object.fromEntries(
      ["loop", "float", "main", "_", "__x", "$a", "größe"].map((n) => [n, ti.i32]),
    ),
  );
  const int = ti.field(Odd, 3, { name: "struct" });
  const body = (fn, restrict) => {
    let [loop, float, main, _, __x, $a, größe] = upTo7.map((k) => k * fn);
    for (let auto = 0; auto < restrict; auto++) {
      [loop++, float++, main++, _++, __x++, $a++, größe++];
    }
    for (const f32 of int) int[f32] = { loop, float, main, _, __x, $a, größe };
    return int[2];
  };
  const upTo7 = upTo(7);
  for (const name of ["loop", "main", "_", "__x", "$a", "größe", "float"]) {
    const result = await ti.kernel([ti.i32, ti.i32], Odd, body, { name })(10, 2);
    assert.deepEqual(Object.values(result), upTo(7, (k) => 10 * k + 2));
  }
});

test("arguments and results of mixed widths arrive intact", async () => {
  const All = ti.types.struct({ a: ti.u8, b: ti.i32, v: ti.vec3, c: ti.f32, on: ti.bool });
  const run = ti.kernel(
    [ti.u8, ti.i32, ti.vec3, ti.f32, ti.bool],
    All,
    (a, b, v, c, on) => ({ a, b, v, c, on }),
  );
  const expected = { a: 255, b: 2, v: [1.5, -2, 3], c: 0.25, on: true };
  assert.deepEqual(plain(await run(...Object.values(expected))), expected);
});

test("narrow stores lose no neighbour", async () => {
  const n = 20_011;
  const fields = [ti.u8, ti.i8, ti.u16, ti.i16, ti.f16].map((dtype) => ti.field(dtype, n));
  const flags = ti.field(ti.bool, n);
  ti.kernel(() => {
    for (const i of flags) {
      for (const field of fields) field[i] = i % 100 + 1;
      flags[i] = i % 3 > 0;
    }
    for (const i of flags) for (const field of fields) field[n - 1 - i] += 2;
  })();
  for (const field of fields) assert.deepEqual(await field.toArray(), upTo(n, (i) => i % 100 + 3));
  assert.deepEqual(await flags.toArray(), upTo(n, (i) => i % 3 > 0));
});

test("a strided host array is written through", async () => {
  const mark = ti.kernel([ti.types.ndarray(ti.f32, 2), ti.i32], (a, step) => {
    for (const [i, j] of a) a[i][j] = 1 + step * (10 * i + j);
  });
  const data = new Float32Array(15);
  const transposed = { data, shape: [5, 3], stride: [1, 5], offset: 0 };
  await mark(transposed, 0);
  assert.deepEqual([...data], upTo(15, () => 1));
  await mark(transposed, 1);
  assert.deepEqual([...data], upTo(15, (k) => 1 + 10 * (k % 5) + Math.floor(k / 5)));
  data.fill(0);
  await mark({ data, shape: [2, 2], stride: [-5, 2], offset: 6 }, 1);
  assert.deepEqual([...data], [0, 11, 0, 12, 0, 0, 1, 0, 2, 0, 0, 0, 0, 0, 0]);
});

test("a loop of any size is run whole or refused", async () => {
  const visits = ti.kernel([ti.i32, ti.i32, ti.i32], ti.i32, (rows, begin, end) => {
    let count = 0;
    for (const _ of ti.ndrange(rows, [begin, end])) count++;
    return count;
  });
  assert.equal(await visits(1, 0, 20_000_000), 20_000_000);
  assert.equal(await visits(3, 5, 5), 0);
  assert.equal(await visits(3, 9, 2), 0);
  assert.equal(await visits(-3, 9, 2), 0);
  assert.equal(await visits(3, -2, 2), 12);
  const tooLong = /more than 2147483647 iterations/;
  await fails(() => visits(65536, 0, 65536), tooLong);
  await fails(() => visits(1, -2e9, 2e9), tooLong);
  await fails(
    ti.kernel(() => {
      for (const _ of ti.ndrange(65536, 65536));
    }),
    tooLong,
  );
  const unsigned = ti.kernel([ti.u32], (n) => {
    for (const _ of ti.range(n));
  });
  await fails(() => unsigned(3e9), /must fit in an i32, but this one is 3000000000/);
});

test("a long serial loop is right, or an error where the adapter cuts it", async (backend) => {
  function walk(steps) {
    let state = 1;
    for (let k = 0; k < steps; k++) state = Math.imul(state, 1664525) + k | 0;
    return state;
  }
  const outcome = await ti.kernel([ti.i32], ti.i32, walk)(1_000_000).catch((error) => error);
  if (backend === "webgpu" && outcome instanceof Error) assert.match(outcome.message, /loop/);
  else assert.equal(outcome, walk(1_000_000));
});

test("each seed has its own stream", async (backend) => {
  const streams = [];
  for (const seed of [1, 2, 3, 1]) {
    await start(backend, { seed });
    const draw = ti.kernel([], ti.uvec4, () => ti.random(ti.uvec4));
    streams.push(String(await draw()));
  }
  assert.equal(new Set(streams).size, 3);
  assert.equal(streams[3], streams[0]);
});
