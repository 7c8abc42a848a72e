// Numbers that change their type on the way must still give what JavaScript gives.

import assert from "node:assert/strict";
import * as ti from "../../mod.ts";
import { test } from "../support/backends.ts";
import { fails, fieldOf, plain, upTo } from "./support.ts";

const STRICT = { warnings: "error" };

test("a whole float is added to an integer as an integer", async () => {
  for (const type of [ti.u8, ti.i8, ti.u16, ti.u32, ti.i32, ti.u64, ti.i64]) {
    const hp = fieldOf(type, [100, 100, 100, 100]);
    ti.kernel([ti.f32], (damage) => {
      for (const _ of ti.range(2)) {
        hp[0] -= Math.floor(damage);
        hp[1] += Math.ceil(-damage);
        ti.atomicSub(hp[2], Math.round(-damage));
        hp[3] -= 7.0;
      }
    })(7.5);
    assert.deepEqual((await hp.toArray()).map(Number), [86, 86, 114, 86]);
  }
}, { ...STRICT, debug: true });

test("a minimum or maximum beyond the type of its cell does not wrap round", async () => {
  const [wide, narrow, signed] = [
    fieldOf(ti.u16, [60_000, 5, 5]),
    fieldOf(ti.i8, [-5, 5]),
    fieldOf(ti.i32, [7]),
  ];
  ti.kernel([ti.i32], (d) => {
    for (const _ of ti.range(2)) {
      ti.atomicMin(wide[0], d);
      ti.atomicMax(wide[1], -d);
      ti.atomicMin(wide[2], 65_536);
      ti.atomicMax(narrow[0], -d);
      ti.atomicMin(narrow[1], d);
      ti.atomicMin(signed[0], ti.u32(d) * 60_000);
    }
  })(70_000);
  assert.deepEqual([await wide.toArray(), await narrow.toArray(), await signed.get(0)], [
    [60_000, 5, 5],
    [-5, 5],
    7,
  ]);
}, STRICT);

test("debug finds an atomic sum whose operand is too large for the cell", async () => {
  const x = fieldOf(ti.u8, [10]);
  const add = ti.kernel([ti.i32], (d) => void (x[0] += d));
  await add(-3);
  assert.equal(await x.get(0), 7);
  await fails(() => add(256), /7 \+ 256 does not fit in u8/);
  await fails(() => add(-8), /does not fit in u8/);
}, { debug: true });

test("debug checks the shift of a size, and no other", async () => {
  await fails(
    () => ti.kernel([ti.i32], ti.i32, (b) => ti.i32(2) << b)(30),
    /2 << 30 does not fit in i32/,
  );
  const bits = (b) => (1 << b + 1) ^ (b * 77 << 27) ^ (255 << b) ^ (2 << b | 0);
  assert.equal(await ti.kernel([ti.i32], ti.i32, bits)(30), bits(30));
}, { debug: true });

test("whole floats combine into the right index", async () => {
  const g = ti.field(ti.u8, 300 ** 3);
  ti.kernel([ti.vec3], ({ x, y, z }) => {
    g[(Math.floor(z) * 300 + Math.floor(y)) * 300 + Math.floor(x)] = 1;
    let k = Math.floor(z);
    for (const part of [y, x + 2]) k = k * 300 + Math.floor(part);
    g[k] = 2;
  })([5.5, 7.5, 250.5]);
  const found = await Promise.all(upTo(5, (k) => g.get(22_502_104 + k)));
  assert.deepEqual(found, [0, 1, 0, 2, 0]);
}, STRICT);

test("whole floats give JavaScript's integers", async () => {
  const { floor, abs, min } = Math;
  const cell = (x, y) => floor(x) * 40_009 + floor(y);
  const programs = {
    hash: (x, y) => floor(x) * 73856093 ^ floor(y) * 19349663,
    bucket: (x, y) => (floor(x) * 73856093 + floor(y) * 19349663) % 1009,
    positiveBucket: (x, y) => abs(floor(x) * 92837111 - Math.round(y) * 689287499) % 65_537,
    stored: (x, y) => cell(x, y),
    shifted: (x, y) => -cell(x, y) >> 1,
    clamped: (x, y) => min(cell(x, y), 36_008_101),
    compared: (x, y) => cell(x, y) === cell(x, y + 1) ? 1 : cell(x, y) < cell(x, y + 1) ? 2 : 3,
    chosen: (x, y) => x > y ? cell(x, y) : cell(y, x) + 1,
    offset: (x) => 20_000_001 + floor(x),
  };
  const points = upTo(40, (i) => [i * 47.25 - 900, 800.5 - i * 31]);
  const [input, out] = [fieldOf(ti.vec2, points), ti.field(ti.i32, 40)];
  for (const [name, program] of Object.entries(programs)) {
    ti.kernel(() => {
      for (const i of out) out[i] = program(input[i].x, input[i].y);
    })();
    assert.deepEqual({ [name]: await out.toArray() }, {
      [name]: points.map(([x, y]) => program(x, y) | 0),
    });
  }
  const long = ti.kernel([ti.f32], ti.i64, (x) => floor(x) * 1_000_003 * 1009 + 1);
  assert.equal(await long(-4001.5), -4002n * 1_000_003n * 1009n + 1n);
}, STRICT);

test("a loop runs to the top of its type", async () => {
  const count = (from, to) => {
    let rounds = 0;
    for (let k = from; k <= to; k++) if (++rounds === 5) break;
    return rounds;
  };
  const top = 2 ** 31 - 1;
  const kernel = ti.kernel(
    [ti.i32, ti.i32],
    ti.ivec3,
    (from, to) => [count(from, to), count(0, to), count(top - 1, top)],
  );
  for (
    const [from, to] of [[0, top], [top - 2, top], [-top - 1, -top], [-top - 1, top], [3, 2], [
      1,
      3,
    ]]
  ) {
    assert.deepEqual(plain(await kernel(from, to)), [count(from, to), count(0, to), 2]);
  }
}, STRICT);

test("debug judges an unsigned result by the true values of its operands", async () => {
  const operations = { "+": (a, b) => a + b, "-": (a, b) => a - b, "*": (a, b) => a * b };
  for (const [symbol, apply] of Object.entries(operations)) {
    const both = [apply, (u, s) => apply(s, u)];
    for (const combine of both) {
      const kernel = ti.kernel([ti.u32, ti.i32], ti.u32, combine);
      for (
        const [u, s] of [[4, -1], [0, -5], [1, -1], [3, 7], [2 ** 32 - 1, -1], [2 ** 32 - 1, 1]]
      ) {
        const wanted = combine(u, s);
        const found = await kernel(u, s).then((n) => ti.sync().then(() => n)).catch(() => "fails");
        assert.equal(
          found,
          wanted >= 0 && wanted < 2 ** 32 ? wanted + 0 : "fails",
          `${u} ${symbol} ${s}`,
        );
      }
    }
  }
}, { debug: true, only: ["js", "cpu", "wasm"] });

test("ti.f32 rounds a whole float that would otherwise stay exact", async () => {
  const [x, out] = [ti.field(ti.f32, 1), ti.field(ti.i32, 2)];
  x.fill(1001.5);
  ti.kernel(() => {
    const product = Math.floor(x[0]) * 1664525;
    [out[0], out[1]] = [product | 0, ti.f32(product) | 0];
  })();
  assert.deepEqual(await out.toArray(), [1001 * 1664525, Math.fround(1001 * 1664525)]);
});
