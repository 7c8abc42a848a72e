// Each optimisation can be turned off by itself.

import assert from "node:assert/strict";
import { C_TARGET, generateLibrary } from "../../backends/c/generate.ts";
import { OPTIMISATIONS } from "../../ir/optimisations.ts";
import { toTarget, toTasks } from "../../ir/pipeline.ts";
import * as ti from "../../mod.ts";
import { observers } from "../../runtime/kernels/observers.ts";
import "./support.ts";

const n = 100;
const [a, b, c] = [0, 1, 2].map(() => ti.field(ti.f32, [n, n]));
const [v, w, rows] = [ti.field(ti.f32, n), ti.field(ti.f32, n), ti.field(ti.i32, n)];
const large = ti.field(ti.f32, 2 ** 24);

function sumOver(count, item) {
  let sum = 0;
  for (let k = 0; k < count; k++) sum += item(k);
  return sum;
}

/** For each switch, a kernel in which it has something to do. */
const WORK = {
  "simplify"() {
    for (const i of v) v[i] = w[i];
  },
  "reroll"() {
    for (const i of v) v[i] = Array.from({ length: 100 }, (_, m) => w[i] + m)[rows[i]];
  },
  "unroll-short-loops"() {
    for (const i of v) v[i] = sumOver(3, (k) => w[k]);
  },
  "unroll-gathers"() {
    for (const i of v) v[i] = sumOver(9, (k) => w[Math.min(i + k, n - 1)]);
  },
  "unroll-rows"() {
    for (const i of v) v[i] = sumOver(n, (k) => a[i][k]);
  },
  "unroll-and-jam"() {
    for (const [i, j] of c) c[i][j] = sumOver(20, (k) => a[i][k] * b[k][j]);
  },
  "fuse"() {
    for (const i of v) v[i] = i;
    for (const i of v) w[i] = v[i];
  },
  "reorder-loops"() {
    for (const [j, i] of c) c[i][j] = a[i][j];
  },
  "count-loops"() {
    for (const i of v) for (let k = n - 1; k > 0; k--) a[k][i] = k;
  },
  "gather-stencils"() {
    for (const i of v) w[i] += v[i], w[i + 1] -= v[i];
  },
  "promote-cells"() {
    for (const i of v) for (let k = 0; k < n; k++) v[i] += a[k][i];
  },
  "carry-stores"() {
    for (const i of v) for (let k = 1; k < n; k++) a[k][i] = a[k - 1][i] / 3;
  },
  "tile"() {
    for (const [i, j] of c) c[i][j] = sumOver(n, (k) => a[i][k] * b[k][j]);
  },
  "pack-gathers"() {
    for (const i of v) {
      v[i] = sumOver(n, (m) => Math.sqrt(sumOver(40, (k) => (a[i][k] - b[m][k]) ** 2)));
    }
  },
  "hoist"() {
    for (const i of v) v[i] = w[0];
  },
  "privatise"() {
    for (const i of rows) w[rows[i]] += 1;
  },
  "split-induction"() {
    for (const i of v) {
      let k = 0;
      while (w[k] > i) k++;
      v[i] = k;
    }
  },
  "speculate-edges"() {
    for (const i of v) v[i] = w[Math.min(rows[i], n - 1)] + w[Math.min(rows[i] + 1, n - 1)];
  },
  "stream-stores"() {
    for (const i of large) large[i] = 1;
  },
  "version-loops"() {
    for (const i of v) v[i] = w[i + 1];
  },
  "range-checks"() {
    for (const i of v) v[i] = sumOver(rows[i], (k) => w[k]);
  },
  "invariant-divisors"() {
    for (const i of v) v[i] = i % rows[0];
  },
  "vectorise"() {
    for (const i of v) v[i] = i;
  },
  "inner-lanes"() {
    for (const i of ti.range(8)) rows[i] = sumOver(n, (k) => a[i][k] > 0 ? 1 : 0);
  },
  "delay-stores"() {
    for (const i of ti.range(1, n - 1)) if (i % 2 === 0) v[i] = v[i - 1] + v[i + 1];
  },
  "wide-vectors"() {
    for (const i of v) v[i] = i;
  },
  "interleave"() {
    for (const i of v) w[0] += v[i];
  },
  "overlap-tails"() {
    for (const i of v) v[i] = i;
  },
  "prefetch"() {
    for (const [i, j] of a) a[i][j] = b[rows[i]][j];
  },
  "coalesce"() {
    for (const i of v) v[i] = w[rows[i]] * w[rows[i] + 1] * w[rows[i] + 2];
  },
};

/** Gives a function from the switches that are off to the C for the kernel of `body`. */
async function compilerFor(body) {
  let kernel;
  const observer = { compiled: async ({ recipe }) => void (kernel = await recipe.kernel) };
  observers.add(observer);
  await ti.kernel(body)().finally(() => observers.delete(observer));
  return (...names) => {
    const options = { debug: false, verifyEachPass: true, disabled: new Set(names) };
    return generateLibrary(toTarget(toTasks(kernel, options), C_TARGET, options));
  };
}

const switches = OPTIMISATIONS.filter((name) => name !== "unroll" && name !== "shortcuts");

Deno.test("each optimisation has a switch of its own", async () => {
  assert.deepEqual(Object.keys(WORK).sort(), switches.toSorted());
  const idle = [];
  for (const name of switches) {
    const without = await compilerFor(WORK[name]);
    assert.equal(without(), without());
    if (without(name) === without()) idle.push(name);
  }
  assert.deepEqual(idle, []);
});

Deno.test("the released names of switches still work", async () => {
  const unrollings = switches.filter((name) => name.startsWith("unroll"));
  for (const [alias, names] of [["shortcuts", ["version-loops"]], ["unroll", unrollings]]) {
    for (const name of names) {
      const without = await compilerFor(WORK[name]);
      assert.equal(without(alias), without(...names), name);
    }
  }
});
