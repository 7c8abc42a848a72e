/**
 * The adjoints of a task's statements, in reverse order.
 *
 * A primal value, one that the original task computes, is recomputed where a derivative rule needs
 * it. The value of a variable, or of a cell that the task overwrites, cannot be recomputed, so it
 * is listed for the forward sweep to save.
 *
 * @module
 */

import type { Builder } from "../builder.ts";
import { type Plane, retyped } from "../layout.ts";
import {
  type Access,
  type Atomic,
  type Block,
  expectScalar,
  type For,
  type Kernel,
  type Origin,
  type Statement,
  unhandled,
  type Value,
  type Variable,
  type While,
} from "../nodes.ts";
import { Rewriter } from "../rewriter.ts";
import { type ScalarType, unsignedOf } from "../scalar.ts";
import { constant, counter, freshId } from "../values.ts";
import { wordCount } from "../words.ts";
import type { Activity } from "./activity.ts";
import { isGaugeRefusal } from "./gauge_freedom.ts";
import type { TapeStack } from "./tape_stack.ts";
import { orderDependence } from "./prepare.ts";
import { timesPartial, variedOperands } from "./chain_rule.ts";

export type Loop = For | While;

/** What the forward sweep saves for one iteration of a loop, or for the task outside all loops. */
export class SavedValues {
  /** Each value, or the number of iterations of an inner loop, with the variable that holds it. */
  readonly holders = new Map<Value | Loop, Variable>();
  words = 0;

  /**
   * `top` is a placeholder for the top of the tape stack when an iteration's adjoint begins. Values
   * outside all loops stay in variables, and have no `top`.
   */
  constructor(readonly top?: Value) {}
}

export interface SweepContext {
  readonly kernel: Kernel;
  readonly activity: Activity;
  readonly stack: TapeStack;
  /** The planes that the forward sweep writes, so that their loads cannot be repeated. */
  readonly rewritten: ReadonlySet<Plane>;
  /** Whether each cell of a plane is stored to, or accessed at all, by at most one iteration. */
  owns(plane: Plane, accesses: "stores" | "all"): boolean;
}

/** The reverse of one block. Inner blocks add to it while they are being built. */
class Scope {
  readonly declarations: Statement[] = [];
  readonly b: Rewriter;

  constructor(kernel: Kernel, readonly saved: SavedValues, at: Origin) {
    this.b = new Rewriter(kernel);
    this.b.at = at;
  }

  /** A variable for the adjoint of `primal`. A scalar starts at -0, as adding that folds away. */
  newSum(primal: Value | Variable): Variable {
    const [{ b }, { type }, name] = [this, primal, `d_${primal.name ?? ""}`];
    const length = primal.op === "variable" && primal.length;
    const [block, variable] = b.compute(() =>
      length ? b.array(type, name, length) : b.variable(type, name, -0)
    );
    this.declarations.push(...block);
    return variable;
  }
}

export class BackwardSweep {
  readonly savedByLoop = new Map<Loop | undefined, SavedValues>();
  readonly #homes = new Map<Statement | Value, Scope>();
  readonly #primals = new Map<Value | Loop, Value>();
  /** The derivative of each value: what its own block has added, and a variable for inner ones. */
  readonly #sums = new Map<Value, Value>();
  readonly #variables = new Map<Value | Variable, Variable>();

  constructor(readonly context: SweepContext) {}

  /** The adjoint of a task's body. It uses the counters of the parallel loop unchanged. */
  ofTask(body: Block, at: Origin): Block {
    this.savedByLoop.set(undefined, new SavedValues());
    return this.#reverse(body, this.savedByLoop.get(undefined)!, at);
  }

  #reverse(block: Block, saved: SavedValues, at: Origin): Block {
    const scope = new Scope(this.context.kernel, saved, at);
    for (const s of block) this.#homes.set(s, scope);
    const reversed = scope.b.collect(() => {
      for (const s of block.toReversed()) {
        scope.b.at = s.at;
        this.#statement(s, scope);
      }
    });
    return [...scope.declarations, ...reversed];
  }

  #statement(s: Statement, scope: Scope): void {
    const { b } = scope;
    const { activity } = this.context;
    const d = "id" in s && s.op !== "variable" ? this.#derivative(s, scope) : undefined;
    expectScalar(s);
    switch (s.op) {
      case "operation":
        for (const k of d ? variedOperands(s, activity) : []) {
          const part = timesPartial(b, activity, (value) => this.#primal(value), [s, k], d!);
          this.#contribute(s.operands[k], b.cast(part, s.operands[k].type), scope);
        }
        return;
      case "get":
        return d && this.#accumulate(this.#variableFor(s.variable), d, b);
      case "set": {
        if (!activity.isVaried(s.variable)) return;
        const variable = this.#variableFor(s.variable);
        const held = b.get(variable);
        b.set(variable, -0);
        return this.#contribute(s.value, held, scope);
      }
      case "getItem": {
        if (!d) return;
        const [array, index] = [this.#variableFor(s.variable), this.#primal(s.index)];
        return b.setItem(array, index, b.op("add", b.getItem(array, index), d));
      }
      case "setItem": {
        if (!activity.isVaried(s.variable)) return;
        const [array, index] = [this.#variableFor(s.variable), this.#primal(s.index)];
        const held = b.getItem(array, index);
        b.setItem(array, index, constant(s.variable.type, 0));
        return this.#contribute(s.value, held, scope);
      }
      case "load": {
        const cell = d && this.#cellFor(s.access);
        if (!cell) return;
        if (!this.context.owns(s.access.plane, "all")) return void b.atomic("add", cell, d);
        return b.store(cell, b.op("add", b.load(cell), d));
      }
      case "store": {
        const cell = this.#cellFor(s.access);
        if (!cell) return;
        const held = this.context.owns(s.access.plane, "stores")
          ? take(b, cell)
          : exchangeWithZero(b, cell);
        return this.#contribute(s.value, held, scope);
      }
      case "atomic":
        if (d) throw orderDependence(s.at);
        return this.#atomic(s, scope);
      case "report":
        return void (isGaugeRefusal(s) && b.emit(s));
      case "if": {
        const [then, otherwise] = [s.then, s.otherwise].map((arm) =>
          this.#reverse(arm, scope.saved, s.at)
        );
        if (then.length + otherwise.length === 0) return;
        return void b.branch(this.#primal(s.condition), then, otherwise, s.hint);
      }
      case "for":
      case "while":
        return this.#loop(s, scope);
      // An exchange is of integers, which have no derivative.
      case "exchange":
      case "variable":
        return;
      default:
        return unhandled(s);
    }
  }

  #atomic(s: Atomic, scope: Scope): void {
    const { b } = scope;
    if (s.operator === "add" && !this.context.activity.isVaried(s.value)) return;
    const cell = this.#cellFor(s.access);
    if (!cell) return;
    if (s.operator === "add") return this.#contribute(s.value, b.load(cell), scope);
    // A shared product only gets here if its factor has no derivative.
    if (s.operator === "mul") return void b.atomic("mul", cell, this.#primal(s.value));
    // The adjoint of a min/max reduction. The derivative goes to one iteration whose value equals
    // the result. If there is none, it stays with what the cell held before the loop.
    const final = b.load({ ...cell, plane: s.access.plane });
    const wins = b.op("eq", this.#primal(s.value), final);
    const adjoint = b.variable(s.type, "adjoint");
    b.if(wins, () => b.set(adjoint, exchangeWithZero(b, cell)));
    this.#contribute(s.value, b.get(adjoint), scope);
  }

  /**
   * The body is reversed first, as only that tells whether the loop is needed and what it saves.
   */
  #loop(s: Loop, scope: Scope): void {
    const { b } = scope;
    const top = counter("top");
    const saved = new SavedValues(top);
    this.savedByLoop.set(s, saved);
    const body = this.#reverse(iterationOf(s), saved, s.at);
    if (body.length === 0) return;

    const [begin, end] = this.#bounds(s, scope);
    b.for(begin, end, (index) => {
      const mirrored = b.op("sub", b.op("add", begin, b.op("sub", end, 1)), index);
      if (s.op === "for") b.bind(s.counter, mirrored);
      if (saved.words > 0) b.bind(top, this.context.stack.pop(b, saved.words));
      b.inline(body);
    });
  }

  /** The iterations that ran. Those of a loop that can end early are counted on the way forward. */
  #bounds(s: Loop, scope: Scope): [begin: Value, end: Value] {
    if (s.op === "for" && !s.stop) return [this.#primal(s.begin), this.#primal(s.end)];
    const begin = s.op === "for" ? this.#primal(s.begin) : constant("i32", 0);
    return [begin, scope.b.op("add", begin, this.#saved(s, "i32", scope))];
  }

  /** The primal value of `old`. It is computed in the reverse of the block that defines `old`. */
  #primal(old: Value): Value {
    const isMissing = (value: Value): boolean =>
      this.#homes.has(value) && !this.#primals.has(value);
    const known = (value: Value): Value => this.#primals.get(value) ?? value;
    // A chain of thousands of operations would overflow the call stack.
    const pending = isMissing(old) ? [old] : [];
    while (pending.length > 0) {
      const value = pending.at(-1)!;
      const inputs = this.#recomputedFrom(value);
      const missing = inputs?.find(isMissing);
      if (missing) pending.push(missing);
      else this.#primals.set(pending.pop()!, this.#restore(value, inputs?.map(known)));
    }
    return known(old);
  }

  /** Gives nothing for a value that must be saved instead. */
  #recomputedFrom(old: Value): readonly Value[] | undefined {
    if (old.op === "operation") {
      return old.operator === "customJvp" ? [old.operands[0]] : old.operands;
    }
    const isStable = old.op === "load" && !this.context.rewritten.has(old.access.plane);
    return isStable ? old.access.indices : undefined;
  }

  #restore(old: Value, inputs?: readonly Value[]): Value {
    const home = this.#homes.get(old)!;
    if (inputs && old.op === "operation") {
      return old.operator === "customJvp"
        ? inputs[0]
        : home.b.operation(old.operator, inputs, old.type);
    }
    return inputs && old.op === "load"
      ? home.b.emit({ ...old, id: freshId(), access: { plane: old.access.plane, indices: inputs } })
      : this.#saved(old, old.type, home);
  }

  #saved(key: Value | Loop, type: ScalarType, { b, saved }: Scope): Value {
    const name = "name" in key ? key.name : undefined;
    const holder: Variable = { op: "variable", id: freshId(), type, name, at: b.at };
    saved.holders.set(key, holder);
    if (!saved.top) return b.get(holder);
    const value = this.context.stack.peek(b, saved.top, saved.words, type);
    saved.words += wordCount(type);
    return value;
  }

  #cellFor({ plane, indices }: Access): Access | undefined {
    const derivatives = this.context.activity.derivativeOf(plane);
    return derivatives && { plane: derivatives, indices: indices.map((v) => this.#primal(v)) };
  }

  #contribute(value: Value, d: Value, scope: Scope): void {
    if (!this.context.activity.isVaried(value)) return;
    const { b } = scope;
    if (this.#homes.get(value) !== scope) return this.#accumulate(this.#variableFor(value), d, b);
    const sum = this.#sums.get(value);
    this.#sums.set(value, sum ? b.op("add", sum, d) : d);
  }

  #accumulate(variable: Variable, d: Value, b: Builder): void {
    b.set(variable, b.op("add", b.get(variable), d));
  }

  /** All that was contributed to a value, if anything was. */
  #derivative(value: Value, { b }: Scope): Value | undefined {
    const [sum, variable] = [this.#sums.get(value), this.#variables.get(value)];
    if (!variable) return sum;
    return sum ? b.op("add", sum, b.get(variable)) : b.get(variable);
  }

  #variableFor(primal: Value | Variable): Variable {
    if (!this.#variables.has(primal)) {
      this.#variables.set(primal, this.#homes.get(primal)!.newSum(primal));
    }
    return this.#variables.get(primal)!;
  }
}

const iterations = new WeakMap<While, Block>();

/** One iteration as one block. The last of a `while` runs its header alone. */
export function iterationOf(loop: Loop): Block {
  if (loop.op === "for") return loop.body;
  const { header, condition, body, at } = loop;
  if (!iterations.has(loop)) {
    iterations.set(loop, [...header, { op: "if", at, condition, then: body, otherwise: [] }]);
  }
  return iterations.get(loop)!;
}

/** Reads a cell of derivatives and clears it, since what it held before the write had no effect. */
function take(b: Builder, cell: Access): Value {
  const held = b.load(cell);
  b.store(cell, constant(cell.plane.type, 0));
  return held;
}

/** `take` as an atomic exchange, so that only one of several iterations gets the derivative. */
function exchangeWithZero(b: Builder, { plane, indices }: Access): Value {
  const bits = unsignedOf(plane.type);
  return b.bitcast(
    b.atomic("and", { plane: retyped(plane, bits), indices }, constant(bits, 0)),
    plane.type,
  );
}
