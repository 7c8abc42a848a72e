/** Text for generated programs: indented lines, helpers made on demand, and float literals. */

import type { ScalarType } from "../ir/scalar.ts";

export class Lines {
  readonly #lines: string[] = [];
  #indent = "";

  add(...lines: string[]): void {
    for (const line of lines) this.#lines.push(line && this.#indent + line);
  }

  append(other: Lines): void {
    for (const line of other.#lines) this.add(line);
  }

  /** `head { body }`. */
  braced(head: string, body: () => void, ending: string = ""): void {
    this.add(head ? `${head} {` : "{");
    this.#indent += "  ";
    body();
    this.#indent = this.#indent.slice(2);
    this.add(`}${ending}`);
  }

  toString(): string {
    return this.#lines.join("\n") + "\n";
  }
}

/** Definitions that a program needs, each written once and after those that it uses. */
export class Helpers {
  readonly #texts = new Map<string, string>();

  /** Gives `name`, and adds its definition if this is the first use. */
  use(name: string, define: (name: string) => string): string {
    if (!this.#texts.has(name)) this.#texts.set(name, withoutMargin(define(name)));
    return name;
  }

  get definitions(): ReadonlyMap<string, string> {
    return this.#texts;
  }

  toString(): string {
    return [...this.#texts.values()].map((text) => `${text}\n`).join("");
  }
}

/** Strips the indentation that a template literal has from the code around it. */
export function withoutMargin(text: string): string {
  const margin = /^\n( *)/.exec(text)?.[1] ?? "";
  return text.replaceAll(`\n${margin}`, "\n").trim();
}

/** The shortest decimal that reads back as this finite float, with a point or an exponent. */
export function decimal(value: number, type: ScalarType): string {
  let text = String(value);
  for (let digits = 9; type === "f32" && digits > 0; digits--) {
    const shorter = Number(value.toPrecision(digits));
    // WGSL refuses a literal above the largest float, even one that rounds to it.
    const fits = Math.abs(shorter) <= 3.4028234663852886e38;
    // `shorter` is itself a rounded double, so reject it if it is near a tie between two floats.
    const readsBack = [-1, 1].every((k) => Math.fround(shorter * (1 + k * 2 ** -52)) === value);
    if (fits && readsBack) text = String(shorter);
  }
  if (Object.is(value, -0)) return "-0.0";
  return /[.e]/.test(text) ? text : `${text}.0`;
}

/** Keeps a minus sign from joining the operator before it. */
export function parenthesisedIfNegative(literal: string): string {
  return literal.startsWith("-") ? `(${literal})` : literal;
}
