// An update of a cell that iterations share is atomic, however it is spelled.

import assert from "node:assert/strict";
import * as ti from "../../mod.ts";
import { test } from "../support/backends.ts";
import { assertClose } from "../support/close.ts";
import { fieldOf, plain, upTo } from "./support.ts";

const N = 2000;
const STRICT = { warnings: "error" };
const scrambled = (i) => i * 37 % 101;

/**
 * Each update gets an array of four cells, an index into it, the iteration and some data. It runs
 * in a parallel loop, and must leave what it leaves as plain JavaScript.
 */
async function sameAsSerial(type, first, updates) {
  const data = upTo(N, scrambled);
  const values = fieldOf(type, data);
  const functions = Object.values(updates);
  const cells = functions.map(() => fieldOf(type, upTo(4, () => first)));
  for (const [k, update] of functions.entries()) {
    const own = cells[k];
    ti.kernel(() => {
      for (const i of values) update(own, i & 3, i, values);
    })();
  }
  for (const [k, [name, update]] of Object.entries(updates).entries()) {
    const found = (await cells[k].read()).data;
    const wanted = found.map(() => first);
    for (let i = 0; i < N; i++) update(wanted, i & 3, i, data);
    assert.deepEqual({ [name]: found }, { [name]: wanted });
  }
}

const REDUCTIONS = {
  sum: (x, c, i, v) => x[c] = x[c] + v[i],
  mixed: (x, c, i, v) => x[c] = v[i] + x[c] - 3 + (i & 1),
  oneCell: (x) => x[0] = x[0] + 1,
  throughLocal(x, c, i, v) {
    let total = x[c];
    total += v[i];
    x[c] = total;
  },
  twice(x, c) {
    x[c] = x[c] + 1;
    x[c] = x[c] + 2;
  },
  inLoop(x, c, i) {
    for (let k = 0; k < i % 7; k++) x[(c + k) % 4] = x[(c + k) % 4] + k;
  },
  extremes: (x, c, i, v) => x[c] = Math.max(v[i], x[c], 7),
  least: (x, c, i, v) => x[c] = Math.min(x[c], v[i] - c),
  guarded(x, c, i, v) {
    if (v[i] + c > x[c]) x[c] = v[i] + c;
  },
  indexByBranch: (x, c, i, v) => x[v[i] > 50 && i > 3 ? c : 0] = x[v[i] > 50 && i > 3 ? c : 0] + 1,
  indexByLoop(x, _, i, v) {
    function bin(value) {
      if (value < 5) return 3;
      let found = 0;
      while (found < 2 && 30 * found < value) found++;
      return found;
    }
    x[bin(v[i])] = x[bin(v[i])] + 1;
  },
  chosen: (x, c, i, v) => x[c] = v[i] < x[c] ? v[i] : x[c],
};

const OTHERS = {
  saturating: (x, c) => x[c] = Math.min(x[c] + 1, 400 + 50 * c),
  cyclic: (x, c) => x[c] = (x[c] + 1) % 97,
  capped(x, c) {
    if (x[c] < 300) x[c] += 1;
  },
  behindAnd(x, _, i, v) {
    if (i % 3 === 0 && v[i] > x[i & 1]) x[i & 1] = v[i];
  },
  inArms: (x, c, i) => x[c] = i % 5 === 0 ? x[c] + 2 : x[c] - 1,
  eitherWay(x, c, i) {
    const old = x[c];
    if (i % 3) x[c] = old + 1;
    else x[c] = old - 5;
  },
  aroundLoop(x, c, i) {
    let total = x[c];
    for (let k = 0; k < i % 6; k++) total += k;
    x[c] = total;
  },
  bothReadFirst(x, c, i) {
    const other = i % 3;
    const [a, b] = [x[c], x[other]];
    x[c] = a + 1;
    x[other] = b - 2;
  },
};

test("reductions into shared floats", () => sameAsSerial(ti.f32, 20, REDUCTIONS), STRICT);
test("reductions into shared integers", () => sameAsSerial(ti.i32, 20, REDUCTIONS), STRICT);
test("other updates of shared floats", () => sameAsSerial(ti.f32, 20, OTHERS), STRICT);
test("other updates of shared integers", () => sameAsSerial(ti.i32, 20, OTHERS), STRICT);
test("updates under debug", () => sameAsSerial(ti.i32, 20, { ...REDUCTIONS, ...OTHERS }), {
  ...STRICT,
  debug: true,
});

test("products, bits and shifts", async () => {
  await sameAsSerial(ti.i32, 1, {
    product: (x, c, i) => x[c] *= i < 40 ? 1 + i % 3 : 1,
    hash: (x, c, i) => x[c] = Math.imul(x[c], 2 * i + 1),
    bits: (x, c, i) => x[c] = x[c] ^ 1 << i % 31,
    shift: (x, c, i) => x[c] <<= i < 60 ? 1 : 0,
  });
  await sameAsSerial(ti.f32, 1, { halves: (x, c, i) => x[c] /= i < 80 ? 2 : 1 });
  const p = ti.field(ti.f32, []);
  p.set(1);
  ti.kernel(() => {
    for (const i of ti.range(1, 11)) p.value *= i;
  })();
  assert.equal(await p.get(), 3_628_800);
}, STRICT);

test("narrow, wide and boolean cells", async () => {
  await sameAsSerial(ti.u8, 3, {
    wraps: (x, c, i) => x[c] = x[c] + i,
    cyclic: (x, c) => x[c] = (x[c] + 1) % 97,
  });
  await sameAsSerial(ti.f16, 3, { count: (x, c) => x[c] = x[c] + 1 });
  await sameAsSerial(ti.f64, 3, { sum: REDUCTIONS.sum, saturating: OTHERS.saturating });
  const seen = ti.field(ti.bool, 2);
  ti.kernel(() => {
    for (const i of ti.range(N)) {
      seen[0] = seen[0] || i === 7;
      seen[1] = !seen[1];
    }
  })();
  assert.deepEqual(await seen.toArray(), [true, false]);
}, STRICT);

test("vectors, structs and items picked at run time", async () => {
  const [g, picked] = [ti.field(ti.vec2, 4), ti.field(ti.vec3, 2)];
  const bodies = ti.types.struct({ mass: ti.f32, count: ti.i32 }).field(2);
  ti.kernel(() => {
    for (const p of ti.range(64)) {
      g[p >> 4] = g[p >> 4].add(ti.vec2(1, 2));
      picked[p & 1][p % 3] = picked[p & 1][p % 3] + 1;
      const body = bodies[p & 1];
      body.mass += 0.5;
      body.count++;
      bodies[p & 1] = body;
    }
  })();
  assert.deepEqual(plain(await g.toArray()), upTo(4, () => [16, 32]));
  assert.deepEqual(plain(await picked.toArray()), [[11, 10, 11], [11, 11, 10]]);
  assert.deepEqual(plain(await bodies.get(1)), { mass: 16, count: 32 });
}, STRICT);

test("sparse fields and array arguments", async () => {
  const [sums, capped] = [ti.field(ti.f32), ti.field(ti.i32)];
  ti.root.pointer(ti.i, 8).dense(ti.i, 8).place(sums, capped);
  const bins = new Int32Array(3);
  await ti.kernel([ti.types.ndarray(ti.i32, 1)], (bins) => {
    for (const i of ti.range(N)) {
      const c = i % 4 * 9;
      sums[c] = sums[c] + 0.5;
      capped[c] = Math.min(capped[c] + 1, 450);
      bins[i % 3] = bins[i % 3] + 2;
    }
  })(bins);
  assert.deepEqual([await sums.get(27), await capped.get(27)], [250, 450]);
  assert.deepEqual([...bins], [1334, 1334, 1332]);
}, STRICT);

test("the value that was read is the one that was updated", async () => {
  const [counts, slots] = [ti.field(ti.i32, 3), ti.field(ti.i32, [3, N])];
  ti.kernel(() => {
    for (const i of ti.range(N)) {
      const after = counts[0];
      counts[0] = after + 1;
      slots[0][after] = i + 1;

      const before = counts[1];
      slots[1][before] = i + 1;
      counts[1] = before + 1;

      if (counts[2] < 100) {
        slots[2][counts[2]] = i + 1;
        counts[2] = counts[2] + 1;
      }
    }
  })();
  assert.deepEqual(await counts.toArray(), [N, N, 100]);
  const distinct = (await slots.toArray()).map((row) => new Set(row.filter(Boolean)).size);
  assert.deepEqual(distinct, [N, N, 100]);
}, STRICT);

test("a counter that is read for a slot, and stepped apart from that", async () => {
  const [counts, slots] = [ti.field(ti.i32, 4), ti.field(ti.i32, [4, N])];
  const bucketOf = fieldOf(ti.i32, upTo(N, (i) => i % 4 === 0 ? 1 : 0));
  ti.kernel(() => {
    for (const i of bucketOf) {
      const b = bucketOf[i];
      slots[b][counts[b]] = i + 1;
      counts[b]++;
    }
    for (const i of bucketOf) {
      if (!bucketOf[i]) continue;
      counts[2] += 1;
      slots[2][counts[2] - 1] = i + 1;
    }
  })();
  const distinct = (await slots.toArray()).map((row) => new Set(row.filter(Boolean)).size);
  assert.deepEqual([await counts.toArray(), distinct], upTo(2, () => [1500, 500, 500, 0]));
}, STRICT);

test("any update of a sparse field, which activates only what it writes", async () => {
  const [x, slots] = [ti.field(ti.i32), ti.field(ti.i32, N)];
  const cells = ti.root.pointer(ti.i, 8).bitmasked(ti.i, 8).place(x);
  const active = await ti.kernel([], ti.i32, () => {
    for (const i of slots) {
      if (x[1] < 500) x[1] = x[1] + 1;
      if (x[30] > 0) x[30] = x[30] * 2;
      let total = x[10];
      if (i % 2) total += slots[0] * 0 + 3;
      x[10] = total;
    }
    for (const i of slots) {
      const slot = x[20];
      slots[slot] = i + 1;
      x[20] = slot + 1;
    }
    let count = 0;
    for (const _ of cells) count++;
    return count;
  })();
  assert.deepEqual([await x.get(1), await x.get(10), await x.get(20), active], [500, 3000, N, 3]);
  assert.equal(new Set(await slots.toArray()).size, N);
}, STRICT);

test("an update that is tried again draws the same random numbers", async () => {
  const [total, drawn] = [ti.field(ti.i32, []), ti.field(ti.i32, N)];
  ti.kernel(() => {
    for (const i of drawn) {
      if (total.value >= 0) total.value = total.value + (drawn[i] = ti.random(ti.u8));
    }
  })();
  assert.equal(await total.get(), (await drawn.toArray()).reduce((a, b) => a + b));
}, STRICT);

test("an update out of range ends, and changes nothing", async () => {
  const x = ti.field(ti.f32, 2);
  ti.kernel(() => {
    for (const i of ti.range(64)) x[i % 4 - 1] = Math.min(x[i % 4 - 1] + 1, 10);
  })();
  assert.deepEqual(await x.toArray(), [10, 10]);
}, STRICT);

test("NaN does not replace a maximum that is found by comparing", async () => {
  const [x, most] = [fieldOf(ti.f32, [1, NaN, 5, NaN, 2]), ti.field(ti.f32, [])];
  ti.kernel(() => {
    for (const i of x) if (x[i] > most.value) most.value = x[i];
  })();
  assert.equal(await most.get(), 5);
}, { ...STRICT, only: ["js", "cpu", "wasm", "export"] });

test("updates have their derivatives, in both modes", async () => {
  const items = upTo(40, (i) => 0.5 + scrambled(i) / 100);
  const updates = {
    sum: (old, v) => old + Math.sin(v),
    most: (old, v) => Math.max(old, v * v),
    product: (old, v) => old * v,
    productWithZero: (old, v) => old * (v - 0.5),
    quotient: (old, v) => old / v,
    length: (old, v) => Math.sqrt(old * old + v * v),
    decay: (old) => old * 0.9,
  };
  for (const [name, update] of Object.entries(updates)) {
    const x = fieldOf(ti.f32, items, { needsGrad: true });
    const loss = ti.field(ti.f32, [], { needsGrad: true });
    const run = ti.kernel(() => {
      loss.value = x[1];
      for (const i of x) loss.value = update(loss.value, x[i]);
    });
    const f = (v) => v.reduce((old, item) => update(old, item), v[1]);
    const moved = (k, by) => f(items.with(k, items[k] + by));
    const slopes = items.map((_, k) => (moved(k, 1e-6) - moved(k, -1e-6)) / 2e-6);
    await ti.tape(loss, () => run());
    assertClose(await loss.get(), f(items), 1e-4, name);
    assertClose(await x.grad.toArray(), slopes, 1e-3, name);
    await ti.forwardMode([[x, 1]], () => run());
    assertClose(await loss.dual.get(), slopes.reduce((a, b) => a + b), 1e-3, name);
  }
}, STRICT);

test("an update of a local copy, at an item that only the run knows", async () => {
  const [cells, values] = [ti.field(ti.ivec2, 4), fieldOf(ti.i32, upTo(N, scrambled))];
  await ti.kernel(() => {
    for (const i of values) {
      const copy = cells[values[i] & 3];
      copy[i & 1] += 1;
      cells[values[i] & 3] = copy;
    }
  })();
  const wanted = upTo(4, () => [0, 0]);
  for (let i = 0; i < N; i++) wanted[scrambled(i) & 3][i & 1]++;
  assert.deepEqual(plain(await cells.toArray()), wanted);
}, STRICT);

test("a swap of cells that no other iteration touches stays a swap", async () => {
  const data = upTo(N, scrambled);
  const x = fieldOf(ti.i32, data);
  const order = (v, i) => {
    if (i % 2 === 0 && v[i] > v[i + 1]) [v[i], v[i + 1]] = [v[i + 1], v[i]];
  };
  await ti.kernel(() => {
    for (const i of ti.range(N - 1)) order(x, i);
  })();
  for (let i = 0; i < N - 1; i++) order(data, i);
  assert.deepEqual(await x.toArray(), data);
}, STRICT);

test("a retried update of one cell loses nothing, launch after launch", async () => {
  const [x, total] = [fieldOf(ti.f32, upTo(4096, () => 1)), ti.field(ti.f32, [])];
  const add = ti.kernel(() => {
    for (const i of x) {
      let sum = total.value;
      if (x[i] > 0) sum += x[i];
      else sum -= 1;
      total.value = sum;
    }
  });
  for (let k = 0; k < 200; k++) add();
  assert.equal(await total.get(), 200 * 4096);
}, { ...STRICT, only: ["cpu"] });

test("updates of arrays that overlap", async () => {
  const [PAIRS, WORDS] = [ti.ivec2, ti.i32].map((type) => ti.types.ndarray(type, 1));
  const pairs = { data: new Int32Array(8), shape: [4, 2] };
  await ti.kernel([PAIRS, PAIRS], (x, _same) => {
    for (const i of ti.range(N)) x[i & 3] = x[i & 3].add([1, 2]);
  })(pairs, pairs);
  assert.deepEqual([...pairs.data], upTo(8, (k) => N / 4 * (1 + k % 2)));

  const words = Int32Array.from(upTo(12, (k) => k));
  await ti.kernel([WORDS, WORDS], (x, y) => {
    for (const i of ti.range(4)) [x[i], y[i]] = [x[i] * 10, y[i] * 100];
  })(words.subarray(0, 8), words.subarray(4));
  assert.deepEqual([...words], [0, 10, 20, 30, 400, 500, 600, 700, 8, 9, 10, 11]);
});
