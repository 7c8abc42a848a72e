/** The JavaScript back end: one thread, and the plainest reading of the IR. */

import type { Buffer } from "../../ir/layout.ts";
import { Names } from "../../ir/names.ts";
import type { Access, Atomic, Constant, Exchange, Kernel, Task } from "../../ir/nodes.ts";
import type { Target } from "../../ir/pipeline.ts";
import { bytesOf, isBigInteger, type ScalarType } from "../../ir/scalar.ts";
import { accessesIn, buffersIn, tasksOf, usedValuesIn } from "../../ir/walk.ts";
import { BlockWriter } from "../block_writer.ts";
import { Lines, parenthesisedIfNegative } from "../source_text.ts";
import { expression } from "./expressions.ts";

export const JS_TARGET: Target = {
  threads: false,
  expands: "none",
  hasAtomic: () => true,
  axesToCollapse: () => 1,
};

/**
 * The body of a function of `convert` (from `ir/scalar.ts`) and `pun`, which returns the kernel
 * as `(slots, memory) => void`. `pun`, `slots` and each `memory[k]`, for the kth buffer in order
 * of use, have a typed array for each scalar type, all over the same bytes.
 */
export function generateJs(kernel: Kernel): string {
  const out = new Lines();
  const buffers = buffersIn(kernel.body);
  const tasks = tasksOf(kernel);
  out.add('"use strict";');
  tasks.forEach((task, k) => {
    out.braced(`function task${k}(slots, memory)`, () => {
      new JsWriter(out, new Names(), usedValuesIn([task])).task(task, buffers);
    });
  });
  out.braced("return function (slots, memory)", () => {
    tasks.forEach((_, k) => out.add(`task${k}(slots, memory);`));
  });
  return out.toString();
}

class JsWriter extends BlockWriter {
  protected readonly forever = "for (;;)";
  protected readonly expression = expression;

  task(task: Task, buffers: Buffer[]): void {
    for (const value of this.used) {
      if (value.op !== "argument") continue;
      this.define(value, `slots.${value.type}[${value.slot * 8 / bytesOf(value.type)}]`);
    }
    const views = new Map(accessesIn([task]).map(({ access }) => [this.#view(access), access]));
    for (const [view, { plane }] of views) {
      this.out.add(`const ${view} = memory[${buffers.indexOf(plane.buffer)}].${plane.type};`);
    }
    if (task.op === "serial") return this.block(task.body);

    const nest = (axis: number): void => {
      if (axis === task.counters.length) return this.block(task.body);
      const [index, extent] = [this.value(task.counters[axis]), this.value(task.extents[axis])];
      this.out.braced(
        `for (let ${index} = 0; ${index} < ${extent}; ${index}++)`,
        () => nest(axis + 1),
      );
    };
    this.block(task.prologue);
    nest(0);
    this.block(task.epilogue);
  }

  protected literal({ type, value }: Constant): string {
    if (type === "bool") return String(Boolean(value));
    const text = Object.is(value, -0) ? "-0" : isBigInteger(type) ? `${value}n` : String(value);
    return parenthesisedIfNegative(text);
  }

  protected declaration(name: string, _type: ScalarType, mutable: boolean): string {
    return `${mutable ? "let" : "const"} ${name}`;
  }

  protected load(access: Access): string {
    return `${this.#view(access)}[${this.address(access)}]`;
  }

  protected store(access: Access, value: string): string {
    return `${this.load(access)} = ${value};`;
  }

  /** Only the log still has atomics here, and they are on unsigned words. */
  protected atomic(s: Atomic | Exchange): string {
    const operator = s.op === "atomic" ? s.operator : s.op;
    return `Atomics.${operator}(${this.#view(s.access)}, ${this.address(s.access)}, ${
      this.value(s.value)
    })`;
  }

  #view({ plane }: Access): string {
    return `${this.names.of(plane.buffer)}_${plane.type}`;
  }
}
