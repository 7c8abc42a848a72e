// deno-lint-ignore-file no-constant-condition no-fallthrough no-cond-assign no-empty no-extra-boolean-cast

import assert from "node:assert/strict";
import * as ti from "../../mod.ts";
import { test } from "../support/backends.ts";
import { COUNT, fails, sameAsJavaScript, upTo } from "./support.ts";

test("branches mean what they do in JavaScript", () =>
  sameAsJavaScript({
    chain(i) {
      if (i < 5) return 1;
      else if (i < 20) {
        if (i & 1) return 2.5;
      } else return 3;
      return 4;
    },
    ternaries: (i) => i % 2 ? i % 3 ? 1 : 0.5 : i > 20 ? -i : i,
    operandsOfLogic: (i) => (i % 3 || 0.5) + (i % 4 && 7) + (i && i - 1 && 9),
    truthiness: (i) => (!(i / 4 % 2) ? 1 : 0) + (!!i ? 2 : 0) + ("" ? 4 : 0) + ([] ? 8 : 0),
    logicalAssignment(i) {
      let [a, b] = [i % 3, i % 2];
      a ||= 10;
      b &&= 20;
      a ??= 99;
      return a + b;
    },
    sideEffectsInArms(i) {
      let n = 0;
      const value = i % 2 ? ++n : n--;
      i > 9 ? n += 10 : n *= 3;
      return 100 * value + n;
    },
    fallingThrough(i) {
      let n = 0;
      switch (i % 6) {
        case 0:
          n += 1;
        case 1:
          n += 10;
          break;
        default:
          n += 100;
        case 3: {
          const step = 1000;
          n += step;
          if (i > 20) break;
        }
        case 4:
          n += 10000;
      }
      return n;
    },
    switchInLoop(i) {
      let n = 0;
      for (let k = 0; k < i; k++) {
        switch (true) {
          case k === 3:
            continue;
          case k > 30:
            return -n;
          case k % 2 === 0:
            break;
          default:
            n += 100;
        }
        n++;
      }
      return n;
    },
    switchOnString(i) {
      switch (`mode${1 + 1}`) {
        case "mode1":
          return 0;
        case "mode2":
          return i;
      }
    },
    labelledBlock(i) {
      let n = 1;
      found: {
        if (i % 2) break found;
        n = 2;
      }
      return n;
    },
  }));

test("serial loops mean what they do in JavaScript", () =>
  sameAsJavaScript({
    collatz(i) {
      let [n, steps] = [i + 1, 0];
      while (n !== 1) {
        n = n % 2 ? 3 * n + 1 : n >> 1;
        steps++;
      }
      return steps;
    },
    doWhile(i) {
      let n = 0;
      do {
        if (++n % 3 === 0) continue;
        if (n === 20) break;
        n += 1;
      } while (n < i);
      return n;
    },
    doOnce(i) {
      do {
        if (i > 4) return 1;
      } while (false);
      return 2;
    },
    downwards(i) {
      let n = 0;
      for (let k = i; k >= 0; k -= 3) n += k;
      return n;
    },
    fractions(i) {
      let n = 0;
      for (let x = 0; x < i / 4; x += 0.25) n += x;
      for (let k = 0; k < i / 2; k++) n++;
      for (let k = 0; k <= 2.5; k++) n++;
      return n;
    },
    movingBound(i) {
      let [end, n] = [i, 0];
      for (let k = 0; k < end; k++) n += end--;
      return n;
    },
    movingIndex(i) {
      let n = 0;
      for (let k = 0; k < i; k++) {
        const skip = () => k++;
        if (k % 5 === 0) skip();
        n += k;
      }
      return n;
    },
    twoCounters(i) {
      let n = 0;
      for (let a = 0, b = i; a < b; a++, b--) n += a * b;
      return n;
    },
    indexOutlivesLoop(i) {
      let k;
      for (k = 0; k * k < i; k++);
      return k;
    },
    labels(i) {
      let n = 0;
      rows: for (let a = 0; a < 7; a++) {
        for (const b of ti.range(7)) {
          if (b > a) continue rows;
          if (a * b > i) break rows;
          n += b + 1;
        }
        n += 1000;
      }
      return n;
    },
    breakFromTwoAxes(i) {
      let n = 0;
      for (const [a, b] of ti.ndrange(5, [2, 9])) {
        if (a * 7 + b > i) break;
        n += a * b;
      }
      return n;
    },
    effectInTest(i) {
      let [n, rest] = [0, i];
      while (rest >>= 1) n++;
      for (;;) if (n++ > 3) break;
      while (n++ < 2) {}
      return n;
    },
    freshEachTime(i) {
      let total = 0;
      for (let k = 0; k < i % 5; k++) {
        let seen = 1;
        seen += k;
        total += seen;
      }
      return total;
    },
    overArray(i) {
      const items = [1, 2, i];
      let total = 0;
      for (const item of items) {
        items[2] += 10;
        if (item === 2 && i % 2) continue;
        total += item;
      }
      return total;
    },
  }));

test("names and order of evaluation are JavaScript's", () =>
  sameAsJavaScript({
    shadowing(i) {
      let n = i;
      {
        let n = 5;
        n++;
        i += n;
      }
      n *= 2;
      return n * 100 + i;
    },
    leftToRight(i) {
      let n = i;
      return n + (n = 2) * n++ + n-- - --n + (n, n += 3, n);
    },
    compoundReadsFirst(i) {
      let n = i;
      const reset = () => n = 100;
      n += reset();
      return n;
    },
    indexBeforeValue(i) {
      const a = [0, 0, 0];
      let k = i % 2;
      a[k++] = k + 5;
      a[k] += 1;
      return a[0] + 10 * a[1] + 100 * a[2];
    },
    swap(i) {
      let [a, b] = [0, 1];
      for (let k = 0; k < i % 20; k++) [a, b] = [b, a + b];
      ({ a, b } = { a: b, b: a });
      return a - b;
    },
    restInAssignment(i) {
      let [first, rest] = [0, [0, 0]];
      [first, ...rest] = [i, 2, 3 * i];
      return first + rest[1];
    },
    assignedInBranches(i) {
      let a, b, c, d;
      if (i % 2) a = 1;
      else a = 0.5;
      while (true) {
        b = i;
        if (b >= 0) break;
      }
      do c = i * 2; while (c < 0);
      switch (i % 3) {
        case 0:
          d = [1, 2];
          break;
        default:
          d = [3, i];
      }
      return a + b + c + d[1];
    },
    widenedLate(i) {
      let [a, b, c] = [1, 1, 1];
      for (let k = 0; k < i % 5; k++) {
        a = b;
        b = c;
        c = c / 2;
      }
      return a;
    },
    compoundOperators(i) {
      let n = i + 3;
      n **= 2, n %= 101, n <<= 3, n ^= 5, n |= 64, n &= ~2, n >>= 1, n >>>= 1, n *= 3, n -= 1;
      return n;
    },
  }));

test("top-level statements and loops run in order", async () => {
  const [x, grid] = [ti.field(ti.i32, COUNT), ti.field(ti.i32, [3, 5])];
  const run = ti.kernel([ti.bool], ti.i32, (stops) => {
    for (const i of x) x[i] = i;
    let scale = x[3];
    x[3] = 0;
    for (const i of x) x[i] *= scale;
    if (stops) return -1;
    for (let i = 1; i < x.shape[0]; i++) x[i] += x[i - 1];
    scale++;
    for (const I of grid) grid[I] = I.x * scale + I.y;
    for (const I of ti.grouped(ti.range(2))) x[I] = 7 + I[0];
    return x[COUNT - 1];
  });
  assert.equal(await run(true), -1);
  assert.deepEqual(await x.toArray(), upTo(COUNT, (i) => i === 3 ? 0 : 3 * i));
  assert.deepEqual(await grid.toArray(), upTo(3, () => upTo(5, () => 0)));
  assert.equal(await run(false), 3 * (COUNT * (COUNT - 1) / 2 - 3));
  assert.deepEqual(await grid.toArray(), upTo(3, (i) => upTo(5, (j) => 4 * i + j)));
  assert.deepEqual((await x.toArray()).slice(0, 3), [7, 8, 9]);
});

test("for…of is serial in a helper and under a branch", async () => {
  const x = ti.field(ti.i32, COUNT);
  function number() {
    let next = 0;
    for (const i of x) x[i] = next = next * 2 % 101 + 1;
  }
  ti.kernel([ti.bool], (sums) => {
    number();
    if (sums) { for (const i of ti.range(1, COUNT)) x[i] = x[i] + x[i - 1]; }
  })(true);
  let [next, sum] = [0, 0];
  assert.deepEqual(await x.toArray(), upTo(COUNT, () => sum += next = next * 2 % 101 + 1));
});

test("ti.static unrolls and chooses at compile time", async () => {
  const fields = [ti.field(ti.i32, COUNT), ti.field(ti.vec2, 5)];
  ti.kernel(() => {
    for (const k of ti.static(ti.range(2))) {
      const field = fields[k];
      if (ti.static(k === 0)) { for (const i of field) field[i] = i; }
      else for (const i of field) field[i].y = i;
    }
    for (const [a, b] of ti.static(ti.ndrange(2, [1, 3]))) fields[0][a * 2 + b] = -b;
  })();
  assert.deepEqual(await fields[0].toArray(), upTo(COUNT).toSpliced(1, 4, -1, -2, -1, -2));
  assert.deepEqual(await fields[1].toArray(), upTo(5, (i) => [0, i]));
  const staysParallel = ti.kernel(() => {
    for (const _ of ti.static([1])) if (ti.static(true)) { for (const _ of ti.range(4)) break; }
  });
  await fails(staysParallel, /cannot leave a parallel loop/);
});

test("a serial loop that ends on what it reads does end", async () => {
  const marks = ti.field(ti.i32, 8);
  const search = ti.kernel([ti.i32], ti.i32, (from) => {
    let k = from;
    while (marks[k % 8] === 0) marks[k++ % 8] = -1;
    return k;
  });
  marks.set(5, 1);
  assert.equal(await search(2), 5);
});
