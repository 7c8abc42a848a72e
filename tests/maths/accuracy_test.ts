// The errors that docs/maths.md states for the functions that the compiler writes out itself.

import assert from "node:assert/strict";
import * as ti from "../../mod.ts";
import { test } from "../support/backends.ts";

const COUNT = 6_003;
const SPECIAL = [
  0,
  -0,
  1,
  -1,
  0.5,
  2,
  8,
  Infinity,
  -Infinity,
  NaN,
  1e-40,
  3e38,
  -3e38,
  1e-310,
  1e300,
];

let state = 1;
const random = () => (state = Math.imul(state, 1103515245) + 12345 >>> 0) / 2 ** 32;
const within = (size) => () => size * (2 * random() - 1) * (random() < 0.3 ? random() ** 8 : 1);
const anySize = (octaves) => () =>
  random() < 0.3 ? 1 + within(0.5)() : 2 ** (octaves * (2 * random() - 1));
const angle = () =>
  random() < 0.2 ? Math.round(within(5000)()) * Math.PI / 2 : within(random() < 0.1 ? 1e6 : 20)();

/** Each function, where its arguments come from, and the most units in the last place that it is off. */
const casesFor = (octaves) => ({
  sin: [Math.sin, [angle], 3],
  cos: [Math.cos, [angle], 3],
  tan: [Math.tan, [angle], 5],
  exp: [Math.exp, [within(0.85 * octaves)], 2],
  log: [Math.log, [anySize(octaves + 20)], 2],
  log2: [Math.log2, [anySize(octaves + 20)], 3],
  tanh: [Math.tanh, [within(12)], 4],
  atan: [Math.atan, [within(30)], 4],
  atan2: [Math.atan2, [within(5), within(5)], 4],
  pow: [Math.pow, [anySize(20), within(17)], (_, y) => 2 + Math.abs(y)],
  rsqrt: [(x) => 1 / Math.sqrt(x), [anySize(octaves + 20)], 2],
});

async function check(type, names, hasSpecials) {
  const [Typed, digits, octaves] = type === ti.f32
    ? [Float32Array, 23, 126]
    : [Float64Array, 52, 1022];
  const apply = ti.kernel(
    [ti.template(), ti.types.ndarray(type, 1), ti.types.ndarray(type, 1), ti.template()],
    (f, a, b, isBinary) => {
      for (const i of a) a[i] = ti.static(isBinary) ? f(a[i], b[i]) : f(a[i]);
    },
  );
  for (const name of names ?? Object.keys(casesFor(0))) {
    const [exact, sources, bound] = casesFor(hasSpecials ? octaves : 100)[name];
    const [a, b] = [0, 1].map((k) => Typed.from({ length: COUNT }, sources[k] ?? (() => 0)));
    const pairs = hasSpecials ? SPECIAL.flatMap((x) => SPECIAL.map((y) => [x, y])) : [];
    pairs.forEach((pair, k) => [a[k], b[k]] = pair);
    const results = a.slice();
    await apply(ti[name], results, b, sources.length === 2);
    results.forEach((found, k) => {
      const wanted = exact(a[k], b[k]);
      const [rounded] = Typed.of(wanted);
      if (Object.is(found, rounded)) return;
      const title = `${name}(${a[k]}, ${b[k]}) of ${type} is ${found}, not ${wanted}`;
      assert.ok(Number.isFinite(rounded) && wanted !== 0, title);
      const unit = 2 ** (Math.max(Math.floor(Math.log2(Math.abs(wanted))), -octaves) - digits);
      const most = typeof bound === "number" ? bound : bound(a[k], b[k]);
      // A GPU's compiler may reorder what keeps the last bits, so there only the size counts.
      assert.ok(
        Math.abs(found - wanted) <= (hasSpecials ? most * unit : 1e-9 * (1 + wanted ** 2)),
        title,
      );
    });
  }
}

for (const type of [ti.f32, ti.f64]) {
  test(`functions of ${type} are within their stated errors`, () => check(type, undefined, true), {
    only: type === ti.f32 ? ["cpu", "export"] : ["cpu"],
  });
}

test("WebGPU has the common functions of f64", () => {
  return check(ti.f64, ["sin", "cos", "tan", "exp", "log", "log2", "tanh", "atan", "atan2"], false);
}, { only: ["webgpu"] });

test("functions are exact where people expect it", async () => {
  const exact = ti.kernel([ti.f32], ti.types.vector(9, ti.f32), (one) => [
    Math.cos(one - 1),
    Math.sin(one * Math.PI / 2),
    Math.exp(one - 1),
    Math.log(one),
    Math.log2(8 * one),
    (3 * one) ** (2 * one),
    (4 * one) ** (0.5 * one),
    ti.rsqrt(4 * one),
    Math.tanh(50 * one),
  ]);
  assert.deepEqual([...await exact(1)], [1, 1, 1, 0, 3, 9, 2, 0.5, 1]);
}, { only: ["js", "cpu", "wasm", "export"] });
