/**
 * A captured number that changes becomes a hidden argument. It still behaves as a literal: the host
 * does the arithmetic between such numbers, in double precision, and each result is passed in the
 * type of its use.
 *
 * @module
 */

import { wireType } from "../../ir/log.ts";
import type { Argument, Block, Parameter } from "../../ir/nodes.ts";
import { convert, type Datum, fits, isInteger, type ScalarType } from "../../ir/scalar.ts";
import { freshId } from "../../ir/values.ts";
import { usedValuesIn } from "../../ir/walk.ts";
import { type Context, typeOf } from "../semantics/numbers.ts";
import { type Literal, literal, type LiveNumber, type Scalar } from "../terms.ts";
import type { Captured } from "./captured.ts";

interface Hidden {
  readonly argument: { -readonly [K in keyof Argument]: Argument[K] };
  readonly type: ScalarType;
  /** Gives `undefined` if the number no longer fits the compiled code. */
  evaluate(): Datum | undefined;
}

export class LiveNumbers {
  #hidden: Hidden[] = [];
  readonly #terms = new Map<Captured, Scalar>();

  /** `chosen` has the id of each number to pass, and says whether it has ever been a fraction. */
  constructor(readonly cx: Context, readonly chosen: ReadonlyMap<string, boolean>) {}

  termFor(captured: Captured): Scalar | undefined {
    const { value, id, path } = captured;
    if (!this.chosen.has(id) || typeof value !== "number" && typeof value !== "bigint") return;
    if (!this.#terms.has(captured)) {
      const sample = literal(value, this.chosen.get(id));
      captured.accepts = (now) => suits(now, sample);
      this.#terms.set(captured, this.#term(path, sample, () => captured.current as Datum));
    }
    return this.#terms.get(captured);
  }

  #term(name: string, sample: Literal, evaluate: () => Datum): Scalar {
    const passed = new Map<ScalarType, Argument>();
    const argumentOf = (type: ScalarType): Argument => {
      if (!passed.has(type)) passed.set(type, this.#argument(name, sample, evaluate, type));
      return passed.get(type)!;
    };
    const live: LiveNumber = {
      sample,
      name,
      evaluate,
      as: (type) => this.cx.builder.cast(argumentOf(type), type),
      derive: (derived, isFloat) => this.#term(name, literal(derived(), isFloat), derived),
    };
    return { kind: "scalar", value: argumentOf(typeOf(this.cx, sample)), live };
  }

  #argument(name: string, sample: Literal, evaluate: () => Datum, type: ScalarType): Argument {
    const source = { kind: "value", position: 0, component: 0 } as const;
    const argument = {
      op: "argument",
      id: freshId(),
      type: wireType(type),
      name,
      slot: 0,
      source,
    } as const;
    // An integer was given this type because it fitted, so it must go on fitting.
    const mustFit = isInteger(type) && !sample.isFloat && fits(sample.value, type);
    this.#hidden.push({
      argument,
      type,
      evaluate() {
        const value = evaluate();
        if (!suits(value, sample) || mustFit && !fits(value, type)) return undefined;
        return convert(value, sample.isFloat ? "f64" : "i64", type);
      },
    });
    return argument;
  }

  /** Appends to `all` the arguments that `body` uses, and gives the parameter that holds them. */
  declare(body: Block, all: Argument[], position: number): Parameter[] {
    const used = this.#hidden.length > 0 ? usedValuesIn(body) : new Set();
    this.#hidden = this.#hidden.filter(({ argument }) => used.has(argument));
    const components = this.#hidden.map(({ argument, type }, component) => {
      argument.source = { kind: "value", position, component };
      argument.slot = all.push(argument) - 1;
      return { scalar: type, path: `.${argument.name}` };
    });
    return components.length > 0
      ? [{ kind: "struct", name: "captured", position, components }]
      : [];
  }

  /**
   * The hidden arguments for the values at the last comparison, or `undefined` if one of them does
   * not fit the compiled code.
   */
  evaluate(): Datum[] | undefined {
    const values = this.#hidden.map((hidden) => hidden.evaluate());
    return values.includes(undefined) ? undefined : values as Datum[];
  }
}

function suits(value: unknown, sample: Literal): boolean {
  return typeof value === typeof sample.value &&
    (sample.isFloat || typeof value === "bigint" || Number.isSafeInteger(value));
}
