// What the oracle's text calls: number widths and the few rules of docs/language.md that plain
// JavaScript lacks. Nothing here comes from the compiler.

import { ARRAYS, bitsOf, isBig, limitsOf } from "../types.ts";

function integer(type) {
  const [bits, isSigned] = [bitsOf(type), type[0] === "i"];
  const [spare, wrapBig] = [32 - bits, isSigned ? BigInt.asIntN : BigInt.asUintN];
  const wrap = isBig(type) ? (x) => wrapBig(64, BigInt(x)) : (x) => {
    if (typeof x === "bigint") return Number(wrapBig(bits, x));
    return isSigned ? x << spare >> spare : x << spare >>> spare;
  };
  const [lowest, highest] = limitsOf(type);
  wrap.saturate = (x) => wrap(x <= lowest ? lowest : x >= highest ? highest : Math.trunc(x) || 0);
  return wrap;
}

function float(type, round) {
  // Going through a double would round twice, unless its last bit stands for all that it drops.
  const fromBig = (x) => {
    const size = x < 0n ? -x : x;
    const kept = size < 2n ** 53n || size % 4096n === 0n ? size : size - size % 4096n + 2048n;
    return type === "f64" ? Number(x) : round(Number(x < 0n ? -kept : kept));
  };
  const toWidth = (x) => typeof x === "bigint" ? fromBig(x) : round(x);
  toWidth.fromBits = (bits) => new ARRAYS[type](ARRAYS[`u${bitsOf(type)}`].of(bits).buffer)[0];
  return toWidth;
}

export const i8 = integer("i8"), i16 = integer("i16"), i32 = integer("i32"), i64 = integer("i64");
export const u8 = integer("u8"), u16 = integer("u16"), u32 = integer("u32"), u64 = integer("u64");
export const f16 = float("f16", Math.f16round), f32 = float("f32", Math.fround);
export const f64 = float("f64", Number);
export const bool = Boolean;

export const min = (a, b) => typeof a === "bigint" ? (a < b ? a : b) : Math.min(a, b);
export const max = (a, b) => typeof a === "bigint" ? (a > b ? a : b) : Math.max(a, b);
export const abs = (a) => a < 0 ? -a : a;
export const sign = (a) => Math.sign(Number(a));

/** On integers, these three give 0 for a divisor of 0. */
export const rem = (a, b) => b ? a % b : b;
export const mod = (a, b) => b ? (a % b + b) % b : b;

export function quotient(a, b, rounding) {
  if (!b) return 0;
  if (typeof a === "number") return Math[rounding](a / b);
  if (a % b === 0n || rounding === "trunc") return a / b;
  const below = (a - mod(a, b)) / b;
  return rounding === "floor" ? below : below + 1n;
}

export const range = (begin, end) => Array.from({ length: end - begin }, (_, k) => begin + k);

export function ndrange(first, ...rest) {
  if (rest.length === 0) return range(...first);
  const tails = ndrange(...rest);
  return range(...first).flatMap((head) => tails.map((tail) => [head].concat(tail)));
}

/** Makes a function of scalars apply to each item. A scalar `b` goes with them all. */
export function each(f) {
  const apply = (a, b) =>
    Array.isArray(a) ? a.map((part, k) => apply(part, Array.isArray(b) ? b[k] : b)) : f(a, b);
  return apply;
}

export const snap = each((x) => Math.min(Math.max(Math.trunc(x * 4) / 4, -11), 11));

export function zeroLike(value) {
  if (Array.isArray(value)) return value.map(zeroLike);
  if (typeof value !== "object") return value.constructor(0);
  return Object.fromEntries(Object.entries(value).map(([key, part]) => [key, zeroLike(part)]));
}

/** An index out of range reads 0. */
export const item = (value, path) => path.reduce((v, key) => v[key] ?? zeroLike(v[0]), value);

/** A copy with one part changed, as values are never shared. An index out of range changes none. */
export function changed(old, [key, ...rest], value, combine?) {
  if (key === undefined) return combine ? combine(old, value) : value;
  if (!(key in old)) return old;
  const part = changed(old[key], rest, value, combine);
  return Array.isArray(old) ? old.with(key, part) : { ...old, [key]: part };
}

const times = (width, a, b) => width(width.saturate ? Math.imul(a, b) : a * b);

export const swizzle = (vector, order) => order.map((k) => vector[k]);
export const sum = (width, a) => a.reduce((total, part) => width(total + part));
export const dot = (width, a, b) => sum(width, a.map((part, k) => times(width, part, b[k])));
export const outer = (width, a, b) => a.map((x) => b.map((y) => times(width, x, y)));
export const transpose = (_, m) => m[0].map((_, column) => m.map((row) => row[column]));

export function matmul(width, a, b) {
  if (!Array.isArray(b[0])) return a.map((row) => dot(width, row, b));
  return a.map((row) => transpose(width, b).map((column) => dot(width, row, column)));
}

export function cross(width, a, b) {
  const minor = (j, k) => width(times(width, a[j], b[k]) - times(width, a[k], b[j]));
  return [minor(1, 2), minor(2, 0), minor(0, 1)];
}
