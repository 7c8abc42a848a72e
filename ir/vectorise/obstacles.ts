/** What keeps a loop from running in lanes, however much that would gain. */

import { iterationsOf } from "../analysis/extents.ts";
import { HAS_FAILED } from "../log.ts";
import type { Message, Parallel, Statement } from "../nodes.ts";
import { statementsIn } from "../walk.ts";

/** A loop with more checks, as under `debug`, stays scalar so that it compiles quickly. */
const MOST_CHECKS = 8;
/** C compilers take too long over more vector statements than this in one function. */
const HUGE_BODY = 20_000;
/** With a copy for each lane, more items in local arrays would not fit a first-level cache. */
export const MOST_ITEMS = 1100;
/** Fewer iterations are better spread over threads than over lanes. */
const FEWEST_ITERATIONS = 32;

/** Why a loop must run one iteration at a time, if it must. */
export function obstacleIn(loop: Parallel, largestBody: number = HUGE_BODY): string | undefined {
  if (loop.isSequential) return "it is checked for races";
  const statements = statementsIn(loop.body);
  const reports = statements.flatMap((s) => levelOf(s) ?? []);
  // A vector would print each line for all its lanes, before the next line for any.
  if (reports.includes("print")) return "it prints";
  if (reports.length > MOST_CHECKS) return `it makes more than ${MOST_CHECKS} checks that can fail`;
  if (statements.length > largestBody) return `it has more than ${largestBody} statements`;
  if (itemsIn(statements) > MOST_ITEMS) {
    return `its local arrays have more than ${MOST_ITEMS} items`;
  }
  return iterationsOf(loop) < FEWEST_ITERATIONS
    ? `it has fewer than ${FEWEST_ITERATIONS} iterations`
    : undefined;
}

export const itemsIn = (statements: readonly Statement[]): number =>
  statements.reduce((sum, s) => sum + (s.op === "variable" && s.length || 0), 0);

/** What a statement reports, whether or not reports have become writes to the log. */
function levelOf(s: Statement): Message["level"] | undefined {
  if (s.op === "report") return s.message.level;
  if (s.op !== "atomic" || s.access.plane.buffer.role !== "log") return undefined;
  return s.access.offset === HAS_FAILED ? "failure" : "print";
}
