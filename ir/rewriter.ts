import { Builder } from "./builder.ts";
import {
  type Access,
  type Block,
  type Kernel,
  type Parallel,
  type Statement,
  unhandled,
  type Value,
  type Variable,
  type Vectorised,
} from "./nodes.ts";
import { counter, freshId } from "./values.ts";
import { statementsIn } from "./walk.ts";

/** Emits what stands for `statement` in the new kernel, and gives its value if it has one. */
export type Rule = (statement: Statement, rewriter: Rewriter) => Value | void;

/** A builder that copies old statements, with their operands replaced by what they became. */
export class Rewriter extends Builder {
  readonly #values = new Map<Value, Value>();
  readonly #variables = new Map<Variable, Variable>();
  readonly #rule: Rule;
  #outer?: Rewriter;

  constructor(readonly kernel: Kernel, rule: Rule = (statement) => this.copy(statement)) {
    super(kernel.at);
    this.#rule = rule;
  }

  run(): Kernel {
    return { ...this.kernel, body: this.block(this.kernel.body) };
  }

  bind(old: Value, replacement: Value): void {
    if (replacement.op !== "constant") replacement.name ??= old.name;
    this.#values.set(old, replacement);
  }

  bindVariable(old: Variable, replacement: Variable): void {
    this.#variables.set(old, replacement);
  }

  /** Falls back on what `outer` has mapped, in order to copy a part of its block again. */
  inherit(outer: Rewriter): void {
    this.#outer = outer;
  }

  value(old: Value): Value {
    return this.#values.get(old) ?? this.#outer?.value(old) ?? old;
  }

  values(old: readonly Value[]): Value[] {
    return old.map((value) => this.value(value));
  }

  variableFor(old: Variable): Variable {
    return this.#variables.get(old) ?? this.#outer?.variableFor(old) ?? old;
  }

  access(old: Access): Access {
    const [indices, guard] = [this.values(old.indices), old.guard && this.value(old.guard)];
    if (old.mask) return { ...old, indices, guard, mask: this.value(old.mask) };
    if (!old.source) return { ...old, indices, guard };
    const { iteration, element } = old.source;
    const source = {
      ...old.source,
      iteration: this.values(iteration),
      element: element && this.access(element),
    };
    return { ...old, indices, guard, source };
  }

  /** Rewrites a block into the current one. */
  inline(block: Block): void {
    const outer = this.at;
    for (const statement of block) {
      this.at = statement.at;
      const value = this.rewrite(statement);
      if (value) this.bind(statement as Value, value);
    }
    this.at = outer;
  }

  block(block: Block): Block {
    return this.collect(() => this.inline(block));
  }

  protected rewrite(statement: Statement): Value | void {
    return this.#rule(statement, this);
  }

  /** Emits the statement as it is, with its blocks rewritten. */
  copy(old: Statement): Value | void {
    switch (old.op) {
      case "operation":
        return this.operation(old.operator, this.values(old.operands), old.type);
      case "laneOperation": {
        const details = { operator: old.operator, cell: old.cell && this.access(old.cell) };
        return this.laneOperation(old.kind, this.values(old.operands), details);
      }
      case "variable":
        return this.bindVariable(old, this.emit({ ...old, id: freshId() }));
      case "get":
        return this.get(this.variableFor(old.variable));
      case "set":
        return this.set(this.variableFor(old.variable), this.value(old.value));
      case "getItem": {
        const mask = old.mask && this.value(old.mask);
        return this.getItem(this.variableFor(old.variable), this.value(old.index), mask);
      }
      case "setItem": {
        const [index, value] = this.values([old.index, old.value]);
        return this.setItem(
          this.variableFor(old.variable),
          index,
          value,
          old.mask && this.value(old.mask),
        );
      }
      case "update": {
        const [value, index] = [this.value(old.value), old.index && this.value(old.index)];
        return this.update(old.operator, this.variableFor(old.variable), value, index);
      }
      case "load":
        return this.load(this.access(old.access), old.type);
      case "store":
        return this.store(this.access(old.access), this.value(old.value));
      case "atomic":
        return this.atomic(old.operator, this.access(old.access), this.value(old.value));
      case "exchange":
        return this.exchange(
          this.access(old.access),
          this.value(old.expected),
          this.value(old.value),
        );
      case "accumulate":
      case "storeQuad":
        return this[old.op](this.access(old.access), this.values(old.values));
      case "prefetch":
        return void this.emit({ ...old, cell: this.access(old.cell) });
      case "report":
        return void this.emit({ ...old, values: this.values(old.values) });
      case "if": {
        const condition = this.value(old.condition);
        if (condition.op === "constant") {
          return this.inline(condition.value ? old.then : old.otherwise);
        }
        return this.branch(condition, this.block(old.then), this.block(old.otherwise), old.hint);
      }
      case "for":
        return this.for(
          this.value(old.begin),
          this.value(old.end),
          (index) => {
            this.bind(old.counter, index);
            this.inline(old.body);
          },
          old.stop && this.variableFor(old.stop),
          old.runsInLanes,
        );
      case "while":
        return this.while(() => {
          this.inline(old.header);
          return this.value(old.condition);
        }, () => this.inline(old.body));
      case "forLanes":
        return this.forLanes(old.mask && this.value(old.mask), (lane) => {
          this.bind(old.counter, lane);
          this.inline(old.body);
        });
      case "serial":
        return void this.emit({ ...old, body: this.block(old.body) });
      case "parallel":
        return void this.emit(this.copyParallel(old));
      default:
        return unhandled(old);
    }
  }

  /** The rewritten loop, not yet emitted. `body` may stand in for the copying of its body. */
  copyParallel(
    old: Parallel,
    body: (extents: Value[]) => Block = () => this.block(old.body),
  ): Parallel {
    const prologue = this.block(old.prologue);
    const counters = old.counters.map(({ name }) => counter(name));
    old.counters.forEach((index, axis) => this.bind(index, counters[axis]));
    const extents = this.values(old.extents);
    return {
      ...old,
      prologue,
      counters,
      extents,
      body: body(extents),
      accumulators: old.accumulators.map(({ variable, operator }) => (
        { variable: this.variableFor(variable), operator }
      )),
      vectorised: old.vectorised && this.#copyVectorised(old.vectorised),
      epilogue: this.block(old.epilogue),
    };
  }

  #copyVectorised(old: Vectorised): Vectorised {
    const end = counter(old.end.name);
    this.bind(old.end, end);
    const [setup, body, finish] = [old.setup, old.body, old.finish].map((part) => this.block(part));
    return { ...old, setup, end, body, finish };
  }

  /** Computes an operation again here, from operands that are visible or can be recomputed too. */
  recompute(old: Value, isVisible: (value: Value) => boolean): Value {
    if (old.op !== "operation" || isVisible(old)) return this.value(old);
    const operands = old.operands.map((operand) => this.recompute(operand, isVisible));
    return this.operation(old.operator, operands, old.type);
  }
}

/** The kernel with each statement replaced by what `rule` emits. */
export function rewrite(kernel: Kernel, rule: Rule): Kernel {
  return new Rewriter(kernel, rule).run();
}

/** Applies `rule` to the chosen statements. If there are none, it gives the same kernel back. */
export function rewriteChosen<S extends Statement>(
  kernel: Kernel,
  isChosen: (statement: Statement) => statement is S,
  rule: (statement: S, rewriter: Rewriter) => Value | void,
): Kernel {
  const chosen = new Set<Statement>(statementsIn(kernel.body).filter(isChosen));
  if (chosen.size === 0) return kernel;
  return rewrite(kernel, (s, r) => chosen.has(s) ? rule(s as S, r) : r.copy(s));
}
