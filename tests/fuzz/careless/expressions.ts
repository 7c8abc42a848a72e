// Expressions over mixed types. A term is `{ text, low, high, places, isFloat }`, where `places`
// counts the binary digits after the point. Floats in a term never round, in `f32` or in a double,
// so it may decide a branch or be truncated. Integers are left free to overflow.

import { NUMBERS } from "./draft.ts";

export function constant(value) {
  const isFloat = !Number.isInteger(value);
  const text = value < 0 ? `(${value})` : String(value);
  return { text, low: value, high: value, places: isFloat ? 2 : 0, isFloat };
}

export const counter = (n) => ({ text: "i", low: 0, high: n - 1, places: 0, isFloat: false });

const reach = ({ low, high }) => Math.max(-low, high);

/** A term from `operands` that takes its extremes among `values`. */
function term(text, values, operands, traits = {}) {
  return {
    text,
    low: Math.min(...values),
    high: Math.max(...values),
    places: Math.max(...operands.map(({ places }) => places)),
    isFloat: operands.some(({ isFloat }) => isFloat),
    operands,
    ...traits,
  };
}

const corners = (a, b, f) => [a.low, a.high].flatMap((x) => [f(x, b.low), f(x, b.high)]);
const either = (text, a, b) => term(text, [a.low, a.high, b.low, b.high], [a, b]);
const sum = (a, b) => term(`(${a.text} + ${b.text})`, corners(a, b, (x, y) => x + y), [a, b]);
const less = (a, b) => term(`(${a.text} - ${b.text})`, corners(a, b, (x, y) => x - y), [a, b]);
const times = (a, b) =>
  term(`(${a.text} * ${b.text})`, corners(a, b, (x, y) => x * y), [a, b], {
    places: a.places + b.places,
  });
const whole = (text, a) => term(text, [a.low - 1, a.high + 1], [a], { places: 0 });

export const comparison = (d, a, b) =>
  `${a.text} ${d.pick("<", "<=", ">", ">=", "===", "!==")} ${b.text}`;

const OPERATIONS = [
  sum,
  sum,
  less,
  less,
  times,
  times,
  (a, b, d) => either(`Math.${d.pick("min", "max")}(${a.text}, ${b.text})`, a, b),
  (a, b, d) => either(`(${comparison(d, a, b)} ? ${a.text} : ${b.text})`, a, b),
  (a, b) => either(`(${a.text} || ${b.text})`, a, b),
  (a, _, d) => whole(`Math.${d.pick("floor", "ceil", "round", "trunc")}(${a.text})`, a),
  (a, _, d) => whole(`Math.${d.pick("floor", "trunc")}(${a.text} / ${d.pick(2, 4, 8)})`, a),
  (a) => ({ ...whole(`(${a.text} | 0)`, a), isFloat: false }),
  (a) => term(`(${a.text} / 2)`, [a.low, a.high, 0], [a], { places: a.places + 1, isFloat: true }),
  (a, _, d) => term(`(${a.text} % ${d.pick(2, 3, 10, 300)})`, [a.low, a.high, 0], [a]),
  (a) => term(`Math.abs(${a.text})`, [0, reach(a)], [a]),
  (a) => term(`(-${a.text})`, [-a.low, -a.high], [a]),
  (a) => term(`Math.sign(${a.text})`, [-1, 1], [a]),
  (a) => ({ ...times(a, a), text: `(${a.text} ** 2)` }),
];

const BITWISE = [
  (a, b, d) => `(${a.text} ${d.pick("&", "|", "^")} ${b.text})`,
  (a, _, d) => `(${a.text} ${d.pick("<<", ">>", ">>>")} ${d.pick(1, 4, 8)})`,
  (a, _, d) => `(${a.text} & ${d.pick(1, 15, 255)})`,
  (a) => `(~${a.text})`,
].map((write) => (a, b, d) => {
  const text = write(a, b, d);
  const most = text.includes(">>>") ? 2 ** 32 : 256 * (reach(a) + reach(b) + 1);
  return term(text, [-most, most], [a, b], { places: 0, isFloat: false });
});

/** Whether `f32` holds a term and its operands, if floats are involved, or else a double does. */
function isExact(result) {
  const all = [result, ...result.operands];
  const limit = all.some(({ isFloat }) => isFloat) ? 2 ** 24 : 2 ** 53;
  return all.every((part) => reach(part) * 2 ** part.places <= limit);
}

const CONSTANTS = [1, 1, 2, 2, 3, 10, 100, 255, 1000, -1, -3, 0.5, 0.25, 1.5, -0.75];

/** A term over `leaves`, with at most `depth` levels of operations. */
export function exact(d, leaves, depth) {
  if (depth === 0) return d.pick(...leaves);
  const first = exact(d, leaves, depth - 1);
  const second = d.oneIn(3)
    ? constant(d.pick(...CONSTANTS))
    : exact(d, leaves, d.between(0, depth - 1));
  const [a, b] = second.low < second.high && d.oneIn(2) ? [second, first] : [first, second];
  const result = d.pick(...d.oneIn(10) ? BITWISE : OPERATIONS)(a, b, d);
  return isExact(result) ? result : first;
}

/** The text of an expression whose last operation may round, and so can only be stored to a float. */
export function rounded(d, leaves, depth) {
  const [a, b] = [exact(d, leaves, depth), d.pick(...leaves)];
  return d.pick(
    `${a.text} / ${d.pick(3, 10, 255)}`,
    `${a.text} * ${d.pick(0.1, 1e-3, 9.81, 1e6)}`,
    `${a.text} / (Math.abs(${b.text}) + 1)`,
    `Math.sqrt(Math.abs(${a.text}))`,
    `Math.hypot(${a.text}, ${b.text})`,
  );
}

/** Fields `a` and `b` of any types. Their numbers are mostly small, and sometimes fill the type. */
export function operands(d, size, types = NUMBERS) {
  return ["a", "b"].map((name) => {
    const high = d.pick(5, 5, 5, 10, 10, 10, 100, 250, 70000);
    return d.numbers(name, d.pick(...types), size, d.oneIn(3) ? -high : 0, high);
  });
}
