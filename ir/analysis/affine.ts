import type { Value } from "../nodes.ts";

/** `constant + Σ coefficient × term`, modulo 2³². No coefficient is 0. */
export interface Affine {
  readonly terms: ReadonlyMap<Value, number>;
  readonly constant: number;
}

export const ZERO: Affine = { terms: new Map(), constant: 0 };

/** Keeps the walk short on long chains; what lies deeper counts as one term. */
const MAX_DEPTH = 8;

/** Sees through the sums and constant multiples that make up an `i32`. */
export function affineOf(value: Value, depth: number = MAX_DEPTH): Affine {
  if (value.op === "constant") return { terms: ZERO.terms, constant: Number(value.value) };
  if (value.op === "operation" && depth > 0) {
    const [a, b] = value.operands;
    const of = (operand: Value): Affine => affineOf(operand, depth - 1);
    const factor = b?.op === "constant" ? Number(b.value) : undefined;
    if (value.operator === "add") return plusMultiple(of(a), of(b), 1);
    if (value.operator === "sub") return plusMultiple(of(a), of(b), -1);
    if (value.operator === "neg") return plusMultiple(ZERO, of(a), -1);
    if (value.operator === "mul" && factor) return plusMultiple(ZERO, of(a), factor);
    if (value.operator === "shl" && factor) return plusMultiple(ZERO, of(a), 1 << factor);
  }
  return { terms: new Map([[value, 1]]), constant: 0 };
}

/** `a + b × factor`. */
export function plusMultiple(a: Affine, b: Affine, factor: number): Affine {
  const terms = new Map(a.terms);
  for (const [term, coefficient] of b.terms) {
    const sum = (terms.get(term) ?? 0) + Math.imul(coefficient, factor) | 0;
    if (sum === 0) terms.delete(term);
    else terms.set(term, sum);
  }
  return { terms, constant: a.constant + Math.imul(b.constant, factor) | 0 };
}

export function haveSameTerms(a: Affine, b: Affine): boolean {
  return plusMultiple(a, b, -1).terms.size === 0;
}
