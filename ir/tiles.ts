/**
 * Tiled loops, through which the library uses a GPU's workgroups.
 *
 * A parallel loop is tiled if it uses a field that has a row for each iteration, and whose buffer
 * `isPerTile`. Such a loop writes memory only inside lane loops, whose iterations do not depend on
 * each other. Every back end can run it as it is written. WGSL instead gives each tile a workgroup
 * and each lane a thread, keeps the tile's rows in workgroup memory, and ends each lane loop with a
 * barrier.
 *
 * @module
 */

import { writesMemory, writesVariable } from "./effects.ts";
import type { Block, For, Parallel, Statement, Task } from "./nodes.ts";
import { isConstant } from "./values.ts";
import { accessesIn, blocksOf, buffersIn, statementsIn, variablesOf } from "./walk.ts";

/** The threads of a workgroup, and so the lanes of a tile. */
export const WORKGROUP_SIZE = 128;

/** For a task whose rows have been moved to workgroup memory. */
export const isTiled = (task: Task): boolean =>
  buffersIn([task]).some(({ role }) => role === "workgroup");

/** The lane loops of a tiled loop's body: the outermost ones that count from 0 to `WORKGROUP_SIZE`. */
export function laneLoopsIn(block: Block): For[] {
  return block.flatMap((s) =>
    s.op === "for" && isConstant(s.begin, 0) && isConstant(s.end, WORKGROUP_SIZE)
      ? [s]
      : blocksOf(s).flatMap(laneLoopsIn)
  );
}

/** Throws unless a tiled loop's lanes can still run as threads, after all the passes. */
export function verifyLanes({ body }: Parallel): void {
  const loops = laneLoopsIn(body).map((loop) => new Set(statementsIn([loop])));
  const sharesVariable = (loop: Set<Statement>): boolean =>
    [...loop].some((s) => writesVariable(s) && !variablesOf(s).every((v) => loop.has(v)));
  // Every thread may report the same failure.
  const writesOutside = accessesIn(body).some((s) =>
    writesMemory(s) && s.access.plane.buffer.role !== "log" && !loops.some((loop) => loop.has(s))
  );
  if (writesOutside || loops.some(sharesVariable)) {
    throw new Error("Internal error: the lanes of a tiled loop are not independent");
  }
}
