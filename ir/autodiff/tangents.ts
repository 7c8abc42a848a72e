/** Forward mode: the kernel computes a tangent beside each value that has one. */

import type { Builder } from "../builder.ts";
import { type Plane, scratchPlane, titleOf } from "../layout.ts";
import {
  type Access,
  type Atomic,
  emptyKernel,
  type Kernel,
  Refusal,
  type Statement,
  type Task,
  type Value,
  type Variable,
} from "../nodes.ts";
import { cleanUp, type PipelineOptions } from "../pass_manager.ts";
import { rewrite, Rewriter } from "../rewriter.ts";
import { ScratchCells } from "../scratch_cells.ts";
import { constant, freshId } from "../values.ts";
import { accessesIn, tasksOf, usedValuesIn } from "../walk.ts";
import { Activity, type DerivativeOf, type Flows } from "./activity.ts";
import { minMaxReductionsIn, orderDependence, prepared } from "./prepare.ts";
import { statesSeen } from "./read_order.ts";
import { sliceOf } from "./replay.ts";
import { timesPartial, variedOperands } from "./chain_rule.ts";

export function withTangents(
  tasks: Kernel,
  tangentOf: DerivativeOf,
  pipeline: PipelineOptions,
): { kernel: Kernel; flows: Flows } {
  const kernel = prepared(tasks, tangentOf, pipeline);
  const cells = new ScratchCells(kernel);
  const activity = new Activity(kernel, tangentOf, cells);
  const body = tasksOf(kernel).flatMap((task) => [
    ...reductionPrepass(kernel, task, minMaxReductionsIn(task, activity)),
    ...new Tangents({ ...kernel, body: [task] }, activity).run().body,
  ]);
  return {
    kernel: cleanUp({ ...kernel, scratchCells: cells.count, body }, pipeline),
    flows: activity.flows,
  };
}

/** The derivative of `compute` at `x`. The result counts as a constant in further derivatives. */
export function tangentAt(b: Builder, x: Value, compute: (x: Value) => Value): Value {
  // Forward mode reads and writes tangents in memory, so two temporary planes hold the input and
  // the output. Their loads and stores are replaced below.
  const [primal, tangent] = ["primal", "tangent"].map((name): Access => (
    { plane: scratchPlane({ name, role: "field" }, name, x.type, 0), indices: [] }
  ));
  const body = b.collect(() => b.store(primal, compute(b.load(primal))));
  const kernel = { ...emptyKernel("derivative", b.at), body };
  const tangentOf: DerivativeOf = (plane) => plane === primal.plane ? tangent.plane : undefined;
  const activity = new Activity(kernel, tangentOf, new ScratchCells(kernel));
  let derivative: Value;
  const plain = rewrite(new Tangents(kernel, activity).run(), (s, r) => {
    const plane = "access" in s ? s.access.plane : undefined;
    if (plane !== primal.plane && plane !== tangent.plane) return r.copy(s);
    if (s.op === "load") return plane === primal.plane ? x : constant(x.type, 1);
    if (s.op === "store" && plane === tangent.plane) derivative = r.value(s.value);
  });
  b.splice(plain.body);
  return b.op("customJvp", derivative!, 0);
}

/**
 * A task that computes only the min/max reductions. It runs first, so that each iteration of the
 * full task can compare its value with the result, and store its tangent if they are equal.
 */
function reductionPrepass(kernel: Kernel, task: Task, reductions: readonly Atomic[]): Task[] {
  if (reductions.length === 0) return [];
  const slice = sliceOf(kernel, task, (write) => reductions.includes(write as Atomic))!;
  const seen = statesSeen(task);
  const isStale = (plane: Plane): boolean => (seen.get(plane) ?? "before") !== "before";
  const stale = accessesIn([slice]).find(({ access }) => isStale(access.plane));
  if (!stale) return [slice];
  throw new Refusal(
    `Forward mode cannot follow a minimum or maximum of what the same loop has written to ` +
      `${titleOf(stale.access.plane)}. Take it in a loop of its own.`,
    stale.at,
  );
}

class Tangents extends Rewriter {
  readonly #tangents = new Map<Value, Value>();
  readonly #variables = new Map<Variable, Variable>();
  readonly #used: ReadonlySet<Value>;

  constructor(kernel: Kernel, readonly activity: Activity) {
    super(kernel);
    this.#used = usedValuesIn(kernel.body);
  }

  protected override rewrite(s: Statement): Value | void {
    const value = this.copy(s);
    // A derivative rule may need the result.
    if (value) this.bind(s as Value, value);
    const tangent = this.#follow(s);
    if (tangent) this.#tangents.set(s as Value, tangent);
    return value;
  }

  /** Emits what a statement does to tangents, and gives its own if it has one. */
  #follow(s: Statement): Value | void {
    const { activity } = this;
    if (s.op === "operation") {
      const parts = (activity.isVaried(s) ? variedOperands(s, activity) : []).map((k) => {
        const d = this.#of(s.operands[k]);
        return this.cast(timesPartial(this, activity, (v) => this.value(v), [s, k], d), s.type);
      });
      return parts.length > 0 ? parts.reduce((sum, part) => this.op("add", sum, part)) : undefined;
    }
    if (s.op === "variable" && activity.isVaried(s)) {
      this.#variables.set(s, this.emit({ ...s, id: freshId(), name: `d_${s.name ?? ""}` }));
    }
    const variable = "variable" in s ? this.#variables.get(s.variable) : undefined;
    if (variable) {
      if (s.op === "getItem") return this.getItem(variable, this.value(s.index));
      if (s.op === "setItem") return this.setItem(variable, this.value(s.index), this.#of(s.value));
      return s.op === "set" ? this.set(variable, this.#of(s.value)) : this.get(variable);
    }
    const plane = "access" in s ? activity.derivativeOf(s.access.plane) : undefined;
    if (!plane || !("access" in s)) return;
    const cell = { plane, indices: this.values(s.access.indices) };
    if (s.op === "load") return this.load(cell);
    if (s.op === "store") return this.store(cell, this.#of(s.value));
    if (s.op === "atomic") this.#atomic(s, cell);
  }

  #atomic(s: Atomic, cell: Access): void {
    if (this.#used.has(s)) throw orderDependence(s.at);
    if (s.operator === "add") {
      return void (this.#tangents.has(s.value) && this.atomic("add", cell, this.#of(s.value)));
    }
    // A shared product only gets here if its factor has no derivative.
    if (s.operator === "mul") return void this.atomic("mul", cell, this.value(s.value));
    const wins = this.op("eq", this.value(s.value), this.load(this.access(s.access)));
    this.if(wins, () => this.store(cell, this.#of(s.value)));
  }

  #of(value: Value): Value {
    return this.#tangents.get(value) ?? constant(value.type, 0);
  }
}
