// Programs that use the C back end's vector helpers on awkward values, and check their own results.
// No count of iterations is a multiple of a vector's length.

import * as ti from "../../mod.ts";
import * as plain from "../fuzz/oracle/widths.ts";
import { ARRAYS, isBig, limitsOf } from "../fuzz/types.ts";
import { assertHolds, filled, noise, tabulate, upTo } from "./support.ts";

function fieldOf(type, values) {
  const field = ti.field(ti[type], values.length);
  field.write(ARRAYS[type].from(values));
  return field;
}

function edgesOf(type) {
  const [lowest, highest] = limitsOf(type);
  const small = [0n, 1n, -1n, 2n, -2n, 3n, 7n, -7n, 10n, 641n, 65_536n, 0x1_0000_0001n];
  const large = [lowest, lowest + 1n, highest, highest - 1n, highest / 2n + 1n, highest / 2n + 2n];
  return [...small, ...large, highest / 3n].map((value) => plain[type](value));
}

/** By an invariant, by a divisor for each lane, and by a constant. */
async function integerDivision() {
  for (const type of ["i32", "u32", "i64", "u64"]) {
    const edges = edgesOf(type);
    const near = (step) => edges.map((edge) => plain[type](BigInt(edge) + step));
    const dividends = [...edges, ...near(-2n), ...near(5n)];
    const [x, found] = [fieldOf(type, dividends), ti.field(ti[type], [5, dividends.length])];
    const divide = ti.kernel([ti[type], ti.i32], (d, shift) => {
      for (const i of x) {
        const own = x[(i + shift) % x.shape[0]];
        [Math.trunc(x[i] / d), x[i] % d, Math.trunc(x[i] / own), x[i] % own, x[i] % 1000]
          .forEach((value, n) => found[n][i] = value);
      }
    });
    for (const [shift, d] of edges.entries()) {
      divide(d, shift);
      const wanted = tabulate(found.shape, (n, i) => {
        const [a, own] = [dividends[i], dividends[(i + shift) % dividends.length]].map(BigInt);
        const b = [BigInt(d), own, 1000n][n >> 1];
        return plain[type](b === 0n ? 0n : n === 0 || n === 2 ? a / b : a % b);
      });
      await assertHolds(found, wanted, "cpu", `by ${d}, ${type}`);
    }
  }
}

const ORDINARY_FLOATS = [0.1, -0.3, 1, -1, 3, 0.99999994, -7.5, 255.5, 6.2831855, 4e5 + 0.5, 1 / 3];
const AWKWARD_FLOATS = [
  ...[0, -0, NaN, Infinity, -Infinity, 1e-40, 5e-324, 3e38, 2 ** 22, 2 ** 51 + 1, 2147483520],
  ...[2 ** 31, -(2 ** 31), -(2 ** 31) - 1, 2 ** 32, 2 ** 63, -(2 ** 63), 2 ** 64],
];

/** The ordinary pairs come first, since one awkward lane sends a whole vector the slow way. */
const FLOAT_PAIRS = [ORDINARY_FLOATS, [...AWKWARD_FLOATS, ...ORDINARY_FLOATS]].flatMap((values) =>
  values.flatMap((a) => values.map((b) => [a, b]))
);

/** The serial loop goes through the scalar helpers. */
async function floatOperators() {
  const operators = (a, b) => [a % b, Math.min(a, b), Math.max(a, b), Math.floor(a), Math.ceil(b)];
  for (const type of ["f32", "f64"]) {
    const pairs = FLOAT_PAIRS.map((pair) => pair.map((value) => plain[type](value)));
    const [a, b] = [0, 1].map((side) => fieldOf(type, pairs.map((pair) => pair[side])));
    const [inLanes, alone] = [0, 1].map(() => ti.field(ti[type], [5, pairs.length]));
    ti.kernel(() => {
      const run = (found, i) => operators(a[i], b[i]).forEach((value, n) => found[n][i] = value);
      for (const i of a) run(inLanes, i);
      for (let i = 0; i < a.shape[0]; i++) run(alone, i);
    })();
    const wanted = tabulate(alone.shape, (n, i) => operators(...pairs[i])[n]);
    for (const found of [inLanes, alone]) await assertHolds(found, wanted, "cpu", type);
  }
}

async function saturatingCasts() {
  const values = upTo(3).flatMap(() => [...AWKWARD_FLOATS, ...ORDINARY_FLOATS]);
  const cases = ["f32", "f64"].flatMap((from) => {
    const source = fieldOf(from, values);
    return ["i32", "u32", "i64", "u64", "u8", "i16"].map((to) => (
      { from, to, source, cast: ti[to], found: ti.field(ti[to], values.length) }
    ));
  });
  ti.kernel(() => {
    // Loops of different lengths are not fused, so each has lanes of its own width.
    for (const k of ti.static(ti.range(cases.length))) {
      const { source, cast, found } = cases[k];
      for (const i of ti.range(values.length + k)) found[i] = cast(source[i]);
    }
  })();
  for (const { from, to, found } of cases) {
    const wanted = values.map((value) => plain[to].saturate(plain[from](value)));
    await assertHolds(found, wanted, "cpu", `${from} as ${to}`);
  }
}

/** Records of two to five cells, some of which are moved round under a mask. */
async function records() {
  const count = 53;
  const kinds = [["f32", 2, 1], ["f32", 3, 3], ["i32", 4, 3], ["f32", 5, 4], ["u8", 3, 2]]
    .concat([["i16", 4, 4], ["f64", 2, 2], ["i64", 3, 2], ["f64", 5, 3]]);
  const cases = kinds.map(([type, stride, moved]) => {
    const [cells, at] = filled(type, [stride * count - 1]);
    return { type, stride, moved, cells, at };
  });
  const isChosen = (i) => i < 33 || i % 3 === 1;
  ti.kernel(() => {
    for (const n of ti.static(ti.range(cases.length))) {
      const { stride, moved, cells } = cases[n];
      for (const i of ti.range(-1, count + n)) {
        const next = Array.from({ length: moved }, (_, k) => cells[stride * i + (k + 1) % stride]);
        if (isChosen(i)) next.forEach((value, k) => cells[stride * i + k] = value);
      }
    }
  })();
  for (const { type, stride, moved, cells, at } of cases) {
    const wanted = upTo(cells.shape[0], (cell) => {
      const [i, k] = [Math.floor(cell / stride), cell % stride];
      const value = at(isChosen(i) && k < moved ? stride * i + (k + 1) % stride : cell);
      return isBig(type) ? BigInt(value) : value;
    });
    await assertHolds(cells, wanted, "cpu", `${stride} of ${type}`);
  }
}

/** Clamped, halved and scattered indices, narrow cells, and tickets from one counter. */
async function gathers() {
  const count = 75;
  const [[words, word], [bytes, byte]] = [filled("i32", [count]), filled("i8", [count], 2)];
  const keys = noise("i32", count, 3);
  const [where, found] = [fieldOf("i32", keys), ti.field(ti.i16, count)];
  const [next, drawn] = [ti.field(ti.i32, []), ti.field(ti.i32, count)];
  const mix = (word, byte, i, key) =>
    word(Math.max(i - 2, 0)) + 3 * word(i >> 1) + 5 * byte(i + 1) + 7 * byte(i >> 2) +
    word(key) * word(key + 1) + 11 * word(key + 2) + 13 * byte(key);
  ti.kernel(() => {
    for (const i of found) {
      if (i % 20 !== 19) found[i] = mix((k) => words[k], (k) => ti.i32(bytes[k]), i, where[i]);
      if (where[i] > 0) drawn[ti.atomicAdd(next.value, 1)] = 1;
    }
  })();
  await assertHolds(found, upTo(count, (i) => i % 20 === 19 ? 0 : mix(word, byte, i, keys[i]) | 0));
  await assertHolds(drawn, upTo(count, (i) => Number(i < keys.filter((key) => key > 0).length)));
}

export const PROGRAMS = {
  "integer division": integerDivision,
  "remainders, extremes and rounding of floats": floatOperators,
  "saturating casts": saturatingCasts,
  "interleaved records": records,
  "gathers and tickets": gathers,
};
