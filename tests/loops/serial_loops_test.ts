// Serial loops, which the compiler may count, version, or run with cells in variables.

import assert from "node:assert/strict";
import * as ti from "../../mod.ts";
import { test } from "../support/backends.ts";
import { assertHolds, filled, noise, sumInOrder, tabulate, upTo } from "./support.ts";

const { fround, imul } = Math;
const [LOWEST, HIGHEST] = [-(2 ** 31), 2 ** 31 - 1];
const Floats = (rank) => ti.types.ndarray(ti.f32, rank);

test("a cell out of range reads 0 in the test of a loop that stores to it", async (backend) => {
  const [x, rounds] = [ti.field(ti.i32, 4), ti.field(ti.i32, 8)];
  ti.kernel(() => {
    for (const i of rounds) {
      let round = 0;
      for (; Math.max(x[i] * 4, round) < 10; round++) x[i] = x[i] + 1;
      rounds[i] = round;
    }
  })();
  await assertHolds(rounds, upTo(8, (i) => i < 4 ? 3 : 10), backend);
});

/** Pairs of bounds: empty, reversed, negative, around a row's ends, and at the ends of `i32`. */
const BOUNDS = [
  ...[[0, 0], [5, 2], [0, 1], [-7, -2], [-3, 20], [0, 45], [1, 44], [3, 46], [30, 70], [45, 50]],
  ...[[HIGHEST - 20, HIGHEST], [LOWEST, LOWEST + 20], [HIGHEST, LOWEST], [LOWEST, LOWEST]],
];
const boundsOf = (i) => BOUNDS[i % BOUNDS.length];

function boundFields(count) {
  return [0, 1].map((side) => {
    const field = ti.field(ti.i32, count);
    field.write(upTo(count, (i) => boundsOf(i)[side]));
    return field;
  });
}

test("a loop counts up, down and in steps, and leaves its counter past the bound", async (backend) => {
  const [lows, highs] = boundFields(37);
  const trails = ti.field(ti.i32, [4, 37]);
  const walk = (first, goesOn, step) => {
    let [k, trail] = [first, 0];
    for (; goesOn(k); k += step) trail = Math.imul(trail, 31) ^ k;
    return trail ^ k;
  };
  const walks = (low, high) => [
    (i) => walk(low(i), (k) => k < high(i), 1),
    (i) => walk(high(i), (k) => k > low(i), -1),
    (i) => walk(low(i) % 50, (k) => k <= 40, 3),
    (i) => walk(high(i) % 50, (k) => k >= -9, -7),
  ];
  ti.kernel(() => {
    for (const i of lows) {
      walks((i) => lows[i], (i) => highs[i]).forEach((run, n) => trails[n][i] = run(i));
    }
  })();
  const plain = walks((i) => boundsOf(i)[0], (i) => boundsOf(i)[1]);
  await assertHolds(trails, tabulate([4, 37], (n, i) => plain[n](i)), backend);
});

test("a row's range may lie partly or wholly outside its field", async (backend) => {
  const [[lows, highs], [x, at]] = [boundFields(37), filled("i32", [45])];
  const sums = ti.field(ti.i32, 37);
  // With 2²⁸ between its steps, the last index wraps round into the field.
  const term = (cell, k) =>
    cell(k) + 3 * cell(44 - k | 0) + 5 * cell(Math.min(Math.max(k, 2), 40)) +
    7 * cell(Math.imul(k, 2 ** 28) + 1);
  ti.kernel(() => {
    for (const i of sums) {
      let sum = 0;
      for (let k = lows[i]; k < highs[i]; k++) sum += term((cell) => x[cell], k);
      sums[i] = sum;
    }
  })();
  await assertHolds(sums, upTo(37, (i) => sumInOrder(...boundsOf(i), (k) => term(at, k))), backend);
});

test("an index that wraps round between two cells in range is checked", async (backend) => {
  const [[x, at], sums] = [filled("i32", [45]), ti.field(ti.i32, 3)];
  ti.kernel([ti.i32], (count) => {
    for (const i of sums) for (let k = 0; k < count; k++) sums[i] += x[k * 2 ** 28 + i];
  })(17);
  await assertHolds(sums, upTo(3, (i) => 2 * at(i)), backend);
});

/** A few long rows run in lanes along each row, and many run with a row in each lane. */
const ROW_SHAPES = [[3, 131], [37, 45]];

for (const shape of ROW_SHAPES) {
  const [rows, length] = shape;

  test(`folds along ${rows} rows keep their order`, async (backend) => {
    const [[a, aAt], [x, xAt]] = [filled("f32", shape), filled("f32", [length], 2)];
    const found = ti.field(ti.f32, [4, rows]);
    ti.kernel(() => {
      for (const i of ti.range(rows)) {
        let [sum, rest, most, count] = [0.5, -0, -Infinity, 0];
        for (let k = -2; k < length + 1; k++) {
          sum += Math.sqrt(Math.abs(a[i][k])) * x[k];
          if (x[k] > 1) rest -= a[i][k] / x[k];
          most = Math.max(most, a[i][k] * x[k + 1]);
          if (a[i][k] < x[k]) count++;
        }
        [sum, rest, most, count].forEach((value, n) => found[n][i] = value);
      }
    })();
    const sum = (item, start) => sumInOrder(-2, length + 1, item, start);
    const folds = [
      (i) => sum((k) => fround(Math.sqrt(Math.abs(aAt(i, k)))) * xAt(k), 0.5),
      (i) => sum((k) => xAt(k) > 1 ? -aAt(i, k) / xAt(k) : -0, -0),
      (i) => fround(Math.max(0, ...upTo(length, (k) => aAt(i, k) * xAt(k + 1)))),
      (i) => sum((k) => Number(aAt(i, k) < xAt(k))),
    ];
    await assertHolds(found, tabulate([4, rows], (n, i) => folds[n](i)), backend);
  });

  test(`recurrences run both ways along ${rows} rows, and off their ends`, async (backend) => {
    const [a, at] = filled("i32", shape);
    ti.kernel(() => {
      for (const i of ti.range(rows)) {
        for (let k = -2; k < length + 2; k++) a[i][k] = a[i][k - 1] * 3 + a[i][k] + 1;
        for (let k = length + 1; k > 4; k--) a[i][k] = a[i][k + 1] * 5 ^ a[i][k] ^ 1;
      }
    })();
    const wanted = upTo(rows, (i) => {
      const row = upTo(length, (k) => at(i, k));
      for (let k = 0; k < length; k++) row[k] = imul(row[k - 1] ?? 0, 3) + row[k] + 1 | 0;
      for (let k = length - 1; k > 4; k--) row[k] = imul(row[k + 1] ?? 0, 5) ^ row[k] ^ 1;
      return row;
    });
    await assertHolds(a, wanted.flat(), backend);
  });
}

test("rows of an array of any length and strides are scaled by their sums", async (backend) => {
  const scale = ti.kernel([Floats(2), Floats(2)], (a, scaled) => {
    for (const i of ti.range(a.shape[0])) {
      let sum = 1;
      for (let k = 0; k < a.shape[1]; k++) sum += Math.sqrt(Math.abs(a[i][k]));
      for (let k = 0; k < a.shape[1]; k++) scaled[i][k] = a[i][k] / sum;
    }
  });
  for (const length of [0, 1, 15, 16, 17, 300]) {
    const [shape, data] = [[3, length], noise("f32", 6 * length)];
    for (const [stride, offset] of [[[length, 1], 0], [[2 * length, -2], 2 * length - 1]]) {
      const at = (i, k) => data[offset + i * stride[0] + k * stride[1]];
      const scaled = new Float32Array(3 * length);
      await scale({ data, shape, stride, offset: Math.max(offset, 0) }, { data: scaled, shape });
      const sums = upTo(3, (i) => sumInOrder(0, length, (k) => Math.sqrt(Math.abs(at(i, k))), 1));
      await assertHolds(scaled, tabulate(shape, (i, k) => fround(at(i, k) / sums[i])), backend);
    }
  }
});

test("a serial loop sees its own stores through an array that overlaps", async (backend) => {
  const Integers = ti.types.ndarray(ti.i32, 1);
  const data = new Int32Array(80);
  await ti.kernel([Integers, Integers], (from, to) => {
    for (const _ of ti.range(1)) {
      for (let k = 0; k < 79; k++) to[k] = from[k] + 1;
      for (let k = 0; k < 9; k++) from[1] = from[1] + to[0];
    }
  })(data, data.subarray(1));
  await assertHolds(data, upTo(80).with(1, 2 ** 9), backend);
});

test("a cell that a loop updates is stored only if the loop did", async (backend) => {
  const [[x, at], [lows, highs]] = [filled("f32", [45]), boundFields(40)];
  const [[sums, before], seen] = [filled("f32", [18], 2), ti.field(ti.f32, 40)];
  // Two iterations name each cell, and only the even one writes it.
  ti.kernel(() => {
    for (const i of seen) {
      if (i % 2 === 1) continue;
      let last = -1.0;
      for (let k = lows[i]; k < highs[i]; k++) {
        sums[i >> 1] = sums[i >> 1] + x[k];
        last = sums[i >> 1];
      }
      seen[i] = last;
    }
  })();
  const after = (cell) => sumInOrder(...boundsOf(2 * cell), at, before(cell));
  const isEmpty = (i) => boundsOf(i)[0] >= boundsOf(i)[1];
  await assertHolds(sums, upTo(18, after), backend);
  const last = (i) => isEmpty(i) ? -1 : i < 36 ? after(i / 2) : 0;
  await assertHolds(seen, upTo(40, (i) => i % 2 ? 0 : last(i)), backend);
});

test("each point finds its nearest centroid", async (backend) => {
  const [[points, point], [centroids, centroid]] = [[70, 21], [9, 21]].map((shape, k) =>
    filled("i32", shape, k + 1)
  );
  const nearest = ti.field(ti.i32, 75);
  function search(i, point, centroid) {
    let [best, least] = [-1, 1e9];
    for (let m = 0; m < 9; m++) {
      let distance = 0;
      for (let k = 0; k < 22; k++) distance += (point(i, k) - centroid(m, k)) ** 2;
      if (distance < least) [best, least] = [m, distance];
    }
    return best;
  }
  ti.kernel(() => {
    for (const i of nearest) {
      nearest[i] = search(i, (i, k) => points[i][k], (m, k) => centroids[m][k]);
    }
  })();
  await assertHolds(nearest, upTo(75, (i) => search(i, point, centroid)), backend);
});

test("under debug, a loop fails only if it reaches an index out of range", async () => {
  const [x, sums] = [ti.field(ti.i32, 45), ti.field(ti.i32, 3)];
  const add = ti.kernel([ti.i32, ti.i32], (begin, end) => {
    for (const i of sums) for (let k = begin; k < end; k++) sums[i] += x[k] + 1;
  });
  await add(0, 45), await add(60, 50);
  assert.deepEqual(await sums.toArray(), [45, 45, 45]);
  await assert.rejects(
    async () => (await add(0, 46), await ti.sync()),
    /Index \[45\] is out of range/,
  );
}, { debug: true });

test("with fastMath, a sum along a row still has every term", async (backend) => {
  const [[a, at], sums] = [filled("i32", [3, 131]), ti.field(ti.f32, 3)];
  ti.kernel(() => {
    for (const i of sums) {
      let sum = 0.5;
      for (let k = 1; k < 131; k++) sum += a[i][k] / 4;
      sums[i] = sum;
    }
  })();
  await assertHolds(sums, upTo(3, (i) => sumInOrder(1, 131, (k) => at(i, k) / 4, 0.5)), backend);
}, { fastMath: true, only: ["cpu"] });

test("a flag is raised, and a cell stored, only by a row that has a match", async (backend) => {
  const [a, sums, flags] = [[4, 131], [4], [4]].map((shape) => ti.field(ti.i32, shape));
  const matches = [-1, 0, 77, 130];
  a.write(tabulate([4, 131], (i, k) => k === matches[i] ? 5 : 0));
  sums.fill(2);
  ti.kernel(() => {
    for (const i of sums) {
      let isFound = false;
      for (let k = 0; k < 131; k++) {
        if (a[i][k] > 0) [isFound, sums[i]] = [true, sums[i] + a[i][k]];
      }
      flags[i] = isFound ? 1 : 0;
    }
  })();
  await assertHolds(sums, [2, 7, 7, 7], backend);
  await assertHolds(flags, [0, 1, 1, 1], backend);
});
