/**
 * The Schwartz–Zippel test tells true dependences between values from those that cancel
 * algebraically. Tangents are computed exactly, modulo a prime, with a random residue for each
 * input and each operation that is not arithmetic. A non-zero polynomial of degree d vanishes at a
 * random point with a probability of at most d / 2⁶¹.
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

  /**
   * The non-zero derivatives by `cause`. Once a variable is assigned a value that has one, every
   * read of the variable gets a random one.
   */
  tangentsBy(cause: Value): Map<Value | Variable, bigint> {
    const tangents = new Map<Value | Variable, bigint>([[cause, 1n]]);
    const tangentOf = (value: Value | Variable): bigint => tangents.get(value) ?? 0n;
    for (let known = 0; known < tangents.size;) {
      known = tangents.size;
      for (const s of this.statements) {
        if ("variable" in s && "value" in s && tangents.has(s.value)) tangents.set(s.variable, 1n);
        if ("variable" in s && "id" in s && tangents.has(s.variable)) {
          tangents.set(s, this.#random());
        }
        if (s.op !== "operation" || !isFloat(s.type) || !s.operands.some(tangentOf)) continue;
        const tangent = reduced(this.#tangent(s, s.operands.map(tangentOf)));
        if (tangent !== 0n) tangents.set(s, tangent);
      }
    }
    return tangents;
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
      case "barrier":
      case "equivalent":
        return a;
      case "customJvp":
        return operands[1].op === "operation" && operands[1].operator === "equivalent" ? b : a;
      default:
        return this.#random();
    }
  }

  #tangent(s: Operation, tangents: bigint[]): bigint {
    const [[a, b], [da, db]] = [s.operands.map((operand) => this.#valueOf(operand)), tangents];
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
      case "barrier":
      case "equivalent":
        return da;
      case "customJvp":
        return db;
      default:
        return tangents.some((d, k) => d && OPERATORS[s.operator].derivatives?.[k])
          ? this.#random()
          : 0n;
    }
  }
}
