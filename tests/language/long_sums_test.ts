import assert from "node:assert/strict";
import * as ti from "../../mod.ts";
import { test } from "../support/backends.ts";
import { exported, numbersOfMain, STRICT, testWith } from "../support/c_programs.ts";
import { upTo } from "./support.ts";

/** Added one by one in `f32`, a million tenths are 1% off. */
const N = 2_000_000;
const ARRAY = ti.types.ndarray(ti.f32, 1);

function assertNear(found, expected, tolerance = 2e-4) {
  const [numbers, wanted] = [found, expected].map((nested) => [nested].flat(Infinity));
  assert.equal(numbers.length, wanted.length);
  numbers.forEach((number, k) => {
    const isNear = Math.abs(number - wanted[k]) <= tolerance * Math.abs(wanted[k]);
    assert.ok(isNear, `item ${k} is ${number}, and not ${wanted[k]}`);
  });
}

async function tenMillionTenths() {
  const bins = ti.field(ti.f32, 2);
  ti.kernel(() => {
    for (const i of ti.range(10_000_000)) bins[i & 1] += 0.1;
  })();
  assertNear(await bins.toArray(), [500_000, 500_000]);
}

test("a long sum into two cells is accurate", tenMillionTenths);
test("so it is on one thread", tenMillionTenths, { only: ["cpu"], threads: 1 });
test("so it is on five threads", tenMillionTenths, { only: ["cpu"], threads: 5 });
test("so it is with fastMath", tenMillionTenths, { only: ["cpu", "wasm", "js"], fastMath: true });
test("so it is under debug", tenMillionTenths, { debug: true });

test("a count in f32 goes on past 2²⁴", async () => {
  const counts = ti.field(ti.f32, 256);
  ti.kernel(() => {
    for (const i of ti.range(20_000_000)) counts[i % 100 === 0 ? 3 : 200]++;
  })();
  const expected = upTo(256, () => 0).with(3, 200_000).with(200, 19_800_000);
  assertNear(await counts.toArray(), expected, 1e-5);
});

test("a cell that holds a large value takes small additions", async () => {
  const bins = ti.field(ti.f32, 2);
  bins.write([2 ** 24, -(2 ** 26)]);
  const add = ti.kernel(() => {
    for (const i of ti.range(2000)) bins[i & 1] += 1;
  });
  add(), add();
  assert.deepEqual(await bins.toArray(), [2 ** 24 + 2000, 2000 - 2 ** 26]);
});

test("data may send most additions to one of thousands of bins", async () => {
  const [keys, bins] = [ti.field(ti.i32, N), ti.field(ti.f32, 5000)];
  const data = Int32Array.from({ length: N }, (_, i) => i % 7 ? 4321 : i % 5003 - 1);
  keys.write(data);
  ti.kernel(() => {
    for (const i of keys) bins[keys[i]] -= 0.1;
  })();
  const expected = new Float64Array(5000);
  for (const key of data) expected[key] -= 0.1;
  assertNear(await bins.toArray(), [...expected]);
});

test("vectors, structs and fields of two axes are summed alike", async () => {
  const vectors = ti.field(ti.vec2, [2, 2], { offset: [-1, 5] });
  const cells = ti.types.struct({ count: ti.i32, mass: ti.f32, kept: ti.f32 }).field(2);
  cells.write(upTo(2, () => ({ count: 0, mass: 0, kept: 7 })));
  ti.kernel(() => {
    for (const i of ti.range(N)) {
      ti.atomicAdd(vectors[(i & 1) - 1][6], [0.1, -0.3]);
      vectors[0][5][i & 1] += 0.7;
      cells[i & 1].count++;
      cells[i & 1].mass += 0.1;
    }
  })();
  const [half, pair] = [N / 2, [0.05 * N, -0.15 * N]];
  assertNear(await vectors.toArray(), [[[0, 0], pair], [[0.7 * half, 0.7 * half], pair]]);
  assertNear((await cells.toArray()).map(Object.values), upTo(2, () => [half, 0.1 * half, 7]));
});

test("one row of a large field is summed, for any length of loop", async () => {
  const history = ti.field(ti.f32, [400_000, 3]);
  const record = ti.kernel([ti.i32, ti.i32], (t, n) => {
    for (const i of ti.range(n)) history[t][i & 1] += 0.1;
  });
  for (const [t, n] of [[1, N], [2, 4], [3, 0], [-1, N], [400_000, N], [4, N]]) record(t, n);
  const [long, none] = [[0.05 * N, 0.05 * N, 0], [0, 0, 0]];
  const { data } = await history.read();
  assertNear([...data.subarray(0, 15)], [none, long, [0.2, 0.2, 0], none, long]);
  assert.ok(data.subarray(15).every((cell) => cell === 0));
});

test("the sums of rows and columns are accurate", async () => {
  const [rows, columns] = [ti.field(ti.f32, 2), ti.field(ti.f32, 40)];
  ti.kernel(() => {
    for (const [i, _] of ti.ndrange(2, N / 2)) rows[i] += 0.1;
    for (const [i, j] of ti.ndrange(N / 8, 40)) if (j > 0 || i < 10) columns[j] += 0.1;
  })();
  assertNear(await rows.toArray(), [0.05 * N, 0.05 * N]);
  assertNear(await columns.toArray(), upTo(40, (j) => j > 0 ? N / 80 : 1));
});

test("f16 cells take long sums", async () => {
  const [bins, total] = [ti.field(ti.f16, 3), ti.field(ti.f16, [])];
  total.fill(2048);
  ti.kernel(() => {
    for (const i of ti.range(3 * 2 ** 19)) {
      bins[i % 3] += 1 / 1024;
      total.value += 1 / 2 ** 17;
    }
  })();
  assert.deepEqual([await bins.toArray(), await total.toArray()], [[512, 512, 512], 2060]);
});

test("arrays of any size take long sums", async () => {
  const add = ti.kernel([ARRAY, ARRAY, ti.i32], (bins, others, n) => {
    for (const i of ti.range(n)) {
      bins[i & 1] += 0.1;
      others[i % others.shape[0]] += 1;
    }
  });
  const sum = [0.05 * N, 0.05 * N];
  const [host, large] = [new Float32Array(2), new Float32Array(N)];
  await add(host, large, N);
  assertNear([...host], sum);
  assert.ok(large.every((cell) => cell === 1));

  const [device, small] = [ti.ndarray(ti.f32, 1000), new Float32Array(4)];
  await add(device, small, N);
  await add(device, small, 4);
  assertNear(await device.toArray(), [sum.map((s) => s + 0.2), upTo(998, () => 0)]);
  assert.deepEqual([...small], upTo(4, () => N / 4 + 1));
  await add(new Float32Array(0), small, 400);
  assert.deepEqual([...small], upTo(4, () => N / 4 + 101));
});

test("a strided array of vectors takes long sums, and keeps its gaps", async () => {
  const data = new Float32Array(16).fill(5);
  await ti.kernel([ti.types.ndarray(ti.vec2, 2)], (bins) => {
    for (const i of ti.range(N)) ti.atomicAdd(bins[i & 1][i >> 1 & 1], [0.1, 0.3]);
  })({ data, shape: [2, 2, 2], stride: [4, 8, 1] });
  assertNear([...data], upTo(4, () => [5 + 0.025 * N, 5 + 0.075 * N, 5, 5]));
});

test("an inner loop may do the adding", async () => {
  const [lengths, bins] = [ti.field(ti.i32, 1000), ti.field(ti.f32, [3, 2])];
  lengths.fill(N / 1000);
  ti.kernel([ti.i32], (n) => {
    for (const _ of lengths) for (const j of ti.range(n)) bins[0][j & 1] += 0.1;
    for (const i of lengths) for (let j = 0; j < lengths[i]; j++) bins[1][j & 1] += 0.1;
    for (const i of lengths) {
      let left = lengths[i];
      while (left-- > 0) bins[2][left & 1] += 0.1;
    }
  })(N / 1000);
  assertNear(await bins.toArray(), upTo(6, () => 0.05 * N));
});

test("an inner loop may add to one cell, or to a local", async () => {
  const total = ti.field(ti.f32, []);
  const local = await ti.kernel([ti.i32], ti.f32, (n) => {
    let sum = 0.0;
    for (const _ of ti.range(200)) for (const _ of ti.range(n)) total.value += 0.1;
    for (const _ of ti.range(200)) {
      let left = n;
      while (left-- > 0) sum += 0.1;
    }
    return sum;
  })(50_000);
  assertNear([await total.toArray(), local], [1e6, 1e6]);
});

test("an inner loop that is summed in blocks keeps its bounds and its break", async () => {
  const run = ti.kernel([ti.i32, ti.i32, ti.i32], ti.f32, (from, to, stop) => {
    let sum = 0.0;
    for (const i of ti.range(37)) {
      for (let j = from + i; j < to; j++) {
        if (j === stop) break;
        sum += j & 3;
      }
    }
    return sum;
  });
  const top = 2 ** 31 - 1;
  const bounds = [[0, 8192, -1], [-5000, 9000, 4200], [9, -9, 0], [top - 4100, top, 0]];
  for (const [from, to, stop] of bounds) {
    let expected = 0;
    for (let i = 0; i < 37; i++) {
      for (let j = from + i; j < to && j !== stop; j++) expected += j & 3;
    }
    assert.equal(await run(from, to, stop), expected);
  }
});

test("the gradients of a few parameters are accurate", async () => {
  const weights = ti.field(ti.f32, 2, { needsGrad: true });
  const loss = ti.field(ti.f32, [], { needsGrad: true });
  const run = ti.kernel(() => {
    for (const i of ti.range(N)) loss.value += 0.1 * weights[i & 1];
  });
  loss.grad.fill(1);
  run.grad();
  assertNear(await weights.grad.toArray(), [0.05 * N, 0.05 * N]);
});

test("one addition gives exactly the cell plus the value", async (backend) => {
  const [bins, halves] = [ti.field(ti.f32, 64), ti.field(ti.f16, 64)];
  const before = upTo(64, (k) => k === 63 ? -0 : Math.fround((k - 20) ** 3 / 7));
  const values = Float32Array.from({ length: 63 }, (_, k) => 1 / (k + 3));
  bins.write(before), halves.write(before);
  await ti.kernel([ARRAY], (values) => {
    for (const i of ti.range(100_000)) {
      if (i % 1000 !== 0 || i >= 63_000) continue;
      const k = ti.i32(i / 1000 + 0.5);
      bins[k] += values[k];
      halves[k] += ti.f16(values[k]);
    }
  })(values);
  for (const [field, round] of [[bins, Math.fround], [halves, Math.f16round]]) {
    const expected = before.map((cell, k) => round(round(cell) + round(values[k] ?? -0)));
    assert.deepEqual(await field.toArray(), expected, backend);
  }
});

test("infinity and NaN stay in their own cells", async () => {
  const [values, bins] = [ti.field(ti.f32, 3), ti.field(ti.f32, 3)];
  const add = ti.kernel(() => {
    for (const i of ti.range(30_000)) bins[i % 3] += values[i % 3];
  });
  values.write([Infinity, NaN, 1]);
  add();
  assert.deepEqual(await bins.toArray(), [Infinity, NaN, 10_000]);
  values.fill(1), bins.fill(0);
  add();
  assert.deepEqual(await bins.toArray(), [10_000, 10_000, 10_000]);
});

testWith(["gcc"], "an export sums accurately, with and without OpenMP", async () => {
  using folder = await exported(() => {
    const bins = ti.field(ti.f32, 2);
    return ti.kernel([ARRAY, ti.i32], ti.f32, (array, n) => {
      for (const i of ti.range(n)) array[i & 1] += 0.1, bins[i & 1] += 0.3;
      return bins[1];
    }, { name: "add" })(new Float32Array(2), 0);
  });
  const main = "float a[3] = {0}; SHOW(Ti_call_add(ctx, a, 3, 10000000)); SHOW_ALL(a);";
  for (const flag of ["-fopenmp", "-DTI_NO_VECTORS"]) {
    const options = { build: ["gcc", "-O2", flag, ...STRICT], env: { OMP_NUM_THREADS: "3" } };
    assertNear(await numbersOfMain(folder, main, options), [1.5e6, 5e5, 5e5, 0]);
  }
});
