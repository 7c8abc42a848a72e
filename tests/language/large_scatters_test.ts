// Scatters whose updates go to bins, and private copies that outlive a launch.

import assert from "node:assert/strict";
import * as ti from "../../mod.ts";
import { test } from "../support/backends.ts";
import { exported, numbersOfMain, STRICT, testWith } from "../support/c_programs.ts";
import { plansOf } from "../support/plans.ts";
import { withEnv } from "../runtime/support.ts";

const SIDE = 3000;
const CELLS = SIDE * SIDE;

/** Pseudo-random integers from `low` up to `high`. */
function scattered(count, low, high) {
  let state = 1;
  return Int32Array.from({ length: count }, () => {
    state = Math.imul(state, 1664525) + 1013904223 >>> 0;
    return low + Math.floor(state / 2 ** 32 * (high - low));
  });
}

function filled(type, data, count = data.length) {
  const field = ti.field(type, count);
  field.write(data);
  return field;
}

/** Each sets up a kernel, and gives its results beside those of plain JavaScript. */
const SCATTERS = {
  "four corners, some past the edges"() {
    const data = scattered(2 * 200_003, -2, SIDE + 1);
    const [points, grid] = [filled(ti.ivec2, data, 200_003), ti.field(ti.f32, [SIDE, SIDE])];
    ti.kernel(() => {
      for (const p of points) {
        for (const [i, j] of ti.static(ti.ndrange(2, 2))) {
          grid[points[p].add([i, j])] += ti.f32((p & 7) + 2 * i + j);
        }
      }
    }, { name: "step" })();
    const expected = new Float32Array(CELLS);
    for (let p = 0; p < 200_003; p++) {
      for (const [i, j] of [[0, 0], [0, 1], [1, 0], [1, 1]]) {
        const [x, y] = [data[2 * p] + i, data[2 * p + 1] + j];
        if (Math.min(x, y) >= 0 && Math.max(x, y) < SIDE) {
          expected[x * SIDE + y] += (p & 7) + 2 * i + j;
        }
      }
    }
    return [[grid, expected]];
  },

  "several types and operators under a condition, beside a small histogram"() {
    const data = scattered(150_000, 0, 2_000_000);
    const [keys, counts] = [filled(ti.i32, data), ti.field(ti.i32, 16)];
    const [highest, sums] = [ti.field(ti.i32, 2_000_000), ti.field(ti.f64, 4_000_000)];
    const flags = ti.field(ti.u32, 2_000_000);
    ti.kernel(() => {
      for (const i of keys) {
        counts[keys[i] & 15]++;
        if ((i & 3) === 0) continue;
        ti.atomicMax(highest[keys[i]], i);
        ti.atomicOr(flags[keys[i]], ti.u32(4));
        sums[2 * keys[i]] += ti.f64(i);
      }
    }, { name: "step" })();
    const expected = [Int32Array, Int32Array, Float64Array, Uint32Array].map((Type, k) =>
      new Type([16, 2e6, 4e6, 2e6][k])
    );
    data.forEach((key, i) => {
      expected[0][key & 15]++;
      if (i % 4 > 0) expected[1][key] = i, expected[2][2 * key] += i, expected[3][key] = 4;
    });
    return [counts, highest, sums, flags].map((field, k) => [field, expected[k]]);
  },

  "far more updates than the bins hold, half of them to one cell"() {
    const data = scattered(4000, 0, CELLS);
    const [keys, cells] = [filled(ti.i32, data), ti.field(ti.i32, CELLS)];
    const lengths = ti.field(ti.i32, 4000);
    lengths.fill(1000);
    ti.kernel(() => {
      for (const i of keys) {
        for (let k = 0; k < lengths[i]; k++) cells[k & 1 ? 77 : keys[i] ^ k << 9] += k;
      }
    }, { name: "step" })();
    const expected = new Int32Array(CELLS);
    for (const key of data) for (let k = 0; k < 1000; k++) expected[k & 1 ? 77 : key ^ k << 9] += k;
    return [[cells, expected]];
  },

  "several rounds of records"() {
    const cells = ti.field(ti.i32, 2 ** 25);
    ti.kernel(() => {
      for (const i of ti.range(9_000_000)) cells[i * 40503 & 2 ** 25 - 1] += i;
    }, { name: "step" })();
    const expected = new Int32Array(2 ** 25);
    for (let i = 0; i < 9_000_000; i++) expected[Math.imul(i, 40503) & 2 ** 25 - 1] += i;
    return [[cells, expected]];
  },
};

async function check(scatter) {
  for (const [field, expected] of scatter()) {
    const { data } = await field.read();
    assert.equal(data.length, expected.length);
    assert.equal(data.findIndex((cell, k) => cell !== expected[k]), -1);
  }
}

for (const [name, scatter] of Object.entries(SCATTERS)) {
  testWith(["cc"], `${name}: the plan is for bins`, async () => {
    assert.deepEqual(await plansOf(() => void scatter(), [2, 7]), [["2 bins", "7 bins"]]);
  });
  for (const threads of [2, 7]) {
    test(`${name}: on ${threads} threads`, () => check(scatter), { only: ["cpu"], threads });
  }
  test(`${name}: with no vectors`, async () => {
    await withEnv({ TI_DISABLE: "vectorise" }, () => ti.init({ arch: "cpu", threads: 3 }));
    await check(scatter);
  }, { only: ["cpu"] });
}

test("copies that loops of other types have partly used start clean", async () => {
  const [sums, lowest] = [ti.field(ti.f32, 5001), ti.field(ti.i32, 7001)];
  const products = ti.field(ti.i64, 3001);
  lowest.fill(1e9), products.fill(1n);
  const update = ti.kernel([ti.i32], (from) => {
    for (const i of ti.range(100_000)) sums[from + i % 500] += 1;
    for (const i of ti.range(300_000)) ti.atomicMin(lowest[from + i % 500], i + 5);
    for (const i of ti.range(300_000)) products[from + i % 500] *= ti.i64(i >= 299_500 ? 3 : 1);
  });
  const starts = [0, 2501, 250, 0, 4501, 6501];
  for (const from of starts) update(from);
  const covering = (k) => starts.filter((from) => k >= from && k < from + 500);
  const upTo = (length, of) => Array.from({ length }, (_, k) => of(k, covering(k)));
  assert.deepEqual(await sums.toArray(), upTo(5001, (_, { length }) => 200 * length));
  assert.deepEqual(
    await lowest.toArray(),
    upTo(7001, (k, froms) => Math.min(1e9, ...froms.map((from) => k - from + 5))),
  );
  assert.deepEqual(await products.toArray(), upTo(3001, (_, { length }) => 3n ** BigInt(length)));
}, { only: ["cpu"], threads: 4 });

testWith(["gcc"], "an export bins its updates, on the pool and in OpenMP's regions", async () => {
  using folder = await exported(() => {
    const cells = ti.field(ti.i32, 2 ** 23);
    return ti.kernel([], ti.i32, () => {
      for (const i of ti.range(2 ** 18)) {
        const cell = i * 40503 & 2 ** 23 - 1;
        cells[cell] += 1, cells[cell + 1] += i & 3;
      }
      let hash = 0;
      for (const k of cells) hash += cells[k] * k;
      return hash;
    }, { name: "step" })();
  });
  let hash = 0;
  for (let i = 0; i < 2 ** 18; i++) {
    const cell = Math.imul(i, 40503) & 2 ** 23 - 1;
    hash = hash + cell + (cell + 1 < 2 ** 23 ? (cell + 1) * (i & 3) : 0) | 0;
  }
  for (const flags of [["-fopenmp"], ["-fopenmp", "-DTI_NO_POOL"], []]) {
    const env = { OMP_NUM_THREADS: "3", OMP_WAIT_POLICY: "passive" };
    const options = { build: ["gcc", "-O2", ...flags, ...STRICT], env };
    assert.deepEqual(await numbersOfMain(folder, "SHOW(Ti_call_step(ctx));", options), [hash]);
  }
});

test("arrays get copies too, whatever their strides", async () => {
  const count = ti.kernel([ti.types.ndarray(ti.ivec2, 2)], (counts) => {
    for (const i of ti.range(600_000)) ti.atomicAdd(counts[i % 4 - 1][i % 25], [1, 3]);
  });
  const views = [
    { shape: [2, 20, 2], stride: [40, 2, 1], offset: 0 },
    { shape: [3, 25, 2], stride: [-2, 13, 1], offset: 9 },
    { shape: [3, 10, 2], stride: [1, -8, 200], offset: 100 },
    { shape: [0, 10, 2], stride: [20, 2, 1], offset: 0 },
  ];
  for (const { shape, stride, offset } of views) {
    const [data, expected] = [0, 1].map(() => Int32Array.from({ length: 400 }, (_, k) => k));
    await count({ data, shape, stride, offset });
    for (let row = 0; row < shape[0]; row++) {
      for (let column = 0; column < shape[1]; column++) {
        const cell = offset + row * stride[0] + column * stride[1];
        expected[cell] += 6000, expected[cell + stride[2]] += 18_000;
      }
    }
    assert.deepEqual(data, expected);
  }
}, { only: ["cpu", "wasm", "webgpu"], threads: 3 });
