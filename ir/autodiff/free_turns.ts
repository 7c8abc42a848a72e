/**
 * Where two values of a decomposition coincide, its frame may turn freely in their plane, and the
 * derivative is found as if it stood still. That is right if the turn cancels out of all that the
 * kernel writes, whatever the values are, as it does from `U Vᵀ`. Otherwise it must be refused.
 *
 * `freeTurn(isFree, cause)` is the angle of such a turn. Its slope is followed through the kernel
 * exactly, modulo a prime, with a random number for all that is not arithmetic. A polynomial that
 * is 0 at a random point is 0 everywhere, but for a chance of its degree in 2⁶¹.
 *
 * @module
 */

import type { Builder } from "../builder.ts";
import type { Kernel, Operation, Statement, Value, Variable } from "../nodes.ts";
import { OPERATORS } from "../operators.ts";
import { isFloat } from "../scalar.ts";
import { statementsIn } from "../walk.ts";
import type { Activity } from "./activity.ts";
import { inverse, randomResidues, reduced, residueOf } from "./residues.ts";

/** The turns that a derivative depends on. */
export function tellingTurns(kernel: Kernel, activity: Activity): Set<Statement> {
  const statements = statementsIn(kernel.body);
  const turns = statements.filter((s): s is Operation =>
    s.op === "operation" && s.operator === "freeTurn" && activity.isVaried(s.operands[1])
  );
  if (turns.length === 0) return new Set();
  const point = new RandomPoint(statements);
  return new Set(turns.filter((turn) => {
    const slopes = point.slopesBy(turn);
    return statements.some((s) =>
      (s.op === "store" || s.op === "atomic") && slopes.has(s.value) &&
      activity.derivativeOf(s.access.plane)
    );
  }));
}

/** Fails if a telling turn is free, which `isFree`, its first operand, says at run time. */
export function refuseTurn(b: Builder, isFree: Value): void {
  b.failIf(
    b.op("ne", isFree, 0),
    "Two singular values or eigenvalues coincide or cancel here, so their vectors have no " +
      "derivative, and this gradient needs one. To rebuild a matrix from changed values that " +
      "may coincide, use ti.mapSingularValues or ti.mapEigenvalues.",
  );
}

class RandomPoint {
  readonly #values = new Map<Value, bigint>();
  readonly #random = randomResidues();

  constructor(readonly statements: readonly Statement[]) {
    for (const s of statements) {
      if (s.op === "operation" && isFloat(s.type)) this.#values.set(s, this.#evaluate(s));
    }
  }

  /** The slopes that are not 0. A variable that is ever given one holds an unknown one. */
  slopesBy(turn: Operation): Map<Value | Variable, bigint> {
    const slopes = new Map<Value | Variable, bigint>([[turn, 1n]]);
    const slopeOf = (value: Value | Variable): bigint => slopes.get(value) ?? 0n;
    for (let known = 0; known < slopes.size;) {
      known = slopes.size;
      for (const s of this.statements) {
        if (s.op === "set" && slopes.has(s.value)) slopes.set(s.variable, 1n);
        if (s.op === "get" && slopes.has(s.variable)) slopes.set(s, this.#random());
        if (s.op !== "operation" || !isFloat(s.type) || !s.operands.some(slopeOf)) continue;
        const slope = reduced(this.#slope(s, s.operands.map(slopeOf)));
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
      case "reslope":
        return a;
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
        return da;
      case "reslope":
        return db;
      default:
        return slopes.some((d, k) => d && OPERATORS[s.operator].slopes?.[k]) ? this.#random() : 0n;
    }
  }
}
