/** Which cells a task is about to write, and how many there can be. */

import { affineOf } from "../analysis/affine.ts";
import { writesMemory } from "../effects.ts";
import { extentOf, fixed, type Plane } from "../layout.ts";
import {
  type Access,
  type Block,
  expectScalar,
  type Kernel,
  type Load,
  type MemoryStatement,
  type Statement,
  type Task,
  unhandled,
  type Value,
} from "../nodes.ts";
import { inRange } from "../passes/check_indices.ts";
import { Rewriter } from "../rewriter.ts";
import { constant, keyOf, TRUE } from "../values.ts";
import { blocksOf, statementsIn } from "../walk.ts";
import { type StateSeen, statesSeen } from "./read_order.ts";
import { prunedIfRepeatable, replayed, unrepeatable } from "./replay.ts";
import { type Bound, combined, type Induction, type TripCounts } from "./trip_count_bounds.ts";

/** A write, with a bound on how often it is in range during one iteration of the task. */
export interface WriteSite {
  readonly write: MemoryStatement;
  readonly hits: Bound;
}

interface EnclosingLoop extends Induction {
  /** The values that may change from one of its iterations to the next. */
  readonly varying: ReadonlySet<Statement | Value>;
}

/** The writes to planes of one shape. Writes with equal indices in one loop count as one site. */
export function writeSitesIn(
  task: Task,
  planes: readonly Plane[],
  counts: TripCounts,
): WriteSite[] {
  const sites: WriteSite[] = [];
  function survey(block: Block, loops: readonly EnclosingLoop[], seen: Set<string>): void {
    for (const s of block) {
      if (s.op === "for" || s.op === "while") {
        const inside = statementsIn([s]).map((t) => t.op === "for" ? t.counter : t);
        const { counter, trips } = counts.ofLoop(s, block);
        const varying = new Set(inside);
        for (const inner of blocksOf(s)) {
          // A header runs once more than its body.
          const isHeader = inner !== s.body;
          const runs: Bound = isHeader ? (read) => trips(read) + 1 : trips;
          survey(inner, [...loops, { counter, trips: runs, varying }], new Set());
        }
      } else if ("access" in s && writesMemory(s) && planes.includes(s.access.plane)) {
        const key = s.access.indices.map(keyOf).join();
        if (seen.has(key)) continue;
        seen.add(key);
        const factors = loops.map((loop) => tripsInRange(loop, s.access));
        sites.push({ write: s, hits: combined([() => 1, ...factors], (a, b) => a * b) });
      } else for (const inner of blocksOf(s)) survey(inner, loops, seen);
    }
  }
  survey([task], [], new Set());
  return sites;
}

/** An index that steps with the counter is in range at most once for each cell of its axis. */
function tripsInRange({ counter, trips, varying }: EnclosingLoop, access: Access): Bound {
  const limit = Math.min(...access.indices.map((index, axis) => {
    const moving = [...affineOf(index).terms.keys()].filter((term) => varying.has(term));
    const walks = moving.length === 1 && moving[0] === counter;
    return walks ? fixed(extentOf(access.plane.axes[axis])) : Infinity;
  }));
  return (read) => Math.max(1, Math.min(limit, trips(read)));
}

/** For each axis of a parallel task, a bound on the counters for which some site is in range. */
export function iterationsOf(task: Task, sites: readonly WriteSite[], counts: TripCounts): Bound[] {
  if (task.op === "serial") return [];
  return task.counters.map((counter, k) => {
    const limitFor = ({ plane, indices }: Access): number =>
      Math.min(...plane.axes.map((axis, n) => {
        const { terms, constant } = affineOf(indices[n]);
        const walks = terms.size === 1 && terms.get(counter) === 1;
        return walks ? axis.start + fixed(extentOf(axis)) - constant : Infinity;
      }));
    const limit = sites.reduce((most, { write }) => Math.max(most, limitFor(write.access)), 1);
    const extent = counts.ofExtent(task.extents[k]);
    return (read) => Math.max(1, Math.min(limit, extent(read)));
  });
}

/**
 * The program slice that finds the sites' cells, with a store to mark each. There is none if they
 * depend on what the task itself writes, as the slice is to run before it.
 */
export function addressSlice(
  kernel: Kernel,
  task: Task,
  sites: readonly WriteSite[],
): Task | undefined {
  const writes = new Set<Statement>(sites.map(({ write }) => write));
  const [slice] =
    new AddressSlice({ ...kernel, body: [task] }, writes, statesSeen(task)).run().body;
  return prunedIfRepeatable(kernel, slice as Task);
}

/**
 * Marking a cell that is not written does no harm. So the slice runs both arms of each branch. The
 * condition, which may be costly or depend on the task's writes, guards only assignments and loops.
 */
class AddressSlice extends Rewriter {
  #guard: Value = TRUE;

  constructor(
    kernel: Kernel,
    readonly writes: ReadonlySet<Statement>,
    readonly seen: ReadonlyMap<Plane, StateSeen>,
  ) {
    super(kernel);
  }

  protected override rewrite(s: Statement): Value | void {
    const guard = this.#guard;
    if (s.op === "serial" || s.op === "parallel") return this.copy(s);
    expectScalar(s);
    switch (s.op) {
      case "if": {
        const condition = this.value(s.condition);
        this.#under(this.and(guard, condition), () => this.inline(s.then));
        return this.#under(this.and(guard, this.not(condition)), () => this.inline(s.otherwise));
      }
      case "set":
      case "setItem":
      case "for":
      case "while":
        return this.if(guard, () => this.#under(TRUE, () => this.copy(s)));
      case "getItem": {
        // Its index is in range only under its branches.
        const item = this.variable(s.type);
        this.if(guard, () => this.set(item, this.copy(s)!));
        return this.get(item);
      }
      case "load":
        return this.#load(s);
      case "store":
      case "atomic":
      case "exchange":
        if (this.writes.has(s)) this.store(this.access(s.access), constant(s.access.plane.type, 0));
        return replayed(s, this, () => false);
      case "operation":
      case "variable":
      case "get":
        return this.copy(s);
      case "report":
        return;
      default:
        return unhandled(s);
    }
  }

  #under(guard: Value, build: () => void): void {
    const outer = this.#guard;
    this.#guard = guard;
    build();
    this.#guard = outer;
  }

  #load({ access, type }: Load): Value {
    if ((this.seen.get(access.plane) ?? "before") !== "before") return unrepeatable(this, type);
    const cell = this.access(access);
    if (this.#guard === TRUE) return this.load(cell, type);
    // The branch may be what keeps the index in range, which `debug` checks.
    const loaded = this.variable(type);
    this.if(inRange(this, cell), () => this.set(loaded, this.load(cell, type)));
    return this.get(loaded);
  }
}
