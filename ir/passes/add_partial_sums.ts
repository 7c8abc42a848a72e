/**
 * Keeps long sums into cells accurate. A float that takes millions of small additions rounds each
 * one, and in the end ignores them. So the additions go to a table of partial sums, which a later
 * task adds to the cells.
 *
 * The table pays only if the loop makes many additions for each cell. Where that depends on sizes
 * that only the launch knows, the loop keeps both ways and tests which to take.
 *
 * @module
 */

import { invarianceTest, planAtomics } from "../analysis/atomics.ts";
import { UpdateCounter } from "../analysis/update_counts.ts";
import { extentOf, fixed, PARTIAL_SUM_CELLS, type Plane, type Size } from "../layout.ts";
import type { Access, Atomic, Block, Kernel, Parallel, Statement, Value } from "../nodes.ts";
import { Rewriter } from "../rewriter.ts";
import type { Addition, Summation } from "../summation.ts";
import { constant, isConstant, keyOf } from "../values.ts";
import { accessesIn, usedValuesIn } from "../walk.ts";

/**
 * A table is used if the loop makes at least `onAverage` additions for each of its cells. Where the
 * indices are affine, some cell must also get at least `inOneCell`. Fewer additions lose little
 * accuracy, and would not pay for the table.
 */
const THRESHOLDS = {
  f32: { onAverage: 32, inOneCell: 4096 },
  f16: { onAverage: 1, inOneCell: 4 },
};
/** A table up to this size is cheap enough to use when the number of additions is unknown. */
const SMALL_TABLE = 8192;
/** The cells that a loop's tables of unknown size share. */
const CELLS_FOR_ARRAYS = 2 ** 18;

/** Additions to a plane that share a table. */
interface Sum {
  readonly plane: Plane;
  readonly updates: readonly Atomic[];
  /** The axes of the table. Along the others, every addition has the same invariant index. */
  readonly axes: readonly number[];
  readonly extents: readonly Size[];
}

/** A sum that has a table, which is used if `isOn`. That is a value of the loop's prologue. */
interface TabledSum extends Sum {
  readonly table: Plane;
  readonly isOn: Value;
}

export function addPartialSums(kernel: Kernel, summation: Summation): Kernel {
  let { scratchCells } = kernel;
  const body = kernel.body.flatMap((task) => {
    const sums = task.op === "parallel" ? sumsIn(task) : [];
    if (task.op !== "parallel" || sums.length === 0) return [task];
    const tables = new Tables(kernel, task, summation, sums);
    scratchCells = Math.max(scratchCells, summation.scratchCells(kernel, tables.cells));
    return tables.sums.length === 0 ? [task] : tables.tasks();
  });
  return { ...kernel, scratchCells, body };
}

/** The planes of narrow floats whose cells iterations share, and which they only add to. */
export function sumsIn(loop: Parallel): Sum[] {
  const [plans, used] = [planAtomics(loop), usedValuesIn(loop.body)];
  const isInvariant = invarianceTest(loop);
  const isAddition = (s: Statement): s is Atomic =>
    s.op === "atomic" && s.operator === "add" && !used.has(s);

  function sumOf(plane: Plane, updates: Atomic[]): Sum {
    const axes = updates[0].access.indices.flatMap((index, axis) => {
      const isShared = updates.every(({ access }) => keyOf(access.indices[axis]) === keyOf(index));
      return isShared && isInvariant(index) ? [] : [axis];
    });
    return { plane, updates, axes, extents: axes.map((axis) => extentOf(plane.axes[axis])) };
  }

  const byPlane = Map.groupBy(accessesIn(loop.body), ({ access }) => access.plane);
  return [...byPlane].flatMap(([plane, accesses]) => {
    if (!(plane.type in THRESHOLDS) || plane.buffer.overlaps) return [];
    if (!accesses.every(isAddition)) return [];
    const { strategy } = plans.get(plane)!;
    if (strategy === "plain") return [];
    if (strategy !== "accumulator") return [sumOf(plane, accesses)];
    // An accumulator is a partial sum already. But an `f16` cell would lose accuracy even from
    // adding the workers' accumulators one by one.
    if (plane.type !== "f16") return [];
    const byCell = Map.groupBy(accesses, ({ access }) => access.indices.map(keyOf).join());
    return [...byCell.values()].map((updates) => sumOf(plane, updates));
  });
}

/** The tables of one loop, and the tasks that use them. */
class Tables {
  readonly sums: TabledSum[] = [];
  /** How many cells they take in all. */
  cells = 0;
  /** The loop, with a prologue that also decides which tables to use. */
  readonly #loop: Parallel;

  constructor(readonly kernel: Kernel, loop: Parallel, readonly summation: Summation, sums: Sum[]) {
    const r = new Rewriter(kernel);
    r.at = loop.at;
    const counter = new UpdateCounter(loop);
    const outside = (value: Value): Value => outsideOf(loop, r, value);
    const unknown = sums.filter(({ extents }) => Number.isNaN(fixed(extents))).length;
    const roomFor = ({ extents }: Sum): number =>
      Number.isNaN(fixed(extents)) ? Math.floor(CELLS_FOR_ARRAYS / unknown) : fixed(extents);

    function pays(sum: Sum): Value {
      const { onAverage, inOneCell } = THRESHOLDS[sum.plane.type as keyof typeof THRESHOLDS];
      const { total, perCell, isOpenEnded } = counter.count(sum.updates, r, outside);
      const cells = r.cast(r.sizeValue(sum.extents), "u32");
      const isLong = r.and(
        r.op("le", cells, r.op("div", total, onAverage)),
        ...perCell ? [r.op("le", inOneCell, perCell)] : [],
      );
      const mayBeLong = isOpenEnded ? [r.op("le", cells, SMALL_TABLE)] : [];
      return r.and(r.op("le", cells, roomFor(sum)), r.or(isLong, ...mayBeLong));
    }

    // Tables of one shape are used together, so that one test and one task serve them all.
    const bySize = sums.toSorted((a, b) => roomFor(a) - roomFor(b));
    const decisions = r.collect(() => {
      for (const alike of Map.groupBy(bySize, ({ extents }) => keyOfSize(extents)).values()) {
        const wanted = alike.map((sum) => ({ sum, test: pays(sum) }))
          .filter(({ test }) => !isConstant(test, 0));
        const isOn = r.or(...wanted.map(({ test }) => test));
        for (const { sum } of wanted) this.#allocate(sum, roomFor(sum), isOn);
      }
    });
    this.#loop = { ...loop, prologue: [...loop.prologue, ...decisions] };
  }

  tasks(): Block {
    const { summation } = this;
    const groups = [...Map.groupBy(this.sums, ({ extents }) => keyOfSize(extents)).values()];
    const clear = (r: Rewriter, _: Access, partial: Access): void => summation.clear!(r, partial);
    return [
      ...summation.clear ? groups.map((sums) => this.#overCells(sums, clear)) : [],
      ...new Redirector(this.kernel, summation, this.sums).block([this.#loop]),
      ...groups.map((sums) => this.#overCells(sums, summation.merge)),
    ];
  }

  #allocate(sum: Sum, room: number, isOn: Value): void {
    if (room === 0 || this.cells + room > PARTIAL_SUM_CELLS) return;
    const { plane, extents } = sum;
    const axes = sum.axes.map((axis, k) => ({
      start: plane.axes[axis].start,
      digits: [{ extent: extents[k], stride: extents.slice(k + 1) }],
    }));
    const home = this.summation.home(this.kernel, this.cells);
    this.sums.push({ ...sum, isOn, table: { ...home, name: `${plane.name}_sums`, axes } });
    this.cells += room;
  }

  /** A task that visits each cell of some tables of one shape, if they are used. */
  #overCells(sums: TabledSum[], visit: Summation["merge"]): Statement {
    const { at, prologue } = this.#loop;
    const r = new Rewriter(this.kernel);
    r.at = at;
    const visitAll = (position: Value[]): void => {
      for (const { plane, table, axes, updates: [{ access }] } of sums) {
        const indices = table.axes.map(({ start }, k) => r.op("add", position[k], start));
        const inPlane = access.indices.map((index, axis) =>
          indices[axes.indexOf(axis)] ?? outsideOf(this.#loop, r, index)
        );
        visit(r, { plane, indices: inPlane }, { plane: table, indices });
      }
    };
    const [{ isOn, extents }] = sums;
    const [before, counts] = r.compute(() => {
      r.inline(prologue);
      const sizes = extents.length > 0 ? extents : [1];
      return sizes.map((size) => r.select(r.value(isOn), r.sizeValue(size), constant("i32", 0)));
    });
    return r.collect(() => r.parallel(counts, visitAll, before))[0];
  }
}

/** Sends additions to their tables. */
class Redirector extends Rewriter {
  readonly #sums: ReadonlyMap<Statement, TabledSum>;
  #add!: ReturnType<Summation["adder"]>;

  constructor(kernel: Kernel, readonly summation: Summation, sums: readonly TabledSum[]) {
    super(kernel);
    this.#sums = new Map(sums.flatMap((sum) => sum.updates.map((update) => [update, sum])));
  }

  /** Nothing reads the planes, so a block's additions can wait for its end and share one test. */
  override inline(block: Block): void {
    const updates = block.filter((s): s is Atomic => this.#sums.has(s));
    super.inline(block.filter((s) => !this.#sums.has(s)));
    for (const [isOn, together] of Map.groupBy(updates, (s) => this.#sums.get(s)!.isOn)) {
      this.if(
        this.value(isOn),
        () => this.#add(together.map((update) => this.#inTable(update))),
        () => super.inline(together),
      );
    }
  }

  protected override rewrite(s: Statement): Value | void {
    if (s.op !== "parallel") return this.copy(s);
    this.emit(this.copyParallel(s, () =>
      this.collect(() => {
        this.#add = this.summation.adder(this, this.values(s.counters));
        this.inline(s.body);
      })));
  }

  #inTable(update: Atomic): Addition {
    const { table, axes } = this.#sums.get(update)!;
    const indices = axes.map((axis) => this.value(update.access.indices[axis]));
    const value = this.cast(this.value(update.value), "f32");
    return { partial: { plane: table, indices }, value };
  }
}

/** Recomputes an invariant of a loop at a place where only the loop's prologue is in scope. */
function outsideOf({ prologue }: Parallel, r: Rewriter, value: Value): Value {
  return r.recompute(value, (operand) => prologue.some((s) => s === operand));
}

function keyOfSize(size: Size): string {
  if (typeof size === "number") return String(size);
  return "op" in size ? keyOf(size) : `[${size.map(keyOfSize)}]`;
}
