/** A task's statements in their own order, run again to save what the backward sweep asked for. */

import type { Plane } from "../layout.ts";
import type { Block, Kernel, Statement, Value, Variable } from "../nodes.ts";
import { Rewriter } from "../rewriter.ts";
import { TRUE } from "../values.ts";
import { iterationOf, type Loop, type SavedValues } from "./backward_sweep.ts";
import type { TapeStack } from "./tape_stack.ts";
import { replayed } from "./replay.ts";

export class ForwardSweep extends Rewriter {
  readonly #holders: Map<Statement | Value, Variable>;

  constructor(
    kernel: Kernel,
    readonly savedByLoop: ReadonlyMap<Loop | undefined, SavedValues>,
    readonly stack: TapeStack,
    readonly rewritten: ReadonlySet<Plane>,
  ) {
    super(kernel);
    this.#holders = new Map([...savedByLoop.values()].flatMap(({ holders }) => [...holders]));
  }

  ofTask(body: Block): Block {
    return [...this.savedByLoop.get(undefined)!.holders.values(), ...this.block(body)];
  }

  protected override rewrite(s: Statement): Value | void {
    if (s.op === "for" || s.op === "while") return this.#loop(s);
    const value = replayed(s, this, ({ access }) => this.rewritten.has(access.plane));
    const holder = this.#holders.get(s);
    if (holder) this.set(holder, value!);
    return value;
  }

  #loop(s: Loop): void {
    const holders = [...this.savedByLoop.get(s)!.holders.values()];
    const trips = this.#holders.get(s);
    const iteration = (): void => {
      this.splice(holders);
      this.inline(iterationOf(s));
      if (trips) this.set(trips, this.op("add", this.get(trips), 1));
      if (holders.length > 0) this.stack.push(this, holders.map((held) => this.get(held)), s.at);
    };
    if (s.op === "for") {
      return this.for(this.value(s.begin), this.value(s.end), (index) => {
        this.bind(s.counter, index);
        iteration();
      }, s.stop && this.variableFor(s.stop));
    }
    const goesOn = this.variable("bool", "goes_on", TRUE);
    this.while(() => this.get(goesOn), () => {
      iteration();
      this.set(goesOn, this.value(s.condition));
    });
  }
}
