/**
 * Finds the updates of a parallel loop: where an iteration reads a cell that others may write, and
 * writes back something that depends on what it read.
 *
 * @module
 */

import { writesMemory } from "../effects.ts";
import type {
  Atomic,
  Block,
  If,
  Load,
  MemoryStatement,
  Parallel,
  Statement,
  Store,
  Value,
} from "../nodes.ts";
import { isInteger } from "../scalar.ts";
import { accessesIn, isLoop, operandsOf, statementsIn } from "../walk.ts";
import { DataFlow } from "./data_flow.ts";
import { cellOf, Dependences, mayRace, mayShareCells } from "./dependence.ts";
import { type Reduction, reductionOf, replacementOf } from "./reductions.ts";
import { ValueNumbers } from "./value_numbers.ts";

type Write = Store | Atomic;

/** An update with one load and one write, whose value is computed from the load by operations. */
export interface SimpleUpdate {
  readonly kind: "simple";
  readonly load: Load;
  readonly write: Write;
  /** The operations before the write that depend on the load, in order. */
  readonly operations: readonly Statement[];
  readonly reduction?: Reduction;
  /**
   * Who else uses the loaded value. `later` code can take the atomic's old value instead. A
   * `racing` use feeds the update of another cell, and so keeps its own load.
   */
  readonly otherUses: "none" | "later" | "racing";
  /** Later stores that overwrite this one if, at run time, they have the same cell. */
  readonly overwrittenBy: Store[];
}

/** `if (value > cell) cell = value`, or the like for a minimum. */
export interface GuardedUpdate {
  readonly kind: "guarded";
  readonly load: Load;
  readonly write: Write;
  readonly guard: If;
  readonly reduction: Reduction;
  /** Whether the branch contains only the write, so that one atomic can replace all of it. */
  readonly isAlone: boolean;
  /** Whether the test also decides something that depends on the order of the iterations. */
  readonly isRacing: boolean;
}

/** Any other update: a span of statements that can be run again to recompute the cell's value. */
export interface Transaction {
  readonly kind: "transaction";
  readonly span: Block;
  /** The span's accesses to the cell, and the last of them that writes. */
  readonly accesses: ReadonlySet<Statement>;
  readonly write: Write;
  /** What computes the new value. It has no effect but on the cell and on variables. */
  readonly slice: ReadonlySet<Statement>;
}

export type Update = SimpleUpdate | GuardedUpdate | Transaction;

export function findUpdates(loop: Parallel): Update[] {
  const accesses = accessesIn(loop.body).filter(mayRace);
  return accesses.some(({ op }) => op === "load") ? new UpdateFinder(loop, accesses).find() : [];
}

/** A load, what depends on it, and the writes to its own cell among that. */
interface Candidate {
  readonly load: Load;
  readonly dependents: ReadonlySet<Statement>;
  readonly writes: readonly Write[];
}

class UpdateFinder {
  readonly #flow: DataFlow;
  readonly #dependences: Dependences;
  readonly #numbers: ValueNumbers;
  /** The writes of all candidates. */
  readonly #updating = new Set<Statement>();

  constructor(loop: Parallel, readonly accesses: readonly MemoryStatement[]) {
    this.#flow = new DataFlow(loop.body);
    this.#dependences = new Dependences(loop);
    this.#numbers = new ValueNumbers((source) =>
      "op" in source || this.#dependences.isWritten(source)
    );
    this.#numbers.followVariables(loop.body);
  }

  find(): Update[] {
    const byCell = Map.groupBy(this.accesses, ({ access }) => this.#numbers.ofCell(cellOf(access)));
    const cells = [...byCell.values()].map((own) => ({ own, candidates: this.#candidates(own) }));
    for (const { writes } of cells.flatMap(({ candidates }) => candidates)) {
      for (const write of writes) this.#updating.add(write);
    }
    const updates = cells.flatMap(({ own, candidates }): Update[] => {
      const direct = candidates.flatMap((candidate) => {
        const isOnlyLoad = candidates.every((other) =>
          other === candidate || !other.writes.includes(candidate.writes[0])
        );
        const isDirect = isOnlyLoad && candidate.dependents.has(candidate.writes[0]) &&
          this.#isDirect(candidate, own);
        return isDirect && (this.#asGuarded(candidate) ?? this.#asSimple(candidate)) || [];
      });
      if (direct.length === candidates.length) return direct;
      const transaction = this.#asTransaction(candidates, own);
      return transaction ? [transaction] : direct;
    });
    return this.#withExactOverwrites(updates.filter((update) => !readsAnother(update, updates)));
  }

  /** `own` holds the accesses to one cell. */
  #candidates(own: readonly MemoryStatement[]): Candidate[] {
    const loads = own.filter((s) => s.op === "load");
    const writes = own.filter((s) => s.op === "store" || s.op === "atomic");
    if (loads.length === 0 || writes.length === 0 || !this.#isShared(writes[0])) return [];
    return loads.map((load) => {
      const dependents = this.#dependentsOf(load, true);
      const isSlot = picksSlot(load, dependents);
      const updates = (write: Write): boolean =>
        dependents.has(write) || isSlot && write.op === "atomic" && write.operator === "add";
      return { load, dependents, writes: writes.filter(updates) };
    }).filter(({ writes }) => writes.length > 0);
  }

  #isShared({ access }: Write): boolean {
    return this.accesses.some((other) =>
      writesMemory(other) && this.#dependences.mayCollide(access, other.access)
    );
  }

  /**
   * The forward slice of a load. It leaves out checks that can only report a failure, and stops at
   * accesses that may race, so that it does not follow an index into another shared cell.
   */
  #dependentsOf(load: Load, followsControl: boolean): Set<Statement> {
    const stopsAt = (s: Statement): boolean => isCheck(s) || mayRace(s);
    const slice = this.#flow.forwardSlice(load, followsControl, stopsAt);
    return new Set([...slice].filter((s) => !isCheck(s) && !isCheck(this.#flow.parentOf(s))));
  }

  /** Whether there is one write, at most once for each load, and no other between the two. */
  #isDirect({ load, writes }: Candidate, own: readonly MemoryStatement[]): boolean {
    const flow = this.#flow;
    const path = flow.pathTo(writes[0]);
    const depth = path.findIndex((s) => flow.blockOf(s) === flow.blockOf(load));
    return writes.length === 1 && depth >= 0 && !path.slice(depth).some(isLoop) &&
      flow.positionOf(load) < flow.positionOf(writes[0]) &&
      !flow.between(load, writes[0]).some((s) => mayRace(s) && writesMemory(s) && own.includes(s));
  }

  #asGuarded({ load, dependents, writes: [write] }: Candidate): GuardedUpdate | undefined {
    const flow = this.#flow;
    const guard = flow.parentOf(write);
    if (guard?.op !== "if" || !guard.then.includes(write)) return undefined;
    const reduction = replacementOf(guard.condition, load, write.value);
    const isOnlyTested = flow.usersOf(load).length === 1 &&
      flow.usersOf(guard.condition).length === 1;
    if (!reduction || !isOnlyTested || dependents.has(write.value as Statement)) return undefined;
    if (write.op === "atomic" && write.operator !== reduction.operator) return undefined;
    const isAlone = guard.then.length === 1 && guard.otherwise.length === 0;
    const isRacing = accessesIn([guard]).some((s) =>
      s !== write && s.op === "store" && mayRace(s) && !this.#dependences.isInvariant(s.value)
    );
    return { kind: "guarded", load, write, guard, reduction, isAlone, isRacing };
  }

  #asSimple(candidate: Candidate): SimpleUpdate | undefined {
    const flow = this.#flow;
    const { load, dependents, writes: [write] } = candidate;
    const earlier = flow.between(load, write).filter((s) => dependents.has(s));
    const operations = earlier.filter(({ op }) => op === "operation");
    const inputs = flow.backwardSlice([write], flow.spanOf([load, write]));
    if (earlier.some((s) => s.op !== "operation" && inputs.has(s))) return undefined;
    if (write.op === "atomic" && flow.usersOf(write).length > 0) return undefined;

    const reduction = write.op === "store"
      ? reductionOf(write.value, load, (value) => dependents.has(value as Statement))
      : undefined;
    const update = {
      kind: "simple",
      load,
      write,
      operations,
      overwrittenBy: [] as Store[],
    } as const;
    if (this.#feedsAnotherUpdate(candidate)) {
      return reduction && { ...update, reduction, otherUses: "racing" };
    }
    if ([...dependents].every((s) => s === write || s.op === "operation")) {
      return { ...update, reduction, otherUses: "none" };
    }
    if (earlier.length > operations.length || flow.blockOf(write) !== flow.blockOf(load)) {
      return undefined;
    }
    // Several atomics in a row have no single old value, so more operands need a retry loop.
    const single = reduction?.operands.length === 1 ? reduction : undefined;
    return { ...update, reduction: single, otherUses: "later" };
  }

  /** Two cells cannot change in one indivisible step, so an update that needs both still races. */
  #feedsAnotherUpdate({ load, writes }: Candidate): boolean {
    const dependents = this.#dependentsOf(load, false);
    return [...dependents].some((s) =>
      this.#updating.has(s) && !writes.includes(s as Write) &&
      ((s as Write).value === load || dependents.has((s as Write).value as Statement))
    );
  }

  #asTransaction(
    candidates: readonly Candidate[],
    own: readonly MemoryStatement[],
  ): Transaction | undefined {
    const flow = this.#flow;
    if (candidates.some((candidate) => this.#feedsAnotherUpdate(candidate))) return undefined;
    const span = flow.spanOf(candidates.flatMap(({ load, writes }) => [load, ...writes]));
    const [mine, others] = [true, false].map((isOwn) =>
      accessesIn(span).filter((s) => own.includes(s) === isOwn)
    );
    const writes = mine.filter((s) => s.op === "store" || s.op === "atomic");
    const write = writes.at(-1)!;
    const accesses = new Set<Statement>(mine);
    const slice = flow.backwardSlice(
      writes,
      span,
      (s) => !accesses.has(s) ? operandsOf(s) : "value" in s ? [s.value] : [],
    );

    // Whether or not a cell of a sparse field has been activated, it reads the same.
    const isActivation = (s: MemoryStatement): boolean =>
      Boolean(s.access.plane.isUnchecked) && !slice.has(s) &&
      flow.pathTo(s).some((outer) => outer.op === "if" && outer.hint === "rare");
    const otherWrites = others.filter((s) => writesMemory(s) && !isActivation(s));
    const dependsOnOtherWrite = (s: MemoryStatement): boolean =>
      otherWrites.some((other) =>
        other === s || this.#mayBeSameCell(other, s) &&
          (flow.positionOf(other) < flow.positionOf(s) || flow.loopAround(s) !== undefined)
      );
    // The cell is updated before the span runs, so no other access in the span may reach it.
    const isRepeatable = !others.some((s) => slice.has(s) && dependsOnOtherWrite(s)) &&
      !others.some((other) => !isActivation(other) && this.#mayBeSameCell(other, write));
    const isKnownAtStart = (value: Value): boolean =>
      flow.positionOf(value) < flow.positionOf(span[0]) ||
      value.op === "operation" && value.operands.every(isKnownAtStart) ||
      value.op === "load" && !this.#dependences.isWritten(value.access.plane) &&
        value.access.indices.every(isKnownAtStart);
    const address = [...write.access.source!.iteration, ...cellOf(write.access).indices];
    if (!isRepeatable || !address.every(isKnownAtStart)) return undefined;
    return { kind: "transaction", span, accesses, write, slice };
  }

  /**
   * In `a = x[p]; b = x[q]; x[p] = a + 1; x[q] = b - 1`, the second store overwrites the first if
   * `p` equals `q`. This records such pairs in `overwrittenBy`. It drops an update if any other
   * kind of write to its cell may come between its load and its write.
   */
  #withExactOverwrites(updates: readonly Update[]): Update[] {
    const flow = this.#flow;
    const kept = new Map<Statement, Update>();
    const inOrder = updates.toSorted((a, b) => flow.positionOf(a.write) - flow.positionOf(b.write));
    for (const update of inOrder) {
      const { write } = update;
      const between = update.kind === "transaction" ? [] : flow.between(update.load, write)
        .filter((s) => "access" in s && this.#mayBeSameCell(s, write));
      const first = between.findIndex(writesMemory);
      const undone = first < 0 ? [] : between.slice(first).map((s) => kept.get(s));
      const isExact = undone.every((other) =>
        other?.kind === "simple" && update.kind === "simple" && write.op === "store" &&
        cellOf(other.write.access).plane === cellOf(write.access).plane &&
        flow.blockOf(other.write) === flow.blockOf(write) &&
        cellOf(write.access).indices.every((v) => this.#isComputableAt(v, other.write))
      );
      if (!isExact) continue;
      for (const other of undone) (other as SimpleUpdate).overwrittenBy.push(write as Store);
      kept.set(write, update);
    }
    return [...kept.values()];
  }

  #isComputableAt(value: Value, s: Statement): boolean {
    return this.#flow.positionOf(value) < this.#flow.positionOf(s) ||
      value.op === "operation" && value.operands.every((v) => this.#isComputableAt(v, s));
  }

  /** Within one iteration. */
  #mayBeSameCell({ access: a }: MemoryStatement, { access: b }: MemoryStatement): boolean {
    return mayShareCells(a.plane, b.plane) &&
      !this.#numbers.differ(cellOf(a), cellOf(b));
  }
}

/** Whether a transaction needs a cell that another one may already have changed, as in a swap. */
function readsAnother(update: Update, all: readonly Update[]): boolean {
  return update.kind === "transaction" &&
    all.some((other) =>
      other !== update && other.kind === "transaction" &&
      !update.slice.isDisjointFrom(other.accesses)
    );
}

/**
 * Whether the load picks the index of a store, as in `items[count] = x; count += 1`. The read and
 * the addition are then meant as one atomic step.
 */
function picksSlot(load: Load, dependents: ReadonlySet<Statement>): boolean {
  const isPicked = (index: Value): boolean => index === load || dependents.has(index as Statement);
  return isInteger(load.type) &&
    [...dependents].some((s) => s.op === "store" && cellOf(s.access).indices.some(isPicked));
}

/** Whether it is a test that can only report a failure. */
function isCheck(s: Statement | undefined): boolean {
  return s?.op === "if" && s.hint === "rare" &&
    statementsIn(s.then).every(({ op }) => op === "report" || op === "operation");
}
