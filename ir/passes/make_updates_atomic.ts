/**
 * Makes each update of a shared cell indivisible, however it is spelled. A reduction becomes an
 * atomic, and any other update a compare-and-exchange loop.
 *
 * @module
 */

import { cellOf, mayRace } from "../analysis/dependence.ts";
import { hasParallelDerivative } from "../analysis/parallel_derivatives.ts";
import {
  findUpdates,
  type GuardedUpdate,
  type SimpleUpdate,
  type Transaction,
  type Update,
} from "../analysis/updates.ts";
import { writesVariable } from "../effects.ts";
import type { Access, Block, Kernel, Parallel, Statement, Value, Variable } from "../nodes.ts";
import { identityOf } from "../operators.ts";
import { Rewriter, type Rule } from "../rewriter.ts";
import { locateElement } from "../sparse/locate.ts";
import { constant, FALSE, TRUE } from "../values.ts";
import { accessesIn, operandsOf, statementsIn, tasksOf } from "../walk.ts";
import { inRange, reportIfOutside } from "./check_indices.ts";
import { asBits, retryUntilExchanged } from "./expand_atomics.ts";
import { unmarked } from "./mark_races.ts";
import { resolveChoices } from "./resolve_choices.ts";

export interface UpdateOptions {
  readonly debug: boolean;
  /** Set for a kernel that is to be differentiated. */
  readonly isDifferentiated: boolean;
}

export function makeUpdatesAtomic(marked: Kernel, options: UpdateOptions): Kernel {
  if (!accessesIn(marked.body).some((s) => s.op === "load" && mayRace(s))) return marked;
  const kernel = resolveChoices(marked);
  let hasUpdates = false;
  const body = tasksOf(kernel).flatMap((task): Block => {
    const updates = task.op === "parallel" ? findUpdates(task) : [];
    if (task.op === "serial" || updates.length === 0) return [task];
    hasUpdates = true;
    const needsOrder = options.isDifferentiated &&
      !updates.every((update) => hasParallelDerivative(update, updates, task));
    if (needsOrder) return [serialised(task)];
    return new UpdateRewriter({ ...kernel, body: [task] }, updates, options.debug).run().body;
  });
  return { ...kernel, body, hasUpdates };
}

/** The loop as one thread runs it, which is one of the orders that its iterations may take. */
function serialised({ at, prologue, counters, extents, body }: Parallel): Statement {
  const nest = counters.reduceRight<Block>(
    (body, counter, axis) => [{ op: "for", at, counter, begin: ZERO, end: extents[axis], body }],
    body,
  );
  return { op: "serial", at, body: [...prologue, ...nest] };
}

const ZERO = constant("i32", 0);

class UpdateRewriter extends Rewriter {
  /** What to emit in place of a statement, and the transactions to commit just before it. */
  readonly #replacements = new Map<Statement, () => Value | void>();
  readonly #openings = new Map<Statement, Transaction[]>();

  constructor(kernel: Kernel, updates: readonly Update[], readonly debug: boolean) {
    super(kernel);
    for (const update of updates) {
      if (update.kind === "transaction") {
        const [first] = update.span;
        this.#openings.set(first, [...this.#openings.get(first) ?? [], update]);
        continue;
      }
      const { load, write } = update;
      const isRacing = update.kind === "simple" ? update.otherUses === "racing" : update.isRacing;
      if (!isRacing) this.#replacements.set(load, () => this.copy(unmarked(load)));
      if (update.kind === "simple") this.#replacements.set(write, () => this.#simple(update));
      else this.#planGuarded(update);
    }
  }

  protected override rewrite(s: Statement): Value | void {
    for (const transaction of this.#openings.get(s) ?? []) this.#commit(transaction);
    const replacement = this.#replacements.get(s);
    return replacement ? replacement() : this.copy(s);
  }

  #simple(update: SimpleUpdate): void {
    const { load, write, reduction, otherUses } = update;
    const access = this.access(write.access);
    const isUndone = this.#isUndone(update);
    const [old] = reduction
      ? reduction.operands.map((operand) => {
        const { operator } = reduction;
        const value = operand(this, (v) => this.value(v));
        const kept = this.select(isUndone, identityOf(operator, value.type), value);
        return this.atomic(operator, access, kept);
      })
      : [this.#retry(access, (seen) => this.select(isUndone, seen, this.#newValue(update, seen)))];
    if (otherUses !== "later") return;
    this.bind(load, old);
    this.inline(update.operations);
  }

  #isUndone({ write, overwrittenBy }: SimpleUpdate): Value {
    const own = this.values(cellOf(write.access).indices);
    return overwrittenBy.reduce<Value>((isUndone, { access }) => {
      const indices = cellOf(access).indices.map((index) => this.recompute(index, () => false));
      return this.or(isUndone, this.and(...indices.map((v, k) => this.op("eq", v, own[k]))));
    }, FALSE);
  }

  /** What the write leaves in its cell, if the load finds `seen`. */
  #newValue({ load, write, operations }: SimpleUpdate, seen: Value): Value {
    const again = new Fork(this);
    again.bind(load, seen);
    this.splice(again.block(operations));
    const value = again.value(write.value);
    return write.op === "atomic" ? this.op(write.operator, seen, value) : value;
  }

  /**
   * The guard may test a stale value. That is safe, since the atomic compares the candidate again.
   */
  #planGuarded({ write, guard, reduction, isAlone }: GuardedUpdate): void {
    const update = (): Value => {
      this.at = write.at;
      const value = reduction.operands[0](this, (v) => this.value(v));
      return this.atomic(reduction.operator, this.access(write.access), value);
    };
    this.#replacements.set(isAlone ? guard : write, isAlone ? () => void update() : update);
  }

  /**
   * Updates the cell first, by running the span's slice in a compare-and-exchange loop. The span
   * itself then runs on a local variable, which starts with the cell's old value.
   */
  #commit(transaction: Transaction): void {
    const { span, accesses, write, slice } = transaction;
    const outer = this.at;
    this.at = write.at;
    const old = this.#retry(this.#addressOf(transaction), (seen) => {
      const copy = this.variable(seen.type, "cell", seen);
      const trial = new Fork(this, (s, r) => {
        if (accesses.has(s)) return onVariable(r, s, copy);
        return slice.has(s) ? r.copy(s) : undefined;
      });
      for (const variable of assignedFromOutside(span)) {
        trial.bindVariable(variable, this.#duplicate(this.variableFor(variable)));
      }
      this.splice(trial.block(span.filter((s) => slice.has(s))));
      return this.get(copy);
    }, write.access.source!.element !== undefined);
    this.at = outer;
    const copy = this.variable(old.type, "cell", old);
    for (const s of accesses) {
      this.#replacements.set(s, () => {
        const { access } = s as Transaction["write"];
        if (this.debug && !access.plane.isUnchecked) reportIfOutside(this, this.access(access));
        return onVariable(this, s, copy);
      });
    }
  }

  #duplicate(original: Variable): Variable {
    const { type, name, length } = original;
    if (!length) return this.variable(type, name, this.get(original));
    const copy = this.array(type, name, length);
    this.for(
      ZERO,
      constant("i32", length),
      (k) => this.setItem(copy, k, this.getItem(original, k)),
    );
    return copy;
  }

  /** The access of a transaction's write, with its element computed before the span. */
  #addressOf({ span, write: { access } }: Transaction): Access {
    const inside = new Set<object>(statementsIn(span));
    const early = new Fork(this);
    const hoist = (value: Value): void => {
      if (!inside.delete(value)) return;
      const s = value.op === "load"
        ? { ...value, access: { ...unmarked(value).access, isSpeculative: true } }
        : value as Statement;
      operandsOf(s).forEach(hoist);
      this.splice(early.collect(() => early.bind(value, early.copy(s)!)));
    };
    [...access.source!.iteration, ...cellOf(access).indices].forEach(hoist);
    return { ...early.access(access), isSpeculative: true };
  }

  /** A compare-and-exchange loop. A sparse element is activated only if its value changes. */
  #retry(access: Access, update: (seen: Value) => Value, isSparse: boolean = false): Value {
    const find = (activates: boolean): Access =>
      isSparse ? { ...access, ...locateElement(this, cellOf(access), activates) } : access;
    return retryUntilExchanged(
      this,
      () => ({ ...find(false), source: undefined }),
      update,
      (seen, wanted) => {
        const isDone = this.variable("bool", "done", TRUE);
        this.if(this.op("ne", wanted, seen), () => {
          const cell = find(true);
          // A cell that is out of range would never take the new value.
          this.if(
            inRange(this, cell),
            () => this.set(isDone, this.exchange(asBits(cell), seen, wanted)),
          );
        });
        return this.get(isDone);
      },
    );
  }
}

/**
 * A rewriter for a further copy of some statements. Values from outside them resolve in `parent`.
 */
class Fork extends Rewriter {
  constructor(readonly parent: Rewriter, rule?: Rule) {
    super(parent.kernel, rule);
    this.at = parent.at;
  }

  override value(old: Value): Value {
    const own = super.value(old);
    return own === old ? this.parent.value(old) : own;
  }

  override variableFor(old: Variable): Variable {
    const own = super.variableFor(old);
    return own === old ? this.parent.variableFor(old) : own;
  }
}

/** Does to a variable what an access does to its cell. */
function onVariable(r: Rewriter, s: Statement, variable: Variable): Value | void {
  if (s.op === "store") return r.set(variable, r.value(s.value));
  const old = r.get(variable);
  if (s.op === "atomic") r.set(variable, r.op(s.operator, old, r.value(s.value)));
  return old;
}

/** The variables that a span assigns, and does not declare. */
function assignedFromOutside(span: Block): Set<Variable> {
  const statements = statementsIn(span);
  const assigned = new Set(
    statements.flatMap((s) => "variable" in s && writesVariable(s) ? [s.variable] : []),
  );
  return assigned.difference(new Set(statements));
}
