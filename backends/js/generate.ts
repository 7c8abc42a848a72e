/** The JavaScript back end: one thread, and the plainest reading of the IR. */

import type { Buffer } from "../../ir/layout.ts";
import { Names } from "../../ir/names.ts";
import {
  type Access,
  type Atomic,
  type Block,
  type Constant,
  type Exchange,
  type Kernel,
  type Operation,
  type Task,
  unexpected,
  type Variable,
} from "../../ir/nodes.ts";
import { ARRAY_OF, bytesOf, isBigInteger, type ScalarType } from "../../ir/scalar.ts";
import { IN_DOUBLES } from "../../ir/summation.ts";
import type { Target } from "../../ir/target.ts";
import { constant } from "../../ir/values.ts";
import { accessesIn, buffersIn, statementsIn, tasksOf, usedValuesIn } from "../../ir/walk.ts";
import { BlockWriter } from "../block_writer.ts";
import { Lines, parenthesisedIfNegative } from "../source_text.ts";
import { expression, supportFor } from "./expressions.ts";

export const JS_TARGET: Target = {
  threads: false,
  supportFor,
  summation: IN_DOUBLES,
  hasAtomic: () => true,
  axesToCollapse: () => 1,
};

/**
 * A parallel loop is split into this many calls, since an engine switches to optimised code best
 * between calls.
 */
const SLICES = 32;

/**
 * Gives the body of a function that returns the kernel. Its parameters are `convert` (from
 * `ir/scalar.ts`), `pun`, `slots` and `memory`. `pun` and `slots` each have one typed array for
 * each scalar type, all over the same bytes. `memory` has such a set for each buffer, in order of
 * use. Only the entries for array arguments may change later.
 */
export function generateJs(kernel: Kernel, fastMath: boolean = false): string {
  const [out, names] = [new Lines(), new Names()];
  const buffers = buffersIn(kernel.body);
  const tasks = tasksOf(kernel);
  const writers = tasks.map((task) =>
    new JsWriter(out, names, task, fastMath && !kernel.hasStrictFloats)
  );
  out.add('"use strict";');
  // Outside the tasks, the views are constants to the engine, which can fold their addresses and
  // lengths.
  writers[0]?.declareViews(kernel.body, buffers, ({ role }) => role !== "array");
  tasks.forEach((task, k) => {
    writers[k].allocateArrays(task);
    out.braced(`function task${k}(slice)`, () => {
      writers[k].declareViews([task], buffers, ({ role }) => role === "array");
      writers[k].task(task);
    });
  });
  out.braced("return function ()", () => {
    tasks.forEach((task, k) => {
      if (isSliced(task)) {
        out.add(`for (let slice = 0; slice < ${SLICES}; slice++) task${k}(slice);`);
      } else out.add(`task${k}();`);
    });
  });
  return out.toString();
}

/** A loop with accumulators is not sliced, since each slice would round its sum into the cell. */
const isSliced = (task: Task): boolean => task.op === "parallel" && task.accumulators.length === 0;

class JsWriter extends BlockWriter {
  protected readonly forever = "for (;;)";

  constructor(out: Lines, names: Names, task: Task, readonly fastMath: boolean) {
    super(out, names, usedValuesIn([task]));
  }

  declareViews(code: Block, buffers: Buffer[], isWanted: (buffer: Buffer) => boolean): void {
    const accesses = accessesIn(code).filter(({ access }) => isWanted(access.plane.buffer));
    const views = new Map(accesses.map(({ access }) => [this.#view(access), access]));
    for (const [view, { plane }] of views) {
      const { buffer, type } = plane;
      const items = buffer.contents?.map((value) => this.literal(constant(type, value)));
      const source = items
        ? `new ${ARRAY_OF[type].name}([${items.join(", ")}])`
        : `memory[${buffers.indexOf(buffer)}].${type}`;
      this.out.add(`const ${view} = ${source};`);
    }
  }

  /** Local arrays are allocated once, and cleared where they are declared. */
  allocateArrays(task: Task): void {
    for (const s of statementsIn([task])) {
      if (s.op !== "variable" || !s.length) continue;
      this.out.add(`const ${this.value(s)} = new ${ARRAY_OF[s.type].name}(${s.length});`);
    }
  }

  task(task: Task): void {
    for (const value of this.used) {
      if (value.op !== "argument") continue;
      this.define(value, `slots.${value.type}[${value.slot * 8 / bytesOf(value.type)}]`);
    }
    if (task.op === "serial") return this.block(task.body);

    const nest = (axis: number): void => {
      if (axis === task.counters.length) return this.block(task.body);
      const [index, extent] = [this.value(task.counters[axis]), this.value(task.extents[axis])];
      const [begin, end] = axis === 0 && isSliced(task)
        ? [`${extent} * slice / ${SLICES} | 0`, `${extent} * (slice + 1) / ${SLICES} | 0`]
        : ["0", extent];
      const head = `for (let ${index} = ${begin}, end = ${end}; ${index} < end; ${index}++)`;
      this.out.braced(head, () => nest(axis + 1));
    };
    this.block(task.prologue);
    nest(0);
    this.block(task.epilogue);
  }

  protected literal({ type, value }: Constant): string {
    if (type === "bool") return String(Boolean(value));
    const digits = Object.is(value, -0) ? "-0" : String(value);
    return parenthesisedIfNegative(isBigInteger(type) ? `${digits}n` : digits);
  }

  protected expression(operation: Operation, operands: string[]): string {
    return expression(operation, operands, this.fastMath);
  }

  protected declaration(name: string, _type: ScalarType, mutable: boolean): string {
    return `${mutable ? "let" : "const"} ${name}`;
  }

  protected arrayDeclaration(array: Variable): string {
    return `${this.value(array)}.fill(${this.literal(constant(array.type, 0))});`;
  }

  protected load(access: Access): string {
    return `${this.#view(access)}[${this.address(access)}]`;
  }

  protected store(access: Access, value: string): string {
    return `${this.load(access)} = ${value};`;
  }

  /** Only the log still has atomics here, and they are on unsigned words. */
  protected atomic(s: Atomic | Exchange): string {
    if (s.op === "exchange") return unexpected(s);
    const operands = [this.#view(s.access), this.address(s.access), this.value(s.value)];
    return `Atomics.${s.operator}(${operands.join(", ")})`;
  }

  #view({ plane }: Access): string {
    return `${this.names.of(plane.buffer)}_${plane.type}`;
  }
}
