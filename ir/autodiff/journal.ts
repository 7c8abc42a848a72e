/**
 * An undo log of the cells that a task writes. It is used where no small region is known to hold
 * them: for a row that the device picks, a range of rows, or a scatter.
 *
 * A program slice of the task runs before the task, and records each cell's position and contents.
 * Every entry holds the contents from before the task, so entries can be restored in any order.
 *
 * @module
 */

import type { Builder } from "../builder.ts";
import { extentOf, fixed, type Plane, type Size } from "../layout.ts";
import type { Access, Argument, Kernel, Origin, Task, Value, Variable } from "../nodes.ts";
import { inRange } from "../passes/check_indices.ts";
import { Rewriter } from "../rewriter.ts";
import { bytesOf } from "../scalar.ts";
import { constant } from "../values.ts";
import { TAPE_UNIT, type TapeParameters } from "./tape_parameters.ts";
import { type Bound, combined, constantOf, TripCounts } from "./trip_count_bounds.ts";
import { addressSlice, iterationsOf, writeSitesIn } from "./write_sites.ts";

/** A copy of up to this many units costs less than the tasks of a journal. */
const SMALL_COPY = 64;
/** An entry is slower to write than a cell of a copy, so a journal must be this much smaller. */
const LEAST_SAVING = 2;
const NO_CELL = -1;

export interface Dimension {
  readonly bound: Bound;
  /**
   * The value of the bound inside the kernel: a constant, or an argument that the host computes.
   */
  readonly size: number | Argument;
}

export class Journal {
  /** The journal's offset on the tape, or -1 if this launch does not use it. */
  readonly place: Argument;
  /** The journal's shape: the entries per iteration, then the iterations along each axis. */
  readonly dimensions: readonly Dimension[];
  /** Each entry's cell in row-major order, or `NO_CELL`. */
  readonly #positions: Plane;
  readonly #contents: ReadonlyMap<Plane, Plane>;
  readonly #at: Origin;

  /** A journal for planes of one shape, if one is possible and may beat a copy of `copyUnits`. */
  static of(
    task: Task,
    planes: readonly Plane[],
    copyUnits: number,
    parameters: TapeParameters,
  ): Journal | undefined {
    if (copyUnits <= SMALL_COPY) return undefined;
    const { kernel } = parameters;
    const counts = new TripCounts(kernel);
    const sites = writeSitesIn(task, planes, counts);
    const hits = combined(sites.map(({ hits }) => hits), (a, b) => a + b);
    const bounds = [hits, ...iterationsOf(task, sites, counts)];
    const least = bounds.map((bound) => constantOf(bound) ?? 1);
    if (!isWorthwhile(unitsFor(planes, least), copyUnits)) return undefined;
    const slice = addressSlice(kernel, task, sites);
    return slice && new Journal(kernel, slice, planes, bounds, parameters);
  }

  private constructor(
    readonly kernel: Kernel,
    readonly slice: Task,
    readonly planes: readonly Plane[],
    bounds: readonly Bound[],
    parameters: TapeParameters,
  ) {
    this.#at = slice.at;
    this.place = parameters.addNumber("journal", -1);
    this.dimensions = bounds.map((bound) => (
      { bound, size: constantOf(bound) ?? parameters.addNumber("entries", 0) }
    ));
    const sizes: Size[] = this.dimensions.map(({ size }) => size);
    const positions = { name: "positions", type: "i32" } as const;
    // Sorting the columns from widest to narrowest keeps each aligned.
    const columns = [positions, ...planes].toSorted((a, b) => bytesOf(b.type) - bytesOf(a.type));
    const laidOut = (column: (typeof columns)[number]): Plane => {
      const start = bytesPerEntry(columns.slice(0, columns.indexOf(column))) / bytesOf(column.type);
      return parameters.planeAt(this.place, [start, ...sizes], column, sizes);
    };
    this.#positions = laidOut(positions);
    this.#contents = new Map(planes.map((plane) => [plane, laidOut(plane)]));
  }

  /** The journal's size in tape units for these dimensions, if that beats a copy of `copyUnits`. */
  unitsIfWorthwhile(sizes: readonly number[], copyUnits: number): number | undefined {
    const units = unitsFor(this.planes, sizes);
    return isWorthwhile(units, copyUnits) ? units : undefined;
  }

  save(): Task[] {
    const clear = this.#forEntries((b, indices) =>
      b.store({ plane: this.#positions, indices }, constant("i32", NO_CELL))
    );
    return [clear, this.#record()];
  }

  restore(wanted: (plane: Plane) => boolean): Task[] {
    const contents = [...this.#contents].filter(([plane]) => wanted(plane));
    if (contents.length === 0) return [];
    return [this.#forEntries((b, indices) => {
      const position = b.load({ plane: this.#positions, indices });
      b.if(b.op("ne", position, NO_CELL), () => {
        const cell = indicesAt(b, this.planes[0], position);
        for (const [plane, kept] of contents) {
          b.store({ plane, indices: cell }, b.load({ plane: kept, indices }));
        }
      });
    })];
  }

  #forEntries(body: (b: Builder, indices: Value[]) => void): Task {
    const b = new Rewriter(this.kernel);
    b.at = this.#at;
    const [prologue, extents] = b.compute(() =>
      this.#unlessUnused(b, this.dimensions.map(({ size }) => b.sizeValue(size)))
    );
    return b.collect(() => b.parallel(extents, (indices) => body(b, indices), prologue))[0] as Task;
  }

  #unlessUnused(b: Builder, [first, ...others]: readonly Value[]): Value[] {
    return [b.select(b.op("le", 0, this.place), first, 0), ...others];
  }

  /** The slice, with each of its stores replaced by the writing of an entry. */
  #record(): Task {
    const { slice } = this;
    const counters = slice.op === "parallel" ? slice.counters : [];
    let count: Variable;
    const r: Rewriter = new Rewriter(
      this.kernel,
      (s) =>
        s.op === "store"
          ? this.#enter(r, r.access(s.access), count, r.values(counters))
          : r.copy(s),
    );
    r.at = this.#at;
    const iteration = (): void => {
      count = r.variable("i32", "entries");
      r.inline(slice.body);
    };
    if (slice.op === "serial") {
      return { ...slice, body: r.collect(() => r.if(r.op("le", 0, this.place), iteration)) };
    }
    const loop = r.copyParallel(slice, () => r.collect(iteration));
    const [test, extents] = r.compute(() => this.#unlessUnused(r, loop.extents));
    return { ...loop, prologue: [...loop.prologue, ...test], extents };
  }

  #enter(b: Builder, cell: Access, count: Variable, counters: readonly Value[]): void {
    b.if(inRange(b, cell), () => {
      const indices = [b.get(count), ...counters];
      b.store({ plane: this.#positions, indices }, positionOf(b, cell));
      for (const [plane, kept] of this.#contents) {
        b.store({ plane: kept, indices }, b.load({ ...cell, plane }));
      }
      b.set(count, b.op("add", indices[0], 1));
    });
  }
}

const isWorthwhile = (units: number, copyUnits: number): boolean =>
  LEAST_SAVING * units <= copyUnits;

const bytesPerEntry = (columns: readonly Pick<Plane, "type">[]): number =>
  columns.reduce((sum, { type }) => sum + bytesOf(type), 0);

function unitsFor(planes: readonly Plane[], sizes: readonly number[]): number {
  return Math.ceil(fixed(sizes) * bytesPerEntry([{ type: "i32" }, ...planes]) / TAPE_UNIT);
}

function positionOf(b: Builder, { plane, indices }: Access): Value {
  return plane.axes.reduce<Value>(
    (high, axis, k) =>
      b.op("add", b.op("mul", high, fixed(extentOf(axis))), b.op("sub", indices[k], axis.start)),
    constant("i32", 0),
  );
}

function indicesAt(b: Builder, { axes }: Plane, position: Value): Value[] {
  const [extents, unsigned] = [axes.map(extentOf), b.cast(position, "u32")];
  return axes.map(({ start }, k) => {
    const digit = b.op(
      "rem",
      b.op("div", unsigned, fixed(extents.slice(k + 1))),
      fixed(extents[k]),
    );
    return b.op("add", b.cast(digit, "i32"), start);
  });
}
