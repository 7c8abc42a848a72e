/** Decides whether a parallel loop is vectorised, and how. Only speed depends on it. */

import { coalescibleLoads } from "../analysis/coalescing.ts";
import { analyseUniformity, type Uniformity, VARYING } from "../analysis/uniformity.ts";
import { HAS_FAILED } from "../log.ts";
import {
  type Message,
  type Parallel,
  type Statement,
  type Value,
  type Variable,
  VECTOR_GRAIN,
} from "../nodes.ts";
import { bitsOf } from "../scalar.ts";
import { isLoop, operandsOf, statementsIn } from "../walk.ts";
import { isQuickerInLanes, wouldGatherQuads } from "./cost_model.ts";
import { isIdempotent } from "./overlapped_tail.ts";

/** The refinements that may be used. Each has a switch of its own. */
export interface VectorOptions {
  readonly interleaves: boolean;
  readonly overlapsTails: boolean;
  readonly prefetches: boolean;
}

export interface Plan {
  readonly strideOf: Uniformity;
  readonly laneBits: 32 | 64;
  /** The interleave count: how many vectors of iterations run side by side. */
  readonly parts: number;
  /** The loop over whole vectors. A large body has none, so that it is compiled only once. */
  readonly mainLoop: "plain" | "overlapped" | "none";
  /** Whether a row may end in part of a vector. */
  readonly hasTail: boolean;
  readonly prefetches: boolean;
}

/** The sizes, in statements, up to which a body is worth duplicating four times, and twice. */
const [TINY_BODY, SMALL_BODY] = [16, 150];
/** A loop with more checks, as under `debug`, stays scalar so that it compiles quickly. */
const MOST_CHECKS = 8;
/** C compilers take too long over more vector statements than this. */
const HUGE_BODY = 20_000;
/** With a copy for each lane, more items in local arrays would not fit a first-level cache. */
const MOST_ITEMS = 1100;

export function planFor(loop: Parallel, options: VectorOptions): Plan | { obstacle: string } {
  const obstacle = obstacleIn(loop);
  if (obstacle) return { obstacle };
  const strideOf = analyseUniformity(loop);
  const laneBits = hasWideLanes(loop, strideOf) ? 64 : 32;
  if (!isQuickerInLanes(loop.body, strideOf, 256 / laneBits)) {
    return {
      obstacle:
        "most of its work would go lane by lane, such as stores far apart or 64-bit division",
    };
  }
  const isSmall = statementsIn(loop.body).length <= SMALL_BODY;
  const row = loop.extents.at(-1)!;
  const hasTail = row.op !== "constant" || Number(row.value) % VECTOR_GRAIN !== 0;
  const overlaps = options.overlapsTails && isSmall && hasTail && isIdempotent(loop);
  return {
    strideOf,
    laneBits,
    parts: options.interleaves && isSmall ? interleaveCount(loop, strideOf, overlaps) : 1,
    mainLoop: overlaps ? "overlapped" : isSmall || !hasTail ? "plain" : "none",
    hasTail,
    prefetches: options.prefetches,
  };
}

/** Why a loop must run one iteration at a time, if it must. */
export function obstacleToVectors(loop: Parallel): string | undefined {
  const plan = planFor(loop, { interleaves: false, overlapsTails: false, prefetches: false });
  return "obstacle" in plan ? plan.obstacle : undefined;
}

function obstacleIn(loop: Parallel): string | undefined {
  if (loop.isSequential) return "it is checked for races";
  const statements = statementsIn(loop.body);
  const reports = statements.flatMap((s) => levelOf(s) ?? []);
  // A vector would print each line for all its lanes, before the next line for any.
  if (reports.includes("print")) return "it prints";
  if (reports.length > MOST_CHECKS) return `it makes more than ${MOST_CHECKS} checks that can fail`;
  if (statements.length > HUGE_BODY) return `it has more than ${HUGE_BODY} statements`;
  if (itemsIn(statements) > MOST_ITEMS) {
    return `its local arrays have more than ${MOST_ITEMS} items`;
  }
  const isShort = loop.extents.every((extent) => extent.op === "constant") &&
    loop.extents.reduce((count, extent) => count * Number(extent.value), 1) < VECTOR_GRAIN;
  // So few iterations are better spread over threads than over lanes.
  return isShort ? `it has fewer than ${VECTOR_GRAIN} iterations` : undefined;
}

const itemsIn = (statements: readonly Statement[]): number =>
  statements.reduce((sum, s) => sum + (s.op === "variable" && s.length || 0), 0);

/** What a statement reports, whether or not reports have become writes to the log. */
function levelOf(s: Statement): Message["level"] | undefined {
  if (s.op === "report") return s.message.level;
  if (s.op !== "atomic" || s.access.plane.buffer.role !== "log") return undefined;
  return s.access.offset === HAS_FAILED ? "failure" : "print";
}

function hasWideLanes(loop: Parallel, strideOf: Uniformity): boolean {
  const isLong = ({ type }: Value | Variable): boolean => bitsOf(type) === 64;
  return loop.accumulators.some(({ variable }) => isLong(variable)) ||
    statementsIn(loop.body).some((s) =>
      "id" in s && strideOf(s) === VARYING && [s, ...operandsOf(s)].some(isLong) ||
      (s.op === "store" || s.op === "setItem") && isLong(s.value)
    );
}

function interleaveCount(loop: Parallel, strideOf: Uniformity, overlaps: boolean): number {
  const statements = statementsIn(loop.body);
  if (itemsIn(statements) > 0) return 1;
  // Each lane reads along a row of its own. Twice as many rows would overflow a cache set.
  const readsRows = (s: Statement): boolean =>
    s.op === "for" && coalescibleLoads(s.body, wouldGatherQuads(strideOf)).length > 0;
  if (statements.some(readsRows)) return 1;
  // Inner loops and sums are dependence chains, whose latency a second vector can hide.
  if (statements.some(isLoop)) return 2;
  if (overlaps) {
    // Two vectors fill a cache line, if the row has room for them.
    const row = loop.extents.at(-1)!;
    const isLong = row.op !== "constant" || Number(row.value) >= VECTOR_GRAIN;
    return isLong && statements.length <= 2 * TINY_BODY ? 2 : 1;
  }
  if (loop.accumulators.length === 0) return 1;
  return statements.length <= TINY_BODY ? 4 : 2;
}
