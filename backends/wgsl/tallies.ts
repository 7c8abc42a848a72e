/**
 * A small field that a long loop only adds integers to, such as a histogram, gets a copy in each
 * workgroup. Threads then contend for its cells within their workgroup alone.
 *
 * @module
 */

import type { Atomic, Parallel } from "../../ir/nodes.ts";
import { identityOf } from "../../ir/operators.ts";
import { accessesIn, isLoop, statementsIn, usedValuesIn } from "../../ir/walk.ts";

/** For all of a loop's tallies. Every device gives a workgroup four times this. */
const MOST_BYTES = 4096;
/** A shorter loop needs a thread for each iteration to keep a GPU busy. */
const FEWEST_ITERATIONS = 2 ** 16;

/** The updates of each field that is copied. They have one operator, whose identity is 0. */
export function talliesOf({ body, extents: [extent] }: Parallel): Atomic[][] {
  const isShort = extent.op === "constant" && extent.value < FEWEST_ITERATIONS;
  if (isShort || statementsIn(body).some(isLoop)) return [];
  const used = usedValuesIn(body);
  const tallies: Atomic[][] = [];
  let room = MOST_BYTES;
  for (const [buffer, accesses] of Map.groupBy(accessesIn(body), (s) => s.access.plane.buffer)) {
    const updates = accesses.filter((s) => s.op === "atomic").filter((s, _, [{ operator }]) =>
      s.type === "u32" && s.operator === operator && identityOf(operator, "u32") === 0 &&
      !used.has(s)
    );
    const bytes = buffer.byteLength ?? Infinity;
    if (updates.length < accesses.length || bytes > room) continue;
    tallies.push(updates);
    room -= bytes;
  }
  return tallies;
}
