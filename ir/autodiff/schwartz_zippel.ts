/**
 * Tells which values of a kernel depend on another, and which only seem to, as its effects cancel.
 * Slopes are followed exactly, modulo a prime, with a random number for all that is not arithmetic.
 * A polynomial that is 0 at a random point is 0 everywhere, but for a chance of its degree in 2⁶¹.
 *
 * @module
 */

import type { Operation, Statement, Value, Variable } from "../nodes.ts";
import { OPERATORS } from "../operators.ts";
import { isFloat } from "../scalar.ts";
import { inverse, randomResidues, reduced, residueOf } from "./residues.ts";

export class SchwartzZippelTest {
  readonly #values = new Map<Value, bigint>();
  readonly #random = randomResidues();

  constructor(readonly statements: readonly Statement[]) {
    for (const s of statements) {
      if (s.op === "operation" && isFloat(s.type)) this.#values.set(s, this.#evaluate(s));
    }
  }

  /** The slopes that are not 0. A variable that is ever given one holds an unknown one. */
  tangentsBy(cause: Value): Map<Value | Variable, bigint> {
    const slopes = new Map<Value | Variable, bigint>([[cause, 1n]]);
    const tangentOf = (value: Value | Variable): bigint => slopes.get(value) ?? 0n;
    for (let known = 0; known < slopes.size;) {
      known = slopes.size;
      for (const s of this.statements) {
        if (s.op === "set" && slopes.has(s.value)) slopes.set(s.variable, 1n);
        if (s.op === "get" && slopes.has(s.variable)) slopes.set(s, this.#random());
        if (s.op !== "operation" || !isFloat(s.type) || !s.operands.some(tangentOf)) continue;
        const slope = reduced(this.#slope(s, s.operands.map(tangentOf)));
        if (slope !== 0n) slopes.set(s, slope);
      }
    }
    return slopes;
  }

  #valueOf(value: Value): bigint {
    const known = value.op === "constant" ? Number(value.value) : NaN;
    if (Number.isFinite(known)) return residueOf(known);
    if (!this.#values.has(value)) this.#values.set(value, this.#random());
    return this.#values.get(value)!;
  }

  #evaluate({ operator, operands }: Operation): bigint {
    const [a, b] = operands.map((operand) => this.#valueOf(operand));
    switch (operator) {
      case "add":
        return reduced(a + b);
      case "sub":
        return reduced(a - b);
      case "mul":
        return reduced(a * b);
      case "div":
        return reduced(a * inverse(b));
      case "neg":
        return reduced(-a);
      case "cast":
      case "pin":
      case "equivalent":
        return a;
      case "customJvp":
        return operands[1].op === "operation" && operands[1].operator === "equivalent" ? b : a;
      default:
        return this.#random();
    }
  }

  #slope(s: Operation, slopes: bigint[]): bigint {
    const [[a, b], [da, db]] = [s.operands.map((operand) => this.#valueOf(operand)), slopes];
    switch (s.operator) {
      case "add":
        return da + db;
      case "sub":
        return da - db;
      case "mul":
        return da * b + a * db;
      case "div":
        return (da - this.#valueOf(s) * db) * inverse(b);
      case "neg":
        return -da;
      case "cast":
      case "pin":
      case "equivalent":
        return da;
      case "customJvp":
        return db;
      default:
        return slopes.some((d, k) => d && OPERATORS[s.operator].derivatives?.[k])
          ? this.#random()
          : 0n;
    }
  }
}
