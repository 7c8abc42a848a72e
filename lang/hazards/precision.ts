/** Warns where digits are lost in a type that the user did not ask for. */

import type { Origin, Value } from "../../ir/nodes.ts";
import { OPERATORS } from "../../ir/operators.ts";
import { bitsOf, isFloat, isInteger, round, type ScalarType } from "../../ir/scalar.ts";
import type { Numeric } from "../terms.ts";
import { inPostorder } from "./estimates.ts";
import type { Hazards } from "./hazards.ts";

/**
 * Why a value is an `f32`. It is `chosen` if the user picked that type, by a cast or for the data.
 * Otherwise it was computed from literals and integers, and is `exact` or `rounded`.
 */
type Provenance = "chosen" | "exact" | "rounded";

/** Each float type holds every whole number up to this one. */
export const LAST_EXACT = { f16: 2 ** 11, f32: 2 ** 24 };

export class Precision {
  readonly #provenances = new Map<Value, Provenance>();
  readonly #chosen = new Set<Value>();

  constructor(readonly hazards: Hazards) {}

  /** For a value whose type the user has written out. */
  noteChosen(value: Value): void {
    this.#chosen.add(value);
    this.#provenances.set(value, "chosen");
  }

  noteLiteral(exact: number | bigint, value: Value): void {
    if (value.type === "f32" && !Object.is(round(exact, "f32"), Number(exact))) {
      this.noteRounded(value);
    }
  }

  noteRounded(value: Value): void {
    this.#provenances.set(value, "rounded");
  }

  /** `read` is the value of a local, which has been given `written` so far. */
  noteRead(read: Value, written: readonly Value[]): void {
    if (read.type === "f32") this.#provenances.set(read, joined(written.map((v) => this.#of(v))));
  }

  noteConversion(value: Value, type: ScalarType): void {
    const { hazards } = this;
    const at = "at" in value ? value.at : hazards.builder.at;
    if (value.type === "f32" && bitsOf(type) === 64 && this.#of(value) === "rounded") {
      if (isInteger(type) && this.#size(value) <= LAST_EXACT.f32) return;
      hazards.warn(
        "precision",
        `This is computed in f32, the default for fractions and the type of ti.vec3 and its like, ` +
          `and only then widened to ${type}. Convert an operand first, as in ti.${type}(i), make ` +
          "vectors with ti.Vector([…]), or start with { defaultFloat: ti.f64 }.",
        at,
      );
    } else if (value.type === "f16" && isFloat(type) && !this.#chosen.has(value)) {
      const rule = value.op === "operation" ? OPERATORS[value.operator] : undefined;
      if (rule?.gives === "same" && rule.rounds !== "never") {
        this.warnOfHalf(at, `only then widened to ${type}`);
      }
    }
  }

  /** For integers that an operator converts to the float `type` of the other operand. */
  noteOperands(operator: string, operands: readonly Numeric[], type: ScalarType): void {
    const { hazards } = this;
    const integer = operands.find((n) => n.kind === "scalar" && isInteger(n.value.type));
    if (integer?.kind !== "scalar") return;
    const size = this.#size(integer.value);
    if (type === "f16" && size > LAST_EXACT.f16) {
      this.warnOfHalf(hazards.builder.at, `so the integer is rounded, past ${LAST_EXACT.f16}`);
    }
    const whole = operands.find((n) => n.kind === "literal" && Number.isInteger(n.value));
    if (operator !== "rem" || type !== "f32" || whole?.kind !== "literal") return;
    if (Math.max(size, Math.abs(Number(whole.value))) <= LAST_EXACT.f32) return;
    hazards.warn(
      "precision",
      `${whole.value} is a float here, so this remainder is computed in f32, which rounds past ` +
        `${LAST_EXACT.f32}. Write it as an integer, with no exponent or decimal point, or cast it.`,
    );
  }

  warnOfHalf(at: Origin, consequence: string): void {
    this.hazards.warn(
      "precision",
      `This is computed in f16, which has three digits, and ${consequence}. Convert an operand ` +
        "first, as in ti.f32(a).",
      at,
    );
  }

  #size(value: Value): number {
    return Math.max(...this.hazards.estimates.of(value).range.map(Math.abs));
  }

  #of(root: Value): Provenance {
    const known = this.#provenances;
    inPostorder(root, (v) => known.has(v), (v) => known.set(v, this.#derive(v)));
    return known.get(root)!;
  }

  #derive(value: Value): Provenance {
    if (value.op === "constant" || !isFloat(value.type)) return "exact";
    if (value.op !== "operation" || value.type !== "f32") return "chosen";
    const inputs = joined(value.operands.map((operand) => this.#provenances.get(operand)!));
    if (inputs !== "exact") return inputs;
    const isLarge = value.operator === "mul" && this.#size(value) > LAST_EXACT.f32;
    return OPERATORS[value.operator].rounds === "usually" || isLarge ? "rounded" : "exact";
  }
}

function joined(all: readonly Provenance[]): Provenance {
  return all.includes("chosen") ? "chosen" : all.includes("rounded") ? "rounded" : "exact";
}
