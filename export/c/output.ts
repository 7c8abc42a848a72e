/** Collects a header and its source file, so that each public name is spelled out once. */

import { Lines } from "../../backends/source_text.ts";

export class Output {
  readonly header: Lines = new Lines();
  readonly source: Lines = new Lines();

  constructor(readonly prefix: string) {}

  /** Makes the source's `name` stand for the prefixed one, and gives the latter. */
  publish(name: string): string {
    if (this.prefix) this.source.add(`#define ${name} ${this.prefix}${name}`);
    return this.prefix + name;
  }

  heading(title: string): void {
    for (const lines of [this.header, this.source]) lines.add("", `/* ---- ${title} ---- */`, "");
  }

  /** A macro with a number. */
  constant(name: string, value: number): void {
    this.header.add(`#define ${this.prefix}${name} ${value}`);
  }

  /** `type name[] = value`, where `brackets` is given for an array. */
  variable(type: string, name: string, value: string, brackets: string = ""): void {
    this.header.add(`extern ${type} ${this.publish(name)}${brackets};`);
    this.source.add(`TI_API ${type} ${name}${brackets} = ${value};`);
  }

  /** A function whose first parameter is a context, unless `parameters` is `"void"`. */
  function(
    result: string,
    name: string,
    parameters: readonly string[] | "void",
    body: readonly string[] | (() => void),
  ): void {
    const list = parameters === "void"
      ? parameters
      : ["struct Ti_Context *context", ...parameters].join(", ");
    const type = result.endsWith("*") ? result : `${result} `;
    this.header.add(`${type}${this.publish(name)}(${list});`);
    this.source.braced(
      `TI_API ${type}${name}(${list})`,
      typeof body === "function" ? body : () => this.source.add(...body),
    );
    this.source.add("");
  }
}
