import assert from "node:assert/strict";
import * as ti from "../../mod.ts";
import { test } from "../support/backends.ts";
import { plain, upTo } from "./support.ts";

/** Enough for every thread to take part. */
const N = 50_021;

const hash = (i) => Math.imul(i + 1, 0x9e3779b1) >> 12;
const hashes = upTo(N, hash);
const sum = (items) => items.reduce((a, b) => a + b, 0);

test("updates of elements are atomic", async () => {
  const [bins, reals] = [ti.field(ti.i32, [8, 7]), ti.field(ti.vec2, 7)];
  bins.write(upTo(8, (k) => upTo(7, () => k === 4 ? -1 : 0)));
  ti.kernel(() => {
    for (const i of ti.range(N)) {
      const [bin, h] = [i % 7, hash(i)];
      bins[0][bin]++;
      bins[1][bin] -= h & 15;
      bins[2][bin] ^= h;
      bins[3][bin] |= 1 << i % 29;
      bins[4][bin] &= ~(1 << i % 23);
      ti.atomicMin(bins[5][bin], h);
      ti.atomicMax(bins[6][bin], h);
      --bins[7][bin];
      ti.atomicAdd(reals[bin], [0.5, i % 3]);
    }
  })();
  const members = upTo(7, (bin) => upTo(N).filter((i) => i % 7 === bin));
  const rows = [
    (all) => all.length,
    (all) => -sum(all.map((i) => hash(i) & 15)),
    (all) => all.map(hash).reduce((a, b) => a ^ b),
    () => 2 ** 29 - 1,
    () => -(2 ** 23),
    (all) => Math.min(...all.map(hash)),
    (all) => Math.max(...all.map(hash)),
    (all) => -all.length,
  ];
  assert.deepEqual(await bins.toArray(), rows.map((row) => members.map(row)));
  const expected = members.map((all) => [all.length / 2, sum(all.map((i) => i % 3))]);
  assert.deepEqual(await reals.toArray(), expected);
});

test("an atomic gives the old value", async () => {
  const [next, tickets] = [ti.field(ti.i32, []), ti.field(ti.ivec2, N)];
  const run = ti.kernel([], ti.ivec4, () => {
    // deno-lint-ignore prefer-const
    let local = 0;
    for (const i of tickets) tickets[i] = [next.value++, ti.atomicAdd(local, 1)];
    const v = ti.ivec2(12, 10);
    const old = ti.atomicAnd(v, 6);
    ti.atomicOr(v.x, 1), ti.atomicXor(v.y, 3), ti.atomicSub(v, [1, 0]);
    return ti.ivec4(old.sum(), v, local);
  });
  assert.deepEqual([...await run()], [22, 4, 1, N]);
  const drawn = await tickets.toArray();
  for (const k of [0, 1]) assert.deepEqual(drawn.map((t) => t[k]).sort((a, b) => a - b), upTo(N));
});

test("locals from outside a parallel loop are reduced", async () => {
  const expected = {
    count: 5 + hashes.filter((h) => h > 0).length,
    halves: N / 2,
    written: sum(hashes.map((h) => (h & 7) - 1)),
    least: Math.min(...hashes),
    most: Math.max(...hashes),
    unsigned: Math.max(...hashes),
    parity: hashes.reduce((a, b) => a ^ b),
    found: 1,
    inner: sum(upTo(N, (i) => i % 4)),
    corner: [Math.max(...hashes), N - 1],
    bins: [Math.ceil(N / 2), Math.floor(N / 2)],
  };
  const types = Object.entries(expected).map(([name, v]) => [name, v.length ? ti.vec2 : ti.f32]);
  const run = ti.kernel([], ti.types.struct(Object.fromEntries(types)), () => {
    let [count, halves, written, least, most, parity, inner] = [5, 0, 0, Infinity, 0, 0, 0];
    let [unsigned, found, corner] = [ti.u32(0), false, ti.vec2(0)];
    const bins = [0, 0];
    for (const i of ti.range(N)) {
      const h = hash(i);
      if (h > 0) count++;
      halves += 0.5;
      written = (h & 7) + written - 1;
      least = Math.min(least, h);
      most = Math.max(h, most);
      unsigned = Math.max(unsigned, h);
      parity ^= h;
      if (i === 77) found = true;
      for (let k = 0; k < i % 4; k++) inner++;
      corner = ti.max(corner, [h, i]);
      bins[i % 2] += 1;
    }
    return { count, halves, written, least, most, unsigned, parity, found, inner, corner, bins };
  });
  assert.deepEqual(plain(await run()), expected);
});

test("atomics work on narrow and wide types", async () => {
  const Totals = ti.types.struct({ a: ti.u8, b: ti.i16, c: ti.u32, d: ti.f16, e: ti.bool });
  const totals = Totals.field(3);
  ti.kernel(() => {
    for (const i of ti.range(3 * 1001)) {
      const k = i % 3;
      totals[k].a += 1;
      totals[k].b -= 50;
      totals[k].c -= 1;
      totals[k].d += 1;
      totals[k].e |= i === 1;
    }
  })();
  const expected = (k) => ({
    a: 1001 % 256,
    b: 65536 - 50050,
    c: 2 ** 32 - 1001,
    d: 1001,
    e: k === 1,
  });
  assert.deepEqual(await totals.toArray(), upTo(3, expected));
});

test("64-bit sums are exact", async () => {
  const run = ti.kernel([], ti.types.struct({ big: ti.i64, real: ti.f64 }), () => {
    let [big, real] = [0n, ti.f64(0)];
    for (const i of ti.range(N)) {
      big += BigInt(i) << 30n;
      real += ti.f64(i) * 1024.5;
    }
    return { big, real };
  });
  const total = N * (N - 1) / 2;
  assert.deepEqual(await run(), { big: BigInt(total) << 30n, real: total * 1024.5 });
});

test("a long loop tallies into small fields, whatever the operator and layout", async () => {
  const length = 70_001;
  const [sums, bits] = [ti.field(ti.ivec2, 37), ti.field(ti.u32, 5)];
  const [highest, lowest] = [ti.field(ti.u32, 200), ti.field(ti.u32, 3)];
  sums.fill(3);
  lowest.fill(1e9);
  await ti.kernel([ti.i32], (count) => {
    for (const i of ti.range(count)) {
      ti.atomicAdd(sums[i % 40 - 1], ti.ivec2(1, -i));
      bits[i % 5] ^= i;
      ti.atomicMax(highest[i % 200], i);
      ti.atomicMin(lowest[i % 3], i + 1);
    }
  })(length);
  const wanted = [Array.from({ length: 37 }, () => [3, 3]), [0, 0, 0, 0, 0], [], [1, 2, 3]];
  for (let i = 0; i < length; i++) {
    const sum = wanted[0][i % 40 - 1];
    if (sum) sum[0]++, sum[1] -= i;
    wanted[1][i % 5] ^= i;
    wanted[2][i % 200] = i;
  }
  const found = await Promise.all([sums, bits, highest, lowest].map((field) => field.toArray()));
  assert.deepEqual(found, wanted);
});
