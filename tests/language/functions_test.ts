import assert from "node:assert/strict";
import * as ti from "../../mod.ts";
import { test } from "../support/backends.ts";
import affine, * as other from "./fixtures/other_module.ts";
import { COUNT, fails, plain, sameAs, sameAsJavaScript, upTo } from "./support.ts";

const scale = 100;

enum Material {
  Water,
  Snow = 4,
}

class Polynomial {
  static unit = 2;
  #offset = 5;
  slope = 3;
  shifted = (x) => this.at(x + 1);

  static double(x) {
    return this.unit * x;
  }
  get twiceSlope() {
    return 2 * this.slope;
  }
  #lift(y) {
    return y + this.#offset;
  }
  at(x) {
    return this.#lift(this.slope * x);
  }
}

class Steeper extends Polynomial {
  override slope = 7;
}

test("helpers mean what they do in JavaScript", () => {
  const [line, steeper] = [new Polynomial(), new Steeper()];
  const divide = (a, b) => [Math.floor(a / b), a % b];
  const power = (x, n) => n === 0 ? 1 : x * power(x, n - 1);
  const adder = (by) => (x) => x + by;
  const [addOne, addTen] = [adder(1), adder(10)];
  const options = { gain: 2, nested: { bias: 0.5 }, mode: "fast" };
  const functions = [Math.abs, Math.sign, addTen];
  const weights = new Float32Array([0.5, 0.25, 2]);
  function firstFactor(n) {
    if (n < 2) return n;
    for (let k = 2; k * k <= n; k++) {
      for (let m = k; m <= n; m += k) if (m === n) return k;
    }
    return -1;
  }
  function halved(x) {
    x /= 2;
    return x;
  }
  return sameAsJavaScript({
    earlyReturns: (i) => firstFactor(i) + 10 * firstFactor(i + 1),
    byValue: (i) => halved(i) + i,
    pair(i) {
      const [quotient, rest] = divide(i, 5);
      return 10 * quotient + rest;
    },
    patterns(i) {
      const take = ({ a, b: [, c, ...rest], d = 4 }, e = a + 1, ...more) =>
        a + c + rest[1] + d + e + more.length;
      const base = { a: i, b: [1, 2, 3, 4] };
      return take(base) + take({ ...base, ["d"]: 0.5 }, ...[1, 2, 3]);
    },
    recursion: (i) => power(i, 3),
    closures: (i) => addOne(i) * addTen(i) + adder(i)(i),
    counter(i) {
      const make = () => {
        let count = i;
        return () => ++count;
      };
      const [a, b] = [make(), make()];
      return a() * a() + b();
    },
    hoisted(i) {
      return twice(i);
      function twice(x) {
        return 2 * x;
      }
    },
    otherModule: (i) => affine(i) + scale + other.table.primes[i % 4] + other.default(1),
    methods: (i) => line.at(i) + steeper.shifted(i) + line.twiceSlope + Polynomial.double(i),
    literalWithMethod: (i) =>
      ({
        x: i,
        square() {
          return this.x * this.x;
        },
      }).square(),
    settings: (i) =>
      (options.mode === "fast" ? options.gain * i : 0) + (options.absent?.deep.er(i) ?? 3) +
      options.nested.bias + (options.hook?.(i) ?? 1) + (typeof i === "number" ? Material.Snow : 0),
    arrayMethods: (i) => functions.map((f, k) => f(i - 9) * k).reduce((a, b) => a + b),
    typedArray: (i) => weights[i % 3] + weights.length + Math.max(...weights, i),
  });
});

test("vectors, structs and arrays are copied into helpers and locals", () => {
  function spoil(value) {
    value[0] = -1;
    return value[0];
  }
  return sameAs({
    vector: [(i) => {
      const v = ti.vec2(i, 1);
      const w = v;
      w.x += 5;
      return spoil(v) + v.x + w.x;
    }, (i) => 2 * i + 4],
    struct: [(i) => {
      const a = { inner: { n: i } };
      const b = a;
      a.inner.n = 0;
      return b.inner.n;
    }, (i) => i],
    array: [(i) => {
      const a = [i, 2];
      return spoil(a) + a[0];
    }, (i) => i - 1],
  });
});

test("ti.func casts its arguments, and passes templates by reference", async () => {
  const whole = ti.func([ti.i32, ti.vec2], (n, v) => n + v.y);
  const narrow = ti.func([ti.i32], ti.u8, (n) => n * 10);
  const bump = ti.func([ti.template(), ti.f32], (target, by) => void (target += by));
  const bumpTwice = ti.func([ti.template()], (target) => (bump(target, 1), bump(target, 0.5)));
  const swap = ti.func([ti.template(), ti.template()], (a, b) => void ([a, b] = [b, a]));
  const x = ti.field(ti.vec2, COUNT);
  await sameAs({
    casts: [(i) => whole(i / 2, [0, 0.5]) + narrow(i), (i) => (i >> 1) + 0.5 + i * 10 % 256],
    local: [(i) => {
      // deno-lint-ignore prefer-const
      let n = i;
      bumpTwice(n);
      return n;
    }, (i) => i + 1.5],
    items: [(i) => {
      const v = ti.vec3(1, 2, 3);
      swap(v[i % 3], v.x);
      return v.x;
    }, (i) => i % 3 + 1],
    element: [(i) => (bump(x[i], i), bumpTwice(x[i].y), x[i].sum()), (i) => 2 * i + 1.5],
    loopIndex: [(i) => {
      let turns = 0;
      for (let k = 0; k < i; k++) bump(k, 1), turns++;
      return turns;
    }, (i) => Math.ceil(i / 2)],
  });
  assert.equal(whole(2.9, [0, 0.5]), 2.5);
});

test("a template takes fields, functions and constants", async () => {
  const apply = ti.kernel([ti.template(), ti.template(), ti.template()], (field, fn, times) => {
    for (const I of ti.grouped(field)) {
      for (const _ of ti.static(ti.range(times))) field[I] = fn(field[I], I.sum());
    }
  });
  const [line, plane] = [ti.field(ti.i32, 5), ti.field(ti.f32, [2, 3])];
  const grow = (x, k) => x + k;
  apply(line, grow, 2);
  apply(line, (x) => x * x, 1);
  apply(line, grow, 2);
  apply(plane, grow, 3);
  assert.deepEqual(await line.toArray(), upTo(5, (i) => 4 * i * i + 2 * i));
  assert.deepEqual(await plane.toArray(), [[0, 3, 6], [3, 6, 9]]);
});

test("a kernel can be a member of a class", async () => {
  class Counter {
    cells = ti.field(ti.i32, 5);
    step = ti.kernel(() => {
      for (const i of this.cells) this.cells[i] += this.amount(i);
    });
    constructor(readonly rate) {}
    amount(i) {
      return i * this.rate;
    }
  }
  const [slow, fast] = [new Counter(1), new Counter(10)];
  slow.step(), fast.step(), slow.step();
  assert.deepEqual(await slow.cells.toArray(), [0, 2, 4, 6, 8]);
  assert.deepEqual(await fast.cells.toArray(), [0, 10, 20, 30, 40]);
});

test("a kernel takes 64 arguments", async () => {
  const types = upTo(64, (k) => [ti.i32, ti.f32, ti.u8, ti.vec2][k % 4]);
  const weigh = ti.kernel(
    types,
    ti.f32,
    (...args) => args.reduce((sum, arg, k) => sum + (k + 1) * ti.f32(k % 4 === 3 ? arg.y : arg), 0),
  );
  const total = await weigh(...upTo(64, (k) => k % 4 === 3 ? [-1, k] : k));
  assert.equal(total, upTo(64, (k) => k * (k + 1)).reduce((a, b) => a + b));
});

test("a captured variable is read when the first call is compiled", async () => {
  let gain = 1;
  const read = ti.kernel([], ti.i32, () => gain);
  gain = 2;
  assert.equal(await read(), 2);
  gain = 3;
  assert.equal(await read(), 2);
});

test("fill works inside a kernel", async () => {
  const Body = ti.types.struct({ mass: ti.f32, at: ti.ivec2 });
  const [x, bodies, one] = [ti.field(ti.vec2, [3, 5]), Body.field(3), ti.field(ti.i32, [])];
  ti.kernel([ti.f32], (value) => {
    one.fill(4);
    const { value: before } = one;
    one.value = 9;
    x.fill([value, before]);
    bodies.fill(2);
    bodies.mass.fill(x[2][4].x);
  })(0.5);
  assert.deepEqual(await x.toArray(), upTo(3, () => upTo(5, () => [0.5, 4])));
  assert.deepEqual(plain(await bodies.toArray()), upTo(3, () => ({ mass: 0.5, at: [2, 2] })));
});

test("a refused call leaves later calls running", async () => {
  const x = ti.field(ti.u8, []);
  const set = ti.kernel([ti.u8], (value) => x.value = value);
  await fails(() => set(256), /256/);
  await fails(() => set(1.5), /1\.5/);
  await fails(ti.kernel(() => x.value = new Date()), /new is not supported/);
  set(7);
  assert.equal(await x.get(), 7);
});

test("a helper's whole body may be a condition with an effect", async () => {
  const [marks, total] = [ti.field(ti.i32, 6), ti.field(ti.i32, [])];
  function mark(i) {
    marks[i] = 1;
  }
  const markIfOdd = (i) => i % 2 === 1 && mark(i);
  const addUnlessSmall = (i) => i < 4 || (total.value += i);
  await ti.kernel(() => {
    for (const i of marks) {
      markIfOdd(i);
      addUnlessSmall(i);
    }
  })();
  assert.deepEqual([await marks.toArray(), await total.get()], [[0, 1, 0, 1, 0, 1], 4 + 5]);
  const using = ti.kernel([ti.i32], (i) => void (total.value = markIfOdd(i)));
  await assert.rejects(using(1), /One side of this condition has no value/);
});

test("a default does not stand in for a value that only some paths give", async () => {
  function positive(v) {
    if (v > 0) return v;
  }
  for (const partial of [positive, (v) => v > 0 ? v : undefined]) {
    const first = ti.kernel([ti.i32], ti.i32, (v) => {
      const [found = 7] = [v].map(partial);
      return found;
    });
    await assert.rejects(first(3), /a kernel has no undefined/);
    await assert.rejects(ti.kernel([ti.i32], ti.i32, partial)(3), ti.KernelError);
  }
}, { only: ["js"] });
