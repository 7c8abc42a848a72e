import assert from "node:assert/strict";
import * as ti from "../../mod.ts";
import { test } from "../support/backends.ts";
import { assertClose } from "../support/close.ts";
import { COUNT, fails, sameAs, sameAsJavaScript, upTo } from "./support.ts";

const INTEGERS = { i8: 8, i16: 16, i32: 32, u8: 8, u16: 16, u32: 32 };
const WIDE = { i64: 64, u64: 64 };

function fieldOf(dtype, item) {
  const field = ti.field(dtype, COUNT);
  field.write(upTo(COUNT, item));
  return field;
}

for (const widths of [INTEGERS, WIDE]) {
  test(`${Object.keys(widths).join(", ")} wrap at their width`, async () => {
    const OPERATIONS = [
      (a, b) => a + b,
      (a, b) => a - b,
      (a, b) => a * b,
      (a, b) => a % b,
      (a, b) => a & b,
      (a, b) => a | b,
      (a, b) => a ^ b,
      (a) => -a,
      (a) => ~a,
      (a, b) => a < b ? a : b,
    ];
    const cases = Object.entries(widths).map(([name, bits]) => {
      const wrap = (n) => (name[0] === "i" ? BigInt.asIntN : BigInt.asUintN)(bits, n);
      const item = (i) => wrap(BigInt(i + 1) * 0x9e3779b97f4a7c15n) || 1n;
      const toHost = bits === 64 ? BigInt : Number;
      const input = fieldOf(ti[name], (i) => toHost(item(i)));
      // A wider field than the result, so that the store does no wrapping of its own.
      const output = ti.field(bits < 32 ? ti.i32 : ti[name], [COUNT, OPERATIONS.length + 1]);
      return { name, wrap, item, toHost, input, output };
    });
    ti.kernel(() => {
      for (const i of ti.range(COUNT)) {
        for (const { input, output } of cases) {
          const [a, b] = [input[i], input[COUNT - 1 - i]];
          OPERATIONS.forEach((operation, k) => output[i][k] = operation(a, b));
          output[i][OPERATIONS.length] = Math.trunc(a / b);
        }
      }
    })();
    for (const { name, wrap, item, toHost, output } of cases) {
      const row = (i) =>
        [...OPERATIONS, (a, b) => a / b].map((f) => toHost(wrap(f(item(i), item(COUNT - 1 - i)))));
      assert.deepEqual({ [name]: await output.toArray() }, { [name]: upTo(COUNT, row) });
    }
  });
}

test("every scalar type passes through arguments, fields and results", async () => {
  const values = {
    i8: -128,
    i16: -32768,
    i32: -(2 ** 31),
    i64: -(2n ** 63n),
    u8: 255,
    u16: 65535,
    u32: 2 ** 32 - 1,
    u64: 2n ** 64n - 1n,
    f16: 65504,
    f32: Math.fround(0.1),
    f64: 0.1,
    bool: true,
  };
  const All = ti.types.struct(Object.fromEntries(Object.keys(values).map((n) => [n, ti[n]])));
  const field = All.field(3);
  const run = ti.kernel([All], All, (all) => {
    for (const i of field) field[i] = all;
    return field[1];
  });
  assert.deepEqual(await run(values), values);
  assert.deepEqual(await field.get(2), values);
});

test("operators on integers are JavaScript's", () => {
  const mixed = (i) => Math.imul(i + 1, 0x9e3779b1);
  return sameAsJavaScript({
    floor: (i) => Math.floor(mixed(i) / (i - 40)),
    ceil: (i) => Math.ceil(mixed(i) / (i + 2)),
    trunc: (i) => Math.trunc(mixed(i) / 7),
    orZero: (i) => (mixed(i) / 3) | 0,
    twoTildes: (i) => ~~(mixed(i) / 3) + ~~(i * 0.7),
    remainder: (i) => mixed(i) % (i - 40),
    shifts: (i) => mixed(i) << i ^ mixed(i) >> i ^ mixed(i) >>> i,
    negativeCount: (i) => 1 << -i,
    midpoint: (i) => (i + 2_000_000_000 + (i + 2_000_000_000) >>> 1) - 2_100_000_000,
    masks: (i) => (mixed(i) & 0xffff0000 ^ 0x9e3779b9) >> 3,
    unsignedOrder: (i) => mixed(i) >>> 0 > 3_000_000_000,
    mixedSigns: (i) => (mixed(i) < mixed(i + 1) >>> 0) + 2 * (mixed(i) === mixed(i) >>> 0),
    floatWraps: (i) => (i - 18) * 536870912.0 | 0,
    modulo32: (i) => (mixed(i) >>> 0) % 2 ** 32 & 0xff,
    leadingZeros: (i) => Math.clz32(mixed(i) >>> i) + Math.clz32(i),
    booleans: (i) => (i > 3) + (i > 9) * 2 - +(i > 20) + ((i > 1) & (i < 5)) + ~(i > 7),
    floatBounds: (i) =>
      (999_999_980 + i < 1e9) + 2 * (16_777_200 + i === 16_777_217.0) + 4 * (2.5 >= i) +
      8 * (i > 6.5) + 16 * (i !== 0.5) + 32 * (i < 0 / 0) + 64 * (-1e12 < i) + 128 * (i <= 3.5),
    extremes: (i) =>
      Math.min(i, 20, 40 - i) + Math.max(-i, -5) + Math.abs(9 - i) * Math.sign(i - 9),
    constantPower: (i) => (i - 9) ** 5,
    runTimePower: (i) => 3 ** (i % 20),
    literals: () => 0b101 + 0o17 + 0xe + 1_000 + (2 ** 40 + 3) % 7,
  }, { dtype: ti.i32 });
});

test("bigints are 64-bit integers", () =>
  sameAsJavaScript({
    product: (i) => BigInt(i - 9) * 3_000_000_007n * 1_000_003n,
    shifts: (i) => (1n << BigInt(i + 20)) - (-(2n ** 62n) >> BigInt(i)),
    remainder: (i) => (BigInt(i) - 2n ** 60n) % 1_000_000_007n,
    masked: (i) => BigInt(i) * 0x123456789abn & (1n << 40n) - 1n,
    compared: (i) => 2n ** 53n + BigInt(i) > 2n ** 53n + 4n,
    throughNumber: (i) => Number(BigInt(i) << 40n) / 4,
  }, { dtype: ti.i64 }));

test("mixed types promote, and casts wrap, truncate or saturate", () => {
  const real = (i) => (i - 18) * 17.25;
  const clamp = (x, low, high) => Math.min(high, Math.max(low, Math.trunc(x)));
  return sameAs({
    narrowWithLiteral: [(i) => ti.u8(i) + 250, (i) => (i + 250) % 256],
    literalTooLarge: [(i) => ti.u8(i) + 300, (i) => i + 300],
    widerWins: [(i) => ti.u8(200) * ti.i16(i), (i) => 200 * i],
    unsignedWins: [(i) => ti.u8(1) + ti.i8(-i), (i) => 1 - i & 255],
    floatWins: [(i) => ti.u8(i) * 100.0, (i) => i * 100],
    halves: [(i) => ti.f16(i * 0.1) * 3, (i) => Math.f16round(Math.f16round(i * 0.1) * 3)],
    onlyRounded: [(i) => Math.f16round(i + 0.001) * 4096, (i) => Math.f16round(i + 0.001) * 4096],
    wraps: [(i) => ti.i8(i * 9), (i) => i * 9 << 24 >> 24],
    truncates: [(i) => ti.i32(real(i)), (i) => Math.trunc(real(i))],
    saturatesI8: [(i) => ti.i8(real(i)), (i) => clamp(real(i), -128, 127)],
    saturatesU8: [(i) => ti.u8(real(i)), (i) => clamp(real(i), 0, 255)],
    saturatesU32: [(i) => ti.u32(real(i)), (i) => clamp(real(i), 0, Infinity)],
    toBool: [(i) => ti.bool(i % 3 * 0.25) + Boolean(i % 2), (i) => (i % 3 > 0) + i % 2],
    literalsInDouble: [(i) => i + (1e16 + 2 - 1e16), (i) => i + 2],
    wholeIndex: [(i) => [5, 6, 7][Math.floor(i / 40.0 * 2) + 1], (i) => i < 20 ? 6 : 7],
  });
});

test("a float stored to an integer truncates", async () => {
  const x = ti.field(ti.i32, 3);
  ti.kernel([ti.f32], (real) => {
    [x[0], x[1], x[2]] = [real, -real, 7];
    x[2] *= 0.5;
  })(2.9);
  assert.deepEqual(await x.toArray(), [2, -2, 3]);
});

test("bitCast keeps the bits", () => {
  const recast = (From, To, x) => new To(new From([x]).buffer)[0];
  return sameAs({
    toBits: [(i) => ti.bitCast(i * 0.25, ti.i32), (i) => recast(Float32Array, Int32Array, i / 4)],
    fromBits: [
      (i) => ti.bitCast(100 + i << 23, ti.f32) * 2 ** 27 % 2 ** 20,
      (i) => 2 ** i % 2 ** 20,
    ],
    half: [
      (i) => ti.bitCast(ti.f16(-i - 1), ti.i16),
      (i) => recast(Float16Array, Int16Array, -i - 1),
    ],
    sign: [(i) => ti.bitCast(ti.u8(i * 7), ti.i8), (i) => recast(Uint8Array, Int8Array, i * 7)],
    vector: [(i) => ti.bitCast(ti.vec2(i, 1), ti.u32).y, () => 0x3f800000],
    double: [
      (i) => ti.bitCast(ti.f64(i + 1), ti.i64) >> 32n,
      (i) => Number(recast(Float64Array, BigInt64Array, i + 1) >> 32n),
    ],
  }, { dtype: ti.i32 });
});

test("defaultFloat makes fractions doubles", () =>
  sameAsJavaScript({
    third: (i) => i / 3,
    chosen: (i) => i % 2 ? 0.1 : 0.7,
    root: (i) => Math.floor(Math.sqrt(i + 0.1) * 1e9),
    rounded: (i) => Math.fround(i / 3) * 0.1,
    sum(i) {
      let sum = 0;
      for (let k = 0; k < i; k++) sum += 0.1;
      return sum;
    },
  }, { dtype: ti.f64, tolerance: 1e-15 }), { defaultFloat: "f64" });

test("functions of f64 are exact to a double, or refused on webgpu", async (backend) => {
  const common = ti.kernel([ti.f64], ti.f64, (x) => Math.sin(x) + Math.exp(x));
  assertClose(await common(0.3), Math.sin(0.3) + Math.exp(0.3), 1e-15);
  const rare = ti.kernel([ti.f64], ti.f64, (x) => Math.asinh(x));
  if (backend === "webgpu") await fails(() => rare(0.3), /f64/);
  else assertClose(await rare(0.3), Math.asinh(0.3), 1e-15);
});

test("Math agrees with JavaScript", async (backend) => {
  const over = (low, high, names) =>
    names.split(" ").map((name) => [name, (i) => Math[name](low + (high - low) * i / 36)]);
  await sameAsJavaScript({
    ...Object.fromEntries([
      ...over(-3, 3, "sin cos atan sinh cosh tanh asinh exp expm1 cbrt abs fround"),
      ...over(-0.95, 0.95, "tan asin acos atanh log1p"),
      ...over(1.1, 900, "sqrt log log2 log10 acosh"),
    ]),
    atan2: (i) => Math.atan2(i % 5 - 2, i % 7 - 3),
    hypot: (i) => Math.hypot(i, 3 - i, 0.5) + Math.hypot(i * 1e30, 1e30) / 1e30,
    pow: (i) => Math.pow(i / 9, i / 11) + (-1.5) ** (i % 7 - 3),
    remainder: (i) => (i * 1.25 - 20) % 3.5,
    tests: (i) => Number.isInteger(i / 4) + 2 * Number.isFinite(i * 0.5) + 4 * isNaN(i * 0.5),
    constants: (i) => Math.PI * i + Math.E,
    // The accuracy of a GPU's functions is its driver's.
  }, { tolerance: backend === "webgpu" ? 1e-3 : 1e-5 });
  await sameAsJavaScript(Object.fromEntries([
    ...["round", "floor", "ceil", "trunc", "sign"].map((f) => [f, (i) => Math[f]((i - 18) / 4)]),
    ["justBelowHalf", (i) => Math.round(0.4999999701976776 + i * 0)],
  ]));
});

test("NaN, infinities and -0 behave as in JavaScript", async () => {
  const special = [NaN, Infinity, -Infinity, 0, -0, 1, -1];
  const input = fieldOf(ti.f32, (i) => special[i % 7]);
  const PAIRS = [
    Math.min,
    Math.max,
    Math.hypot,
    Math.pow,
    Math.atan2,
    (a, b) => a % b,
    (a, b) => a / b,
    (a, b) => a * 0 + b,
    (a, b) => a || b,
    (a, b) => (a < b) + 2 * (a >= b) + 4 * (a !== b) + 8 * !(a <= b) + 16 * !a,
    (a) => Math.sign(a),
    (a) => Math.round(a),
    (a) => a ** 0.5,
    (a) => (a | 0) + Number.isFinite(a) + 2 * Number.isNaN(a) + 4 * Number.isInteger(a),
  ];
  const output = ti.field(ti.f32, [PAIRS.length, 7, 7]);
  ti.kernel(() => {
    for (const [i, j] of ti.ndrange(7, 7)) {
      for (const k of ti.static(ti.range(PAIRS.length))) {
        output[k][i][j] = PAIRS[k](input[i], input[j]);
      }
    }
  })();
  const found = await output.toArray();
  PAIRS.forEach((f, k) => {
    const expected = special.map((a) => special.map((b) => Math.fround(f(a, b))));
    assert.deepEqual({ [f]: found[k] }, { [f]: expected });
  });
}, { only: ["js", "cpu", "wasm"] });

test("the functions of ti follow their definitions", () => {
  const x = (i) => (i - 18) / 8;
  const unit = (t) => Math.min(1, Math.max(0, t));
  return sameAs({
    mod: [(i) => ti.mod(x(i), 0.75), (i) => x(i) - 0.75 * Math.floor(x(i) / 0.75)],
    negativeMod: [(i) => ti.mod(i, -5), (i) => i + 5 * Math.floor(i / -5)],
    floorDiv: [(i) => ti.floorDiv(i - 18, 4), (i) => Math.floor((i - 18) / 4)],
    clamp: [(i) => ti.clamp(x(i), 0, 1), (i) => unit(x(i))],
    mix: [(i) => ti.mix(2, 10, x(i)), (i) => 2 + 8 * x(i)],
    fract: [(i) => ti.fract(x(i)), (i) => x(i) - Math.floor(x(i))],
    step: [(i) => ti.step(0.5, x(i)), (i) => Number(x(i) >= 0.5)],
    smoothstep: [
      (i) => ti.smoothstep(0, 1, x(i)),
      (i) => 3 * unit(x(i)) ** 2 - 2 * unit(x(i)) ** 3,
    ],
    rsqrt: [(i) => ti.rsqrt(i + 1), (i) => (i + 1) ** -0.5],
    select: [(i) => ti.select(i % 2, i, 0.5), (i) => i % 2 ? i : 0.5],
    onVectors: [
      (i) => ti.max(ti.floor(ti.vec2(x(i), 2.5)), ti.sqrt([0, i]), -1).dot([1, 10]),
      (i) => Math.max(Math.floor(x(i)), 0) + 10 * Math.max(2, Math.sqrt(i)),
    ],
  }, { tolerance: 1e-5 });
});

test("bitCast on the host takes a whole number for the float that it is", () => {
  assert.equal(ti.bitCast(ti.f32(1), ti.u32), 0x3f800000);
  assert.equal(ti.bitCast(-2, ti.i32), 0xc0000000 | 0);
  assert.equal(ti.bitCast(1, ti.u16), 0x3c00);
  assert.equal(ti.bitCast(1.5, ti.u64), 0x3ff8n << 48n);
  assert.equal(ti.bitCast(0xc0000000, ti.f32), -2);
  assert.equal(ti.bitCast(0x3c00, ti.f16), 1);
  assert.deepEqual([...ti.bitCast(ti.ivec2(1, -1), ti.u32)], [1, 0xffffffff]);
  assert.throws(() => ti.bitCast(-1, ti.u32), /-1 could be an integer or a float/);
}, { only: ["js"] });
