/** Decides whether a parallel loop is vectorised, and how. Only speed depends on it. */

import { iterationsOf } from "../analysis/extents.ts";
import { analyseUniformity, type Uniformity } from "../analysis/uniformity.ts";
import type { Atomic, Parallel, Store } from "../nodes.ts";
import { bytesOf } from "../scalar.ts";
import { accessesIn } from "../walk.ts";
import { BodyShape } from "./body_shape.ts";
import { estimateLanes, laneBitsOf } from "./cost_model.ts";
import { storesToDelay } from "./delayed_stores.ts";
import { obstacleIn } from "./obstacles.ts";
import { isIdempotent } from "./overlapped_tail.ts";
import { rowSumsIn } from "./row_sums.ts";

/** The refinements that may be used. Each has a switch of its own. */
export interface VectorOptions {
  readonly isWide: boolean;
  readonly interleaves: boolean;
  readonly overlapsTails: boolean;
  readonly prefetches: boolean;
  readonly delaysStores: boolean;
  readonly streams: boolean;
  /** Set if a serial sum of floats need not keep its order. */
  readonly reassociates: boolean;
  readonly largestBody?: number;
}

export interface Plan {
  readonly strideOf: Uniformity;
  readonly laneBits: 32 | 64;
  readonly mostLanes: 8 | 16;
  /** The interleave count: how many vectors of iterations run side by side. */
  readonly parts: number;
  /** The loop over whole vectors. A large body has none, so that it is compiled only once. */
  readonly mainLoop: "plain" | "overlapped" | "none";
  /** How many masked vectors run together at the end of a row, or 0 if no row needs any. */
  readonly tailParts: number;
  readonly prefetches: boolean;
  readonly delayedStores: readonly Store[];
  readonly rowSums: readonly Atomic[];
  /** Whether its dense stores bypass the cache. */
  readonly streams: boolean;
}

const UNCACHED_BYTES = 48 * 2 ** 20;

interface Verdict {
  readonly whyScalar?: string;
  /** Set if that reason does not hold on a machine with 512-bit vectors. */
  readonly needsWideVectors?: boolean;
}

export function verdictOn(loop: Parallel, options: VectorOptions): Verdict {
  const obstacle = obstacleIn(loop, options.largestBody);
  if (obstacle) return { whyScalar: obstacle };
  const { alone, inLanes, losses = [] } = estimateLanes(loop, { isFlat: true });
  if (inLanes <= alone) return {};
  const [[whyScalar] = ["lanes would be no quicker"]] = [...losses].sort(([, a], [, b]) => b - a);
  const needsWideVectors = options.isWide &&
    estimateLanes(loop, { isFlat: true, isWide: true }).inLanes <= alone;
  return { whyScalar, needsWideVectors };
}

export function planFor(loop: Parallel, options: VectorOptions): Plan {
  const strideOf = analyseUniformity(loop);
  const [laneBits, shape] = [laneBitsOf(loop, strideOf), new BodyShape(loop, strideOf)];
  const row = loop.extents.at(-1)!;
  const length = row.op === "constant" ? Number(row.value) : Infinity;
  const rowSums = rowSumsIn(loop, strideOf);
  const hasSums = loop.accumulators.length + rowSums.length > 0;

  const isWide = options.isWide && laneBits === 32 && length >= 16 && !shape.hasClashingRows;
  const mostLanes = isWide ? 16 : 8;
  const parts = options.interleaves ? shape.partsFor(mostLanes, length, hasSums) : 1;
  const hasTail = length % (parts * mostLanes) !== 0;
  const overlaps = options.overlapsTails && shape.isSmall && hasTail && isIdempotent(loop);
  return {
    strideOf,
    laneBits,
    mostLanes,
    parts,
    mainLoop: overlaps ? "overlapped" : shape.isSmall || !hasTail ? "plain" : "none",
    tailParts: !hasTail ? 0 : shape.walksDownColumns ? parts : 1,
    prefetches: options.prefetches,
    delayedStores: options.delaysStores ? storesToDelay(loop, strideOf) : [],
    rowSums,
    streams: options.streams && isLargeFill(loop, strideOf),
  };
}

/**
 * Whether a loop only writes, and more than a last-level cache holds. A usual store would first read
 * each line from memory. Where a loop also reads, streaming its stores is slower.
 */
function isLargeFill(loop: Parallel, strideOf: Uniformity): boolean {
  const accesses = accessesIn(loop.body);
  const isFill = accesses.every(({ op, access }) =>
    op === "store" && strideOf(access.indices[0]) === 1 && bytesOf(access.plane.type) >= 4
  );
  const planes = new Set(accesses.map(({ access }) => access.plane));
  const bytes = [...planes].reduce((sum, { type }) => sum + bytesOf(type), 0);
  return isFill && iterationsOf(loop) * bytes > UNCACHED_BYTES;
}
