// Code is a pair of texts, `{ ti, js }`: for the kernel, and for the oracle. Where both are the
// same, a string or number will do.

import { isBig, isFloat, isScalar, isStruct, scalarOf } from "../types.ts";

const side = (code, name) => typeof code === "object" ? code[name] : String(code);

export const pair = (ti, js) => ({ ti: side(ti, "ti"), js: side(js, "js") });

export function both(strings, ...parts) {
  const spell = (name) => String.raw({ raw: strings }, ...parts.map((part) => side(part, name)));
  return pair(spell("ti"), spell("js"));
}

export function joined(parts, separator = ", ") {
  const spell = (name) => parts.map((part) => side(part, name)).join(separator);
  return pair(spell("ti"), spell("js"));
}

export const lines = (...parts) => joined(parts.flat(), "\n");
export const braced = (head, ...body) => lines(both`${head} {`, ...body, "}");
export const call = (ti, js, ...operands) => both`${pair(ti, js)}(${joined(operands)})`;

/** What a kernel does by itself, and the oracle must be told: to round or wrap to a type. */
export const atWidth = (scalar, code) => call("", scalar, code);

/** A type's name in a kernel. */
export const nameOf = (type) => isScalar(type) ? `ti.${type}` : `T${type}`;

/** The kernel's `snap` puts floats on a grid where sums, and one product, are exact even in f16. */
export const SNAP = "const snap = (x) => ti.min(ti.max(ti.trunc(x * 4) / 4, -11), 11);";

export function snapped(type, code) {
  return !isStruct(type) && isFloat(scalarOf(type)) ? both`snap(${code})` : code;
}

export const tamed = (cx, type, code) => cx.draft.isTame ? snapped(type, code) : code;

export function cast(cx, code, from, to) {
  if (from === to) return code;
  const saturates = isFloat(from) && !isFloat(to) && to !== "bool";
  // A tame float is never infinite, even on the way.
  const isLarge = cx.draft.isTame && isFloat(to) && !isFloat(from) && from !== "bool";
  const source = isLarge
    ? atWidth(from, both`${code} % ${pair(12, isBig(from) ? "12n" : 12)}`)
    : code;
  return call(`ti.${to}`, saturates ? `${to}.saturate` : to, source);
}

/** `a operator b` on two scalars of one type. */
export function operation(scalar, operator, a, b) {
  if (operator === "min" || operator === "max") return call(`Math.${operator}`, operator, a, b);
  const plain = both`${a} ${operator} ${b}`;
  // The cast makes a whole float round, as it does in the oracle.
  if (isFloat(scalar)) return call(`ti.${scalar}`, scalar, plain);
  const isInexact = operator === "*" && !isBig(scalar);
  return atWidth(scalar, isInexact ? pair(plain, both`Math.imul(${a}, ${b})`) : plain);
}

/** The oracle's function for `operator` on each item of two values. */
export function itemwise(type, operator) {
  return `each((a, b) => ${operation(scalarOf(type), operator, "a", "b").js})`;
}
