/**
 * Gives each parallel loop a second form, in which neighbouring iterations of its last axis run in
 * the lanes of a vector. This file builds the loops along a row. `widen.ts` builds their bodies.
 *
 * @module
 */

import { Builder } from "../builder.ts";
import type { Accumulator, Kernel, Parallel, Value, Variable, Vectorised } from "../nodes.ts";
import { identityOf } from "../operators.ts";
import { constant, counter } from "../values.ts";
import { tasksOf } from "../walk.ts";
import { writeOverlappedLoop } from "./overlapped_tail.ts";
import { type Plan, planFor, type VectorOptions } from "./plan.ts";
import { writePrefetches } from "./prefetch.ts";
import { Widener } from "./widen.ts";

export function vectorise(kernel: Kernel, options: VectorOptions): Kernel {
  const body = tasksOf(kernel).map((task) => {
    if (task.op === "serial") return task;
    const plan = planFor(task, options);
    if ("obstacle" in plan) return task;
    return { ...task, vectorised: new RowBuilder(kernel, task, plan).build() };
  });
  return { ...kernel, body };
}

class RowBuilder extends Builder {
  readonly #end = counter("end");
  /** For each accumulator, a vector of partial results for each part. */
  readonly #partials = new Map<Variable, Variable[]>();

  constructor(readonly kernel: Kernel, readonly loop: Parallel, readonly plan: Plan) {
    super(loop.at);
  }

  build(): Vectorised {
    const { accumulators } = this.loop;
    return {
      laneBits: this.plan.laneBits,
      setup: this.collect(() => accumulators.forEach((sum) => this.#declarePartials(sum))),
      end: this.#end,
      body: this.collect(() => this.#row()),
      finish: this.collect(() => accumulators.forEach((sum) => this.#foldPartials(sum))),
    };
  }

  #declarePartials({ variable, variable: { type, name }, operator }: Accumulator): void {
    const identity = constant(type, identityOf(operator, type));
    const declare = (): Variable => this.vectorVariable(type, name, identity);
    this.#partials.set(variable, Array.from({ length: this.plan.parts }, declare));
  }

  #foldPartials({ variable, operator }: Accumulator): void {
    const partials = this.#partials.get(variable)!.map((part) => this.get(part));
    const lanes = partials.reduce((a, b) => this.op(operator, a, b));
    this.set(variable, this.op(operator, this.get(variable), this.reduce(operator, lanes)));
  }

  #row(): void {
    const { kernel, loop, plan } = this;
    if (plan.prefetches) writePrefetches(this, kernel, loop, plan.strideOf);
    const first = loop.counters.at(-1)!;
    const position = this.variable("i32", first.name, first);
    const width = this.op("mul", this.laneOperation("laneCount"), plan.parts);
    const body = (index: Value): void => this.#iterations(index, plan.parts);
    if (plan.mainLoop === "overlapped") {
      const row = { position, end: this.#end, width };
      writeOverlappedLoop(this, kernel, loop, plan.strideOf, row, body);
    } else if (plan.mainLoop === "plain") {
      this.#advance(position, width, (index) => (body(index), width));
    }
    if (plan.hasTail) this.#tail(position);
  }

  /** Runs the iterations that are left one vector at a time, with the lanes past the end masked. */
  #tail(position: Variable): void {
    this.#advance(position, constant("i32", 1), (index, left) => {
      const lanes = this.laneOperation("ramp", [0, 1, 0]);
      this.#iterations(index, 1, this.op("lt", lanes, left));
      return this.op("min", left, this.laneOperation("laneCount"));
    });
  }

  /** Repeats `step` while at least `least` iterations remain. `step` gives how many it has done. */
  #advance(position: Variable, least: Value, step: (index: Value, left: Value) => Value): void {
    let index: Value, left: Value;
    this.while(() => {
      index = this.get(position);
      left = this.op("sub", this.#end, index);
      return this.op("le", least, left);
    }, () => this.set(position, this.op("add", index, step(index, left))));
  }

  #iterations(index: Value, parts: number, mask?: Value): void {
    const { kernel, loop, plan } = this;
    const widener = new Widener(kernel, loop, plan, parts, this.#partials);
    widener.bind(loop.counters.at(-1)!, index);
    this.splice(widener.widen(mask));
  }
}
