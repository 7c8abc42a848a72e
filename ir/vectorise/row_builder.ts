/** Builds the loops that run a row of iterations in vectors. `widen.ts` builds their bodies. */

import type { Reduction } from "../analysis/loop_reductions.ts";
import { Builder } from "../builder.ts";
import type { Accumulator, Kernel, Parallel, Value, Variable } from "../nodes.ts";
import { identityOf } from "../operators.ts";
import { constant } from "../values.ts";
import { DelayedStore } from "./delayed_stores.ts";
import { writeOverlappedLoop } from "./overlapped_tail.ts";
import type { Plan } from "./plan.ts";
import { RowSum } from "./row_sums.ts";
import { type LoopState, Widener } from "./widen.ts";

const isOrdered = (sum: Accumulator): boolean => Boolean((sum as Reduction).isOrdered);
const identityFor = ({ variable: { type }, operator }: Accumulator): Value =>
  constant(type, identityOf(operator, type));

export class RowBuilder extends Builder {
  /** For each accumulator, a vector of partial results for each part. */
  readonly #partials = new Map<Variable, Variable[]>();

  constructor(readonly kernel: Kernel, readonly loop: Parallel, readonly plan: Plan) {
    super(loop.at);
  }

  declarePartials(): void {
    for (const sum of this.loop.accumulators) {
      const { type, name } = sum.variable;
      this.#partials.set(
        sum.variable,
        this.#forEachPart(() => this.vectorVariable(type, name, identityFor(sum))),
      );
    }
  }

  foldPartials(): void {
    for (const { variable, operator } of this.loop.accumulators.filter((sum) => !isOrdered(sum))) {
      const partials = this.#partials.get(variable)!.map((part) => this.get(part));
      const lanes = partials.reduce((a, b) => this.op(operator, a, b));
      this.set(variable, this.op(operator, this.get(variable), this.reduce(operator, lanes)));
    }
  }

  /** Runs the iterations from `first` up to `end`, which is not below it. */
  row(first: Value, end: Value): void {
    const { kernel, loop, plan } = this;
    const position = this.variable("i32", loop.counters.at(-1)!.name, first);
    const width = this.op("mul", this.laneOperation("laneCount"), plan.parts);
    const delayed = new Map(plan.delayedStores.map((store) => {
      const stride = plan.strideOf(store.access.indices[0]) as number;
      return [store, this.#forEachPart((part) => new DelayedStore(this, store, stride, part))];
    }));
    const rowSums = new Map(plan.rowSums.map((s) => [s, new RowSum(this, s, plan.parts)]));
    const state = { accumulators: this.#partials, delayed, rowSums };
    const body = (index: Value): void => this.#iterations(index, plan.parts, state);
    if (plan.mainLoop === "overlapped") {
      writeOverlappedLoop(this, kernel, loop, plan.strideOf, { position, end, width }, body);
    } else if (plan.mainLoop === "plain") {
      this.#advance(position, end, width, (index) => (body(index), width));
    }
    if (plan.tailParts > 0) this.#tail(position, end, state);
    for (const pending of [...[...delayed.values()].flat(), ...rowSums.values()]) {
      pending.flush(this);
    }
  }

  /** Runs the iterations that are left, with the lanes past the end masked. */
  #tail(position: Variable, end: Value, state: LoopState): void {
    const parts = this.plan.tailParts;
    this.#advance(position, end, constant("i32", 1), (index, left) => {
      const width = this.op("mul", this.laneOperation("laneCount"), parts);
      const count = this.cast(this.op("min", left, this.cast(width, "u32")), "i32");
      const masks = Array.from(
        { length: parts },
        (_, part) => this.op("lt", this.laneOperation("ramp", [0, 1, part]), count),
      );
      this.#iterations(index, parts, state, masks);
      return count;
    });
  }

  /** Repeats `step` while at least `least` iterations remain. `step` gives how many it has done. */
  #advance(
    position: Variable,
    end: Value,
    least: Value,
    step: (index: Value, left: Value) => Value,
  ): void {
    let index: Value, left: Value;
    this.while(() => {
      index = this.get(position);
      left = this.cast(this.op("sub", end, index), "u32");
      return this.op("le", this.cast(least, "u32"), left);
    }, () => this.set(position, this.op("add", index, step(index, left))));
  }

  #iterations(index: Value, parts: number, state: LoopState, masks?: Value[]): void {
    const { kernel, loop, plan } = this;
    const widener = new Widener(kernel, loop, plan, parts, state);
    widener.bind(loop.counters.at(-1)!, index);
    this.splice(widener.widen(masks));
    for (let part = 0; part < parts; part++) this.#foldInOrder(part);
  }

  /** Each lane holds one iteration's term of a sum that must keep its order, or else the identity. */
  #foldInOrder(part: number): void {
    const sums = this.loop.accumulators.filter(isOrdered);
    if (sums.length === 0) return;
    const partials = sums.map(({ variable }) => this.#partials.get(variable)![part]);
    const terms = partials.map((partial) => this.get(partial));
    this.forLanes(undefined, (lane) =>
      sums.forEach(({ variable, operator }, k) => {
        const term = this.laneOperation("extract", [terms[k], lane]);
        this.set(variable, this.op(operator, this.get(variable), term));
      }));
    sums.forEach((sum, k) => this.set(partials[k], this.splat(identityFor(sum))));
  }

  #forEachPart<T>(make: (part: number) => T): T[] {
    return Array.from({ length: this.plan.parts }, (_, part) => make(part));
  }
}
