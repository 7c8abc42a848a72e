import { type Access, QUAD } from "../../ir/nodes.ts";
import type { Lines } from "../source_text.ts";
import type { Arrays } from "./arrays.ts";
import type { Stream } from "./coarsening.ts";

/** A variable that stands for a cell of memory. */
export interface Register {
  readonly name: string;
  /** A variable that a store must set to true. */
  readonly flag?: string;
}

/** Writes the code with which a coarsened thread keeps its words of a stream in variables. */
export class HeldStream {
  /** Each variable, and the element of the buffer that it holds. */
  readonly #quads: [name: string, element: string][];
  readonly #type: string;
  readonly #flag?: string;

  /** `step` is the thread's first iteration, divided by four. */
  constructor(readonly stream: Stream, step: string, arrays: Arrays, readonly out: Lines) {
    const { buffer, start, stride, stores } = stream;
    const { word, arrays: [array] } = arrays.viewOf(buffer);
    this.#type = `vec4<${word}>`;
    this.#quads = Array.from({ length: stride }, (_, k) => [
      arrays.names.fresh(buffer.name),
      `${array}[${step}${stride > 1 ? ` * ${stride}u` : ""} + ${start / QUAD + k}u]`,
    ]);
    if (stores === "sometimes") this.#flag = arrays.names.fresh("changed");
  }

  /** A stream that is overwritten is loaded only where `isNeeded` holds. */
  load(isNeeded: string | undefined): void {
    const { out, stream: { isOverwritten } } = this;
    for (const [name, element] of this.#quads) {
      out.add(`var ${name} = ${isOverwritten ? `${this.#type}()` : element};`);
      if (isOverwritten && isNeeded) out.add(`if (${isNeeded}) { ${name} = ${element}; }`);
    }
    if (this.#flag) out.add(`var ${this.#flag} = false;`);
  }

  /** Enters where each access finds its cell in one of the four iterations. */
  place(iteration: number, registers: Map<Access, Register>): void {
    const { start, stride, accesses } = this.stream;
    for (const { access } of accesses) {
      const word = iteration * stride + (access.offset ?? 0) - start;
      const [quad] = this.#quads[Math.floor(word / QUAD)];
      registers.set(access, { name: `${quad}.${"xyzw"[word % QUAD]}`, flag: this.#flag });
    }
  }

  store(): void {
    if (this.stream.stores === "never") return;
    const stores = this.#quads.map(([name, element]) => `${element} = ${name};`).join(" ");
    this.out.add(this.#flag ? `if (${this.#flag}) { ${stores} }` : stores);
  }
}
