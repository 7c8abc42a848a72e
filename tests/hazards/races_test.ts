import assert from "node:assert/strict";
import * as ti from "../../mod.ts";
import { test, warnings } from "../support/backends.ts";
import { allWarn, fails, fieldOf, kindsOf, noneWarns, upTo } from "./support.ts";

const n = 40;
const DETECTING = { debug: true, warnings: "off", only: ["js", "cpu", "wasm"] };

function fields() {
  const [x, y] = upTo(2, () => fieldOf(ti.f32, upTo(n, (i) => i + 1)));
  const u = ti.field(ti.f32, [n, n]);
  u.write(Float32Array.from({ length: n * n }, (_, k) => k * k % 17));
  return { x, y, u, cell: ti.field(ti.f32, []), arg: ti.field(ti.i32, []) };
}

function racing() {
  const { x, y, u, cell, arg } = fields();
  const around = (i, j) => u[i - 1][j] + u[i + 1][j] + u[i][j - 1] + u[i][j + 1];
  return {
    recurrence() {
      for (const i of ti.range(n - 1)) x[i + 1] = x[i] * 0.5;
    },
    stencil() {
      for (const [i, j] of ti.ndrange([1, n - 1], [1, n - 1])) u[i][j] = around(i, j) / 4;
    },
    normalise() {
      for (const i of y) y[i] /= y[3];
    },
    prefixSum() {
      for (const i of y) if (i > 0) y[i] += y[i - 1];
    },
    reverse() {
      for (const i of y) y[i] = y[n - 1 - i];
    },
    farShift() {
      for (const i of ti.range(25)) y[i] = y[i + 11] + 1;
    },
    transpose() {
      for (const [i, j] of u) u[i][j] = u[j][i] + i;
    },
    life() {
      for (const [i, j] of ti.ndrange([1, n - 1], [1, n - 1])) {
        if (around(i, j) > 30) u[i][j] = 0;
        else u[i][j] = 1;
      }
    },
    lastWriter() {
      for (const i of x) cell.value = i;
    },
    lastWriterToLocal() {
      let last = 0;
      for (const i of x) last = i;
      cell.value = last;
    },
    readOfSum() {
      for (const i of x) {
        cell.value += 1;
        x[i] = cell.value;
      }
    },
    argmax() {
      cell.value = -1;
      for (const i of x) {
        if (i + x[i] > cell.value) {
          cell.value = i + x[i];
          arg.value = i;
        }
      }
    },
    argmaxOfSome() {
      cell.value = -1;
      for (const i of x) {
        if (y[i] >= 0 && i + x[i] > cell.value) [cell.value, arg.value] = [i + x[i], i];
      }
    },
    argmaxByAtomic() {
      cell.value = -1;
      for (const i of x) if (ti.atomicMax(cell.value, i + x[i]) < i + x[i]) arg.value = i;
    },
    timeInside() {
      for (const i of ti.range(1, n)) for (let t = 0; t < n - 1; t++) u[t + 1][i] = u[t][i - 1] + 1;
    },
  };
}

function sound() {
  const { x, y, u, cell, arg } = fields();
  const inner = ti.ndrange([1, n - 1], [1, n - 1]);
  const mean = (i, j) => (u[i - 1][j] + u[i + 1][j] + u[i][j - 1] + u[i][j + 1]) / 4;
  const order = fieldOf(ti.i32, upTo(n, (i) => i * 7 % n));
  return {
    redBlack() {
      for (const [i, j] of inner) if ((i + j) % 2 === 0) u[i][j] = mean(i, j);
      for (const [i, j] of inner) if ((i + j & 1) === arg.value) u[i][j] = mean(i, j);
    },
    redBlackByContinue() {
      for (const [i, j] of inner) {
        if ((i + j + arg.value) % 2) continue;
        u[i][j] += mean(i, j) - u[i][j];
      }
    },
    redBlackComputedFirst() {
      for (const [i, j] of inner) {
        const next = mean(i, j);
        if ((i + j) % 2 === 1) u[i][j] = next;
      }
      for (const [i, j] of inner) u[i][j] = (i + j) % 2 === arg.value ? mean(i, j) : u[i][j];
    },
    redBlackPacked() {
      for (const [i, h] of ti.ndrange([1, n - 1], n / 2 - 1)) {
        const j = 2 * h + 1 + (i & 1);
        u[i][j] = mean(i, j);
      }
    },
    rows() {
      const t = arg.value;
      for (const i of ti.range(1, n - 1)) u[t + 1][i] = u[t][i - 1] + u[t][i + 1];
      for (const i of ti.range(1, n - 1)) u[1 - t % 2][i] = u[t % 2][i - 1];
    },
    flag() {
      for (const i of x) if (x[i] > 3) arg.value = 1;
      for (const i of x) if (!cell.value && x[i] > 3) cell.value = 1;
      for (const i of x) y[i >> 2] = 7;
    },
    halves() {
      for (const i of ti.range(n / 2)) x[i] += x[i + n / 2];
      for (const i of ti.range(n / 2)) [x[i], x[n - 1 - i]] = [x[n - 1 - i], x[i]];
    },
    permutation() {
      for (const i of x) y[order[i]] = y[order[i]] * 2 + x[i];
    },
    triangle() {
      for (const [i, j] of u) if (j < i) u[i][j] = u[j][i];
    },
    sameValue() {
      for (const [i, _] of u) x[i] = y[i];
    },
    testThenAtomic() {
      for (const i of x) if (x[i] > cell.value) ti.atomicMax(cell.value, x[i]);
    },
    alongOwnRow() {
      for (const i of x) for (let j = 1; j < n; j++) u[i][j] += u[i][j - 1];
    },
  };
}

test("a race that is proven is warned of", () => allWarn("race", racing(), { argmax: 2 }));
test("loops that do not race give no warning", () => noneWarns(sound()));

test("the warning names the cell, both iterations and both lines", async () => {
  const e = ti.field(ti.f32, n);
  const [text] = await warnings(ti.kernel(() => {
    for (const i of ti.range(5, n - 1)) {
      const before = e[i];
      e[i + 1] = before * 0.5;
    }
  }));
  assert.match(
    text,
    /iteration 5 writes e\[6\] while iteration 6 reads it.*\n.*e\[i \+ 1\] = before/,
  );
  assert.match(text, /The other iteration reads it here\.\n.*const before = e\[i\]/);
});

test("races over arrays, whose sizes only the launch knows", async () => {
  const array = ti.types.ndarray(ti.f32, 1);
  const smooth = ti.kernel([array, array], (from, to) => {
    for (const i of from) if (i > 0 && i < from.shape[0] - 1) to[i] = from[i - 1] + from[i + 1];
  });
  const [a, b] = upTo(2, () => new Float32Array(n));
  assert.deepEqual(await kindsOf(() => smooth(a, b)), []);
  assert.deepEqual(await kindsOf(() => smooth(a, a)), ["race"]);
  const fold = ti.kernel([array, ti.i32, ti.i32], (x, count, gap) => {
    for (const i of ti.range(count)) x[i] += x[i + gap];
  });
  assert.deepEqual(await kindsOf(() => fold(a, 10, 10)), []);
});

test("a warning prints once, can be allowed, and leaves the kernel to run", async () => {
  const shift = (x) => {
    for (const i of ti.range(1, 2 * n)) x[i] = x[i - 1] + 1;
    x[0] = 9;
  };
  const [a, b] = upTo(2, () => ti.field(ti.f32, 2 * n));
  assert.deepEqual(
    await kindsOf(() => ti.kernel([ti.template()], shift, { allow: ["race"] })(a)),
    [],
  );
  const kernel = ti.kernel([ti.template()], shift);
  assert.deepEqual(await kindsOf(() => [a, b, a].forEach((x) => kernel(x))), ["race"]);
  assert.equal(await b.get(0), 9);
  assert.throws(
    () => ti.kernel(() => {}, { allow: ["races"] }),
    /allow must be an array of some of race,/,
  );
});

test("as an error, a warning refuses the kernel, on a tape too", async () => {
  const x = ti.field(ti.f32, n, { needsGrad: true });
  const loss = ti.field(ti.f32, [], { needsGrad: true });
  const shift = ti.kernel(() => {
    for (const i of ti.range(1, n)) x[i] = x[i - 1] + 1;
  });
  await fails(shift, /Warning \(race\)/);
  await fails(() => ti.tape(loss, () => shift()), /Warning \(race\)/);
  assert.equal(await x.get(1), 0);
}, { warnings: "error" });

test("debug finds each race as it runs", async () => {
  for (const name of Object.keys(racing())) {
    await fails(ti.kernel(racing()[name]), /A race: iteration/);
  }
}, DETECTING);

test("debug finds no race where there is none", async () => {
  for (const body of Object.values(sound())) await assert.doesNotReject(ti.kernel(body));
}, DETECTING);

test("debug names the field, the cell, both iterations and both lines", async () => {
  const [next, depth] = [
    fieldOf(ti.i32, upTo(n, (i) => i === 30 ? 12 : i)),
    ti.field(ti.f32, [2, n]),
  ];
  const follow = () => {
    for (const i of ti.range(10, n)) {
      const parent = depth[1][next[i]];
      depth[1][i] = parent + 1;
    }
  };
  await fails(
    ti.kernel(follow),
    /iteration 30 reads depth\[1\]\[12\], which iteration 12 .*\n.*const parent.*\n.*\n.*writes it here\.\n.*parent \+ 1/,
  );
  await assert.doesNotReject(ti.kernel(follow, { allow: ["race"] }));
}, DETECTING);

test("debug finds races in scatters, sparse fields and arrays", async () => {
  const to = fieldOf(ti.i32, upTo(n, (i) => i % 39));
  const [dense, sparse] = [ti.field(ti.i32, n), ti.field(ti.i32)];
  ti.root.pointer(ti.ijk, 64).pointer(ti.ijk, 16).dense(ti.ijk, 4).place(sparse);
  await fails(
    ti.kernel(() => {
      for (const i of to) dense[to[i]] = i;
    }),
    /iteration 39 writes dense\[0\], which iteration 0/,
  );
  await fails(
    ti.kernel(() => {
      for (const i of to) sparse[to[i]][9][4000] = i + 1;
    }),
    /iteration 39 writes sparse\[0\]\[9\]\[4000\]/,
  );
  await assert.doesNotReject(ti.kernel(() => {
    for (const i of ti.range(16)) sparse[256 * to[i]][0][0] = i + 1;
  }));
  const scatter = ti.kernel([ti.types.ndarray(ti.i32, 1)], (out) => {
    for (const i of to) out[to[i]] = i;
  });
  await fails(() => scatter(new Int32Array(n)), /writes out\[0\]/);
}, DETECTING);

test("what the detector noted of one loop is not taken for a race in another", async () => {
  const [grid, line] = [ti.field(ti.f32, [64, 64]), ti.field(ti.f32, 4096)];
  const [rows, cells] = [64, 4096].map((m) => fieldOf(ti.i32, upTo(m, (i) => (i * 37 + 5) % m)));
  const step = ti.kernel([ti.i32], (t) => {
    for (const [i, j] of grid) grid[rows[i]][j] = t;
    for (const i of line) line[cells[i]] = t;
  });
  for (let t = 1; t <= 300; t++) step(t);
  assert.deepEqual([await grid.get(9, 9), await line.get(9)], [300, 300]);
}, DETECTING);

test("a write is no race for a test whose outcome it does not change", async () => {
  const [depth, level] = [ti.field(ti.i32, n), ti.field(ti.i32, [])];
  const spread = ti.kernel(() => {
    for (const i of depth) {
      if (depth[i] !== level.value) continue;
      for (const step of [3, 5]) {
        if (depth[(i + step) % n] < 0) depth[(i + step) % n] = level.value + 1;
      }
    }
    level.value++;
  });
  depth.write(upTo(n, (i) => i === 0 ? 0 : -1));
  for (let k = 0; k < n; k++) spread();
  const wanted = upTo(n, () => Infinity);
  for (let a = 0; a < n; a++) {
    for (let b = 0; b < n; b++) {
      wanted[(3 * a + 5 * b) % n] = Math.min(wanted[(3 * a + 5 * b) % n], a + b);
    }
  }
  assert.deepEqual(await depth.toArray(), wanted);

  const next = fieldOf(ti.i32, upTo(n, (i) => (i + 1) % n));
  const backwards = fieldOf(ti.i32, upTo(n, (i) => (i + n - 1) % n));
  for (const to of [next, backwards]) {
    depth.write(upTo(n, (i) => i === 9 ? 1 : 0));
    const flood = ti.kernel(() => {
      for (const i of depth) if (depth[i] > 0) depth[to[i]] = 2;
    });
    await fails(flood, /A race: iteration/);
  }
}, DETECTING);
