// Each kind of warning that lowering gives, with code that earns it and code that must not.

import assert from "node:assert/strict";
import * as ti from "../../mod.ts";
import { test, warnings } from "../support/backends.ts";
import { allWarn, fieldOf, kindsOf, noneWarns, upTo } from "./support.ts";

const n = 16;

test("a write that nothing reads", async () => {
  const ps = ti.types.struct({ mass: ti.f32, v: ti.vec2 }).field(n);
  const [v, x, counts] = [ti.field(ti.vec2, n), ti.field(ti.f32, n), ti.field(ti.i32, 2)];
  const damp = (w) => {
    w.x *= 0.5;
  };
  const swap = (a, b) => {
    [a, b] = [b, a];
  };
  const scaled = (w) => {
    w.x *= 2;
    return w;
  };
  const isVerbose = false;
  const shown = (value) => {
    if (isVerbose) console.log(value);
    return value;
  };
  await allWarn("lost-write", {
    member() {
      for (const i of ps) {
        const p = ps[i];
        p.mass = 1;
      }
    },
    inLoop() {
      for (const i of ps) {
        const { v } = ps[i];
        for (let k = 0; k < n; k++) v.y = v.y + x[k];
      }
    },
    helper() {
      for (const i of v) damp(v[i]);
    },
    swap: () => swap(x[0], x[1]),
    atomic() {
      for (const i of x) {
        // deno-lint-ignore prefer-const
        let count = counts[0];
        x[i] = ti.atomicAdd(count, 1);
      }
    },
    method() {
      for (const i of v) v[i].add([1, 2]);
    },
    unusedResult() {
      for (const i of v) scaled(v[i]);
    },
    stateInStruct() {
      const grow = (p) => {
        p.mass += 1;
        return p.mass;
      };
      for (const i of ps) x[i] = grow(ps[i]);
    },
    itemOfArray() {
      const pair = [v[0], v[1]];
      for (const w of pair) w.x = 0;
      v[2] = pair[0];
    },
    callback: () => [v[0], v[1]].forEach((w) => w.y = 1),
  });
  await noneWarns({
    storedBack() {
      for (const i of ps) {
        const p = ps[i];
        p.mass = 1;
        ps[i] = p;
      }
    },
    returned() {
      for (const i of v) v[i] = scaled(v[i]);
    },
    scratchParameter() {
      const folded = (w) => {
        w.x = Math.abs(w.x);
        return w.x + w.y;
      };
      for (const i of v) x[i] = folded(v[i]);
    },
    readNextTime() {
      const w = v[0];
      for (let k = 0; k < n; k++) {
        x[k] = w.x;
        w.x += 1;
      }
    },
    cursor() {
      let k = counts[0];
      x[k] = 1;
      k++;
      x[k++] = 2;
      k++;
    },
    readOnlyWhenVerbose() {
      const w = v[0];
      w.x = 3;
      if (isVerbose) console.log(w);
      shown(x[0]);
    },
    effects() {
      ti.atomicAdd(counts[0], 1);
      Math.random();
      [0, 1].map((k) => x[k] = 1);
    },
  });
});

test("arithmetic that wraps, and is then widened or compared", async () => {
  const [a, b] = upTo(2, () => fieldOf(ti.u8, upTo(n, (i) => 200 - i)));
  const [out, h, count] = [ti.field(ti.f32, n), ti.field(ti.i32, n), fieldOf(ti.u32, [3])];
  const long = ti.field(ti.f32, 100_000);
  const [c, k] = [3e8, ti.f32(1000)];
  await allWarn("wraparound", {
    mean: () => out[0] = (a[0] + b[0]) / 2,
    brighten: () => a[1] = Math.min(255, a[1] + 10),
    shifted: () => a[2] = a[2] + b[2] >> 1,
    difference: () => h[0] = Math.abs(a[0] - b[1]),
    compared: () => out[0] = a[0] - b[0] < 0 ? 1 : 2,
    local() {
      let sum = a[0];
      for (let i = 1; i < n; i++) sum += a[i];
      out[0] = sum;
    },
    vector: () => out[0] = ti.Vector([a[0], a[1]]).add(ti.Vector([b[0], b[1]])).div(2).x,
    unsigned: () => out[0] = (h[0] >>> 0) % 3 - 1,
    countDown() {
      for (let j = count[0]; j >= 0; j--) if (j === 0) break;
    },
    countUp() {
      for (let j = a[0]; j <= 255; j += 2) if (j > 250) break;
    },
    sentinel() {
      let best = -1;
      if (a[0] > 3) best = count[0];
      out[0] = best;
    },
    signedData: () => out[0] = count[0] * h[0],
    eitherSign: () => out[0] = count[0] || h[0],
    eitherBranch() {
      let s = count[0];
      if (a[0] > 3) s = h[0];
      else s = count[0];
      out[0] = s;
    },
    eitherReturn() {
      const pick = () => {
        if (a[0] > 3) return h[0];
        return count[0];
      };
      out[0] = pick();
    },
    least() {
      let s = count[0];
      for (const i of h) s = Math.min(s, h[i]);
      out[0] = s;
    },
    flagged: () => out[0] = count[0] - 5 | 1,
    inverted: () => out[0] = ~a[0],
    flipped: () => out[0] = count[0] ^ -3,
    byNegative: () => out[0] = Math.trunc(count[0] / (h[0] - 20)),
    radius() {
      for (const j of ti.range(-count[0], 3)) h[0] += j;
    },
    countDownWhile() {
      for (let j = count[0]; j >= 0 && h[0] < 9; j--) h[0]++;
    },
    throughLocal() {
      let energy = c;
      energy *= h[0];
      out[0] = energy;
    },
    wholeFloat() {
      for (const i of out) out[i] = c * i * 0.5;
    },
    castOnHost: () => out[0] = k * h[0] * h[0],
    modular: () => h[0] = h[0] * 48271 % (2 ** 31 - 1),
    square() {
      for (const i of long) long[i] = i * i;
    },
  });
  await noneWarns({
    widenedFirst: () => out[0] = (ti.i32(a[0]) + b[0]) / 2,
    storedAsItIs: () => a[0] = a[0] + b[0],
    masked: () => h[0] = (a[0] + b[0] & 255) + (a[0] + b[0]) % 256 + ti.u8(a[0] * 3),
    inverted: () => out[0] = (255 - a[0]) / 255,
    guarded: () => out[0] = a[0] > b[0] ? a[0] - b[0] : b[0] - a[0],
    span: () => out[0] = Math.max(a[0], b[0]) - Math.min(a[0], b[0]),
    guardedCount: () => out[0] = count[0] > 0 ? count[0] - 1 : 0,
    neighbours: () => out[0] = a[0] + a[1] + a[2] < 2 ? 0 : 1,
    mask: () => out[0] = (1 - a[0]) * 0.5,
    rule: () => h[0] = 110 >> a[0] * 4 + a[1] * 2 + a[2] & 1,
    cycle: () => a[0] = (a[0] + 1) % 3,
    hash() {
      for (const i of out) {
        let s = Math.imul(i ^ i >>> 16, 0x45d9f3b);
        s = Math.imul(s ^ s >>> 15, 0x2c1b3c6d) + 12345 >>> 0;
        out[i] = s / 2 ** 32 + (s * 1664525 + 1013904223 >>> 8) / 2 ** 24 + (i * c | 0);
      }
    },
    small() {
      for (const i of out) out[i] = i * i * i * 1000 + h[i] * h[i] * 4 + (h[i] * 512 + i) * 0.5;
    },
  });
});

test("precision that is lost on the way", async () => {
  const [x64, x32, whole] = [ti.f64, ti.f32, ti.i32].map((type) => ti.field(type, n));
  const half = ti.field(ti.f16, 4000);
  await allWarn("precision", {
    literal() {
      for (const i of x64) x64[i] = i * 0.1;
    },
    quotient() {
      for (const i of x64) x64[i] *= Math.sin(i / 3);
    },
    local() {
      let s = 0;
      for (let k = 0; k < n; k++) s += 0.1;
      x64[0] = s;
    },
    modulus() {
      for (const i of whole) whole[i] = i % (1e9 + 7);
    },
    vector: () => x64[0] = ti.vec2(x64[1], 1).x,
    halfSum() {
      let s = 0;
      for (let j = 0; j < 4000; j++) s += half[j];
      x32[0] = s;
    },
    parallelHalfSum() {
      let s = 0;
      for (const j of half) s += half[j];
      half[0] = s;
    },
    halfProduct: () => x32[0] = half[0] * half[1],
  });
  await noneWarns({
    exact() {
      for (const i of x64) x64[i] = i * 0.5 + i / 4 + 0.1 * x64[i] + ti.f64(i) * 0.1;
    },
    fromData() {
      for (const i of x64) x64[i] = x32[i] * 0.1 + ti.f32(i) / 3 + Math.random() * 0.1;
    },
    modulus() {
      for (const i of whole) whole[i] = i % 1_000_000_007 + i % 1e3;
    },
    halfInSingle() {
      let s = ti.f32(0);
      for (let j = 0; j < n; j++) s += half[j];
      half[0] = half[1] * half[2] + ti.f16(s);
    },
  });
});

test("a test that cannot fail", async () => {
  const [x, k, paused] = [ti.field(ti.f32, n), ti.field(ti.i32, []), ti.field(ti.bool, [])];
  const ps = ti.types.struct({ mass: ti.f32 }).field(n);
  const orOne = (value) => value ?? 1;
  await allWarn("constant-test", {
    nullish() {
      const v = x[k.value];
      x[0] = v ?? -1;
    },
    undefined() {
      const v = x[k.value];
      if (v === undefined) x[0] = 1;
    },
    typeOf: () => x[0] = typeof x[k.value] === "undefined" ? 0 : 1,
    chain: () => x[0] = ps[k.value]?.mass ?? 1,
    struct() {
      const p = ps[k.value];
      if (!p) return;
      x[0] = p.mass;
    },
    inHelper: () => x[0] = orOne(x[k.value]),
    table() {
      const v = [1, 2, 3][k.value];
      x[0] = v ?? 0;
    },
    field: () => x[0] = paused ? 1 : 0,
    notField() {
      if (!paused) x[0] = 1;
    },
  });
  await noneWarns({
    optionalParameter() {
      for (const i of x) x[i] = orOne(x[i]) + orOne();
    },
    value: () => x[0] = paused.value ? 1 : 0,
    optionalField() {
      if (k) x[0] = k.value;
    },
  });
});

test("an index that is used as a value", async () => {
  const sum = ti.kernel([ti.types.ndarray(ti.f32, 1)], ti.f32, (array) => {
    let s = 0;
    for (const v of array) s += v;
    return s;
  });
  const [text] = await warnings(async () => assert.equal(await sum([5, 6, 7]), 3));
  assert.match(text, /Warning \(index-as-value\): .* write array\[v\]/);
  const [x, total] = [ti.field(ti.f32, n), ti.field(ti.f32, [])];
  await noneWarns({
    indirectly() {
      for (const cell of x) {
        let next = cell;
        if (next % 2) next--;
        total.value += x[next] * cell;
      }
    },
    counting() {
      for (const _cell of x) total.value += 1;
      for (const i of x) total.value += i;
    },
  });
});

test("a large loop that is serial by its place", async () => {
  const [x, small, isOn] = [
    ti.field(ti.f32, [100, 100]),
    ti.field(ti.f32, n),
    ti.field(ti.bool, []),
  ];
  const clear = (field) => {
    for (const I of field) field[I] = 0;
  };
  await allWarn("serial-loop", {
    helper: () => clear(x),
    branch() {
      if (isOn.value) { for (const I of x) x[I] += 1; }
    },
    range() {
      if (isOn.value) { for (const [i, j] of ti.ndrange(100, 100)) x[i][j] = i; }
    },
    loop() {
      for (let step = 0; step < 2; step++) x.fill(step);
    },
  });
  await noneWarns({
    small: () => clear(small),
    inParallel() {
      for (const i of small) for (const I of x) small[i] += x[I];
    },
    steps() {
      if (isOn.value) { for (const _ of ti.range(5000)) small[0] = small[0] * 0.5 + 1; }
    },
    search() {
      if (isOn.value) { for (const I of x) if (x[I] > 0) break; }
    },
    static() {
      if (ti.static(n > 1)) { for (const I of x) x[I] = 1; }
    },
  });
});

test("warnings can be turned off, and a wrong mode is refused", async () => {
  const [a, out] = [ti.field(ti.u8, 2), ti.field(ti.f32, [])];
  assert.deepEqual(await kindsOf(ti.kernel(() => void (out.value = a[0] + a[1]))), []);
  await assert.rejects(ti.init({ warnings: "on" }), /warnings must be one of print, error, off/);
}, { warnings: "off", only: ["js"] });

test("an integer that wraps on its way from the host to a field", async () => {
  const [words, bytes] = [ti.field(ti.i32, 2), ti.field(ti.u8, 2)];
  for (
    const store of [() => words.write([1, 3e9]), () => bytes.fill(300), () => bytes.set(0, -2)]
  ) {
    assert.deepEqual(await kindsOf(store), ["wraparound"], String(store));
  }
  assert.deepEqual([await words.toArray(), await bytes.toArray()], [[1, 3e9 | 0], [254, 44]]);
  const meant = () => (bytes.fill(-1), bytes.set(0, ti.u8(300)), words.write([2.5, -0]));
  assert.deepEqual(await kindsOf(meant), []);
});
