/** Declares a task's buffers as WGSL arrays, and spells the accesses to their elements. */

import { isIndivisible } from "../../ir/effects.ts";
import type { Buffer } from "../../ir/layout.ts";
import type { Names } from "../../ir/names.ts";
import type { Task } from "../../ir/nodes.ts";
import { bytesOf, type ScalarType } from "../../ir/scalar.ts";
import { accessesIn } from "../../ir/walk.ts";
import type { Helpers } from "../source_text.ts";
import type { BindingPlan, Member } from "./bindings.ts";
import { QUAD_BYTES } from "./target.ts";

/** How a shader sees a buffer. Only the task's own accesses to that buffer decide it. */
export interface View {
  readonly word: ScalarType;
  readonly isAtomic: boolean;
  /** Set if its elements are `vec4`s of words. */
  readonly isInQuads: boolean;
  /** The array, or one for each window of a large buffer. */
  readonly arrays: string[];
}

/** Something to do to one element, such as a load. */
export interface Action {
  readonly name: string;
  readonly result?: ScalarType;
  readonly operands: readonly string[];
  spell(element: string, operands: readonly string[]): string;
}

export class Arrays {
  readonly declarations: string[] = [];
  readonly #views = new Map<Buffer, View>();

  /** `inQuads` are buffers to declare as arrays of `vec4`, besides those that have quad loads. */
  constructor(
    task: Task,
    readonly plan: BindingPlan,
    inQuads: ReadonlySet<Buffer>,
    readonly names: Names,
    readonly helpers: Helpers,
  ) {
    const byBuffer = Map.groupBy(accessesIn([task]), ({ access }) => access.plane.buffer);
    for (const [buffer, accesses] of byBuffer) {
      this.#views.set(buffer, {
        word: accesses[0].access.plane.type,
        isAtomic: accesses.some(isIndivisible),
        isInQuads: inQuads.has(buffer) || accesses.some(({ access }) => access.isQuad),
        arrays: [],
      });
    }
    plan.bindings.forEach(({ buffer, members }, k) => {
      const name = `${members ? "page" : names.of(buffer)}_b${k}`;
      const type = members ? this.#structFor(name, members) : `array<${this.#elementOf(buffer)}>`;
      if (!members) this.viewOf(buffer).arrays.push(name);
      this.declarations.push(
        `@group(0) @binding(${k + 1}) var<storage, read_write> ${name}: ${type};`,
      );
    });
  }

  viewOf(buffer: Buffer): View {
    return this.#views.get(buffer)!;
  }

  /** Acts on an element, through a function that picks the window if there are several. */
  apply(buffer: Buffer, address: string, action: Action): string {
    if (buffer.role === "workgroup") this.#declareInWorkgroup(buffer);
    const { word, arrays } = this.viewOf(buffer);
    const { result, operands, spell } = action;
    if (arrays.length === 1) return spell(`${arrays[0]}[${address}]`, operands);

    const names = operands.map((_, k) => "ab"[k]);
    const words = this.plan.windowBytes / bytesOf(word);
    const name = this.helpers.use(`${action.name}_${arrays[0]}`, (name) => {
      const parameters = ["at: i32", ...names.map((name) => `${name}: ${word}`)].join(", ");
      const cases = arrays.map((array, k) => {
        const label = k === arrays.length - 1 ? "default" : `case ${k}`;
        const text = spell(`${array}[at & ${words - 1}]`, names);
        return `    ${label}: { ${result ? "return " : ""}${text}; }\n`;
      });
      return `fn ${name}(${parameters})${result ? ` -> ${result}` : ""} {\n` +
        `  switch (at >> ${Math.log2(words)}u) {\n${cases.join("")}  }\n}`;
    });
    return `${name}(${[address, ...operands].join(", ")})`;
  }

  #declareInWorkgroup(buffer: Buffer): void {
    const { arrays } = this.viewOf(buffer);
    if (arrays.length > 0) return;
    arrays.push(this.names.of(buffer));
    this.declarations.push(`var<workgroup> ${arrays[0]}: ${this.#fixedArray(buffer)};`);
  }

  /**
   * A page is a struct with an array for each field. So each field keeps its own type of element,
   * and an atomic on one does not make its neighbours atomic.
   */
  #structFor(page: string, members: readonly Member[]): string {
    const [{ byteOffset: unused }] = members;
    const lines = members.map(({ buffer, byteOffset }, k) => {
      const name = this.names.of(buffer);
      this.viewOf(buffer).arrays.push(`${page}.${name}`);
      const size = members[k + 1] ? `@size(${members[k + 1].byteOffset - byteOffset}) ` : "";
      return `  ${size}${name}: ${this.#fixedArray(buffer)},`;
    });
    const padding = unused > 0 ? [`  @size(${unused}) unused: u32,`] : [];
    this.declarations.push(`struct ${page}_fields {`, ...padding, ...lines, "}");
    return `${page}_fields`;
  }

  #fixedArray(buffer: Buffer): string {
    const { word, isInQuads } = this.viewOf(buffer);
    const length = paddedBytesOf(buffer) / (isInQuads ? QUAD_BYTES : bytesOf(word));
    return `array<${this.#elementOf(buffer)}, ${length}>`;
  }

  #elementOf(buffer: Buffer): string {
    const { word, isAtomic, isInQuads } = this.viewOf(buffer);
    if (isInQuads) return `vec4<${word}>`;
    return isAtomic ? `atomic<${word}>` : word;
  }
}

/** For a buffer whose size is known. */
export const paddedBytesOf = ({ byteLength }: Buffer): number =>
  Math.max(1, Math.ceil(byteLength! / QUAD_BYTES)) * QUAD_BYTES;
