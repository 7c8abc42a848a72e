/** Decides whether a parallel loop is vectorised, and how. Only speed depends on it. */

import { affineOf } from "../analysis/affine.ts";
import { quadLoadsIn } from "../analysis/coalescing.ts";
import { tripsOf } from "../analysis/cost.ts";
import { analyseUniformity, type Uniformity, VARYING } from "../analysis/uniformity.ts";
import { spanOf } from "../layout.ts";
import type { Atomic, Block, For, Parallel, Statement, Store } from "../nodes.ts";
import { bytesOf, isFloat } from "../scalar.ts";
import { accessesIn, blocksOf, isLoop, isRetryLoop, sliceFor, statementsIn } from "../walk.ts";
import { estimateLanes, laneBitsOf } from "./cost_model.ts";
import { storesToDelay } from "./delayed_stores.ts";
import { itemsIn, iterationsOf, MOST_ITEMS, obstacleIn } from "./obstacles.ts";
import { isIdempotent } from "./overlapped_tail.ts";
import { rowSumsIn } from "./row_sums.ts";

/** The refinements that may be used. Each has a switch of its own. */
export interface VectorOptions {
  readonly isWide: boolean;
  readonly interleaves: boolean;
  readonly overlapsTails: boolean;
  readonly prefetches: boolean;
  readonly delaysStores: boolean;
  /** Set if a serial sum of floats need not keep its order. */
  readonly reassociates: boolean;
}

export interface Plan {
  readonly strideOf: Uniformity;
  readonly laneBits: 32 | 64;
  readonly mostLanes: 8 | 16;
  /** The interleave count: how many vectors of iterations run side by side. */
  readonly parts: number;
  readonly tailParts: number;
  /** The loop over whole vectors. A large body has none, so that it is compiled only once. */
  readonly mainLoop: "plain" | "overlapped" | "none";
  /** Whether a row may end in part of a vector. */
  readonly hasTail: boolean;
  readonly prefetches: boolean;
  readonly delayedStores: readonly Store[];
  readonly rowSums: readonly Atomic[];
}

/** The sizes, in statements, up to which a body is worth duplicating four times, and twice. */
const [TINY_BODY, SMALL_BODY] = [16, 150];
/** The same for a body with inner loops: for the innermost ones, and for the whole. */
const [TINY_LOOP, SMALL_NEST] = [24, 400];
/** This many independent chains hide the latency of arithmetic, and still fit in registers. */
const CHAINS = 8;
/** A body with this many slow operations is likely to be one long chain of them. */
const LONG_CHAIN = 8;
const MOST_LANES = 16;
/** Sixteen rows that are a multiple of this apart fall in too few sets of a first-level cache. */
const CLASHING_BYTES = 4096;
/** A walk down the columns of a field this large, for this many rows, reads this many vectors of each. */
const [CACHED_BYTES, LONG_COLUMN, COLUMN_PARTS] = [2 ** 20, 64, 8];
/** Threads share out whole groups of vectors, so a short loop must not have too few. */
const FEWEST_GRAINS = 16;

interface Verdict {
  readonly whyScalar?: string;
  /** Set if that reason does not hold on a machine with 512-bit vectors. */
  readonly needsWideVectors?: boolean;
}

export function verdictOn(loop: Parallel, options: VectorOptions): Verdict {
  const obstacle = obstacleIn(loop);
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
  const laneBits = laneBitsOf(loop, strideOf);
  const statements = usualStatementsIn(loop.body);
  const isSmall = statements.length <= (statements.some(isLoop) ? SMALL_NEST : SMALL_BODY);
  const row = loop.extents.at(-1)!;
  const length = row.op === "constant" ? Number(row.value) : Infinity;
  const rowSums = rowSumsIn(loop, strideOf);
  const walk = walkOf(statements, strideOf);

  const isWide = options.isWide && laneBits === 32 && length >= MOST_LANES &&
    walk !== "clashing rows";
  const mostLanes = isWide ? MOST_LANES : 8;
  let parts = 1;
  if (options.interleaves && isSmall && walk === "columns") parts = COLUMN_PARTS;
  else if (options.interleaves && isSmall && !walk) {
    parts = interleaveCount(statements, strideOf, loop.accumulators.length + rowSums.length > 0);
  }
  const grains = walk === "columns" ? FEWEST_GRAINS / 4 : FEWEST_GRAINS;
  const mostIterations = statements.some(isLoop) && iterationsOf(loop) / grains || Infinity;
  while (parts > 1 && parts * mostLanes > Math.min(length, mostIterations)) parts /= 2;

  const hasTail = length % (parts * mostLanes) !== 0;
  const overlaps = options.overlapsTails && isSmall && hasTail && isIdempotent(loop);
  return {
    strideOf,
    laneBits,
    mostLanes,
    parts,
    tailParts: walk === "columns" ? parts : 1,
    mainLoop: overlaps ? "overlapped" : isSmall || !hasTail ? "plain" : "none",
    hasTail,
    prefetches: options.prefetches,
    delayedStores: options.delaysStores ? storesToDelay(loop, strideOf) : [],
    rowSums,
  };
}

/**
 * How the inner loops go through memory, where that limits the speed.
 *
 * - `rows`: each lane has a row of its own. Further vectors would be too many streams.
 * - `clashing rows`: the rows may also share a set of the cache, which holds only eight lines.
 * - `columns`: a short body steps from row to row, and should read a good length of each.
 */
function walkOf(
  statements: readonly Statement[],
  strideOf: Uniformity,
): "rows" | "clashing rows" | "columns" | undefined {
  const loops = innermostLoopsOf(statements).filter((s) => s.op === "for");
  const isPacking = ({ body }: For): boolean => body.some(({ op }) => op === "setItem");
  const rows = loops.filter((inner) => !isPacking(inner)).flatMap(({ body }) =>
    quadLoadsIn(body, strideOf)
  );
  if (rows.length > 0) {
    const clashes = rows.some(([{ type, access }]) =>
      !(Number(strideOf(access.indices[0])) * bytesOf(type) % CLASHING_BYTES)
    );
    return clashes ? "clashing rows" : "rows";
  }
  const stepsDown = ({ counter, body }: For): boolean =>
    accessesIn(body).some(({ access: { plane, indices: [cell] } }) =>
      strideOf(cell) === 1 && !(spanOf(plane).cells * bytesOf(plane.type) < CACHED_BYTES) &&
      sliceFor([cell], statementsIn(body)).some((s) =>
        s.op === "operation" && s.operator === "mul" && affineOf(s.operands[0]).terms.has(counter)
      )
    );
  const isLight = (inner: For): boolean =>
    !isPacking(inner) && carriedFloats(inner) <= 1 && isTiny(inner) &&
    tripsOf(inner) >= LONG_COLUMN;
  const isSimple = statements.length <= SMALL_BODY / 2 && itemsIn(statements) === 0;
  return isSimple && loops.some((inner) => isLight(inner) && stepsDown(inner))
    ? "columns"
    : undefined;
}

const isTiny = (loop: Statement): boolean =>
  statementsIn([loop]).filter(({ op }) => op !== "get" && op !== "set").length <= TINY_LOOP;

/** Leaves out the general version of whatever has a quicker one. */
function usualStatementsIn(block: Block): Statement[] {
  return block.flatMap((s) => [
    s,
    ...(s.op === "if" && s.hint === "versioned" ? [s.then] : blocksOf(s)).flatMap(
      usualStatementsIn,
    ),
  ]);
}

const innermostLoopsOf = (statements: readonly Statement[]): Statement[] =>
  statements.filter((s) =>
    isLoop(s) && !isRetryLoop(s) && !blocksOf(s).some((inner) => statementsIn(inner).some(isLoop))
  );

/** Inner loops, sums and polynomials are dependence chains, whose latency further vectors can hide. */
function interleaveCount(
  statements: readonly Statement[],
  strideOf: Uniformity,
  hasSums: boolean,
): number {
  const loops = innermostLoopsOf(statements).map((inner) => statementsIn([inner]));
  if (loops.length === 0) {
    // Cells that are known early let the processor overlap the updates of a scatter.
    const scatters = statements.some((s) =>
      s.op === "atomic" && s.access.copy && strideOf(s.access.indices[0]) === VARYING
    );
    if (scatters && statements.length <= TINY_BODY) return 4;
    if (hasSums) return statements.length <= TINY_BODY ? 4 : 2;
    const slow = statements.filter((s) =>
      s.op === "operation" && ["mad", "div", "sqrt"].includes(s.operator)
    );
    return slow.length >= LONG_CHAIN && itemsIn(statements) === 0 ? 2 : 1;
  }
  const isScattered = (s: Statement): boolean =>
    "index" in s && s.index !== undefined && strideOf(s.index) !== 0;
  if (statements.some(isScattered) || 2 * itemsIn(statements) > MOST_ITEMS) return 1;
  const carried = Math.max(...loops.map(([inner]) => carriedFloats(inner)));
  if (carried >= CHAINS && loops.every(([inner]) => inner.op === "for")) return 1;
  // Lanes that only compute gain nothing from waiting for the slowest of four vectors.
  const waits = ([inner, ...inside]: Statement[]): boolean =>
    (inner.op === "while"
      ? strideOf(inner.condition) !== 0
      : inner.op === "for" && [inner.end, inner.stop].some((v) => v && strideOf(v) !== 0)) &&
    !inside.some(({ op }) => op === "load");
  const fitsFour = statements.length <= SMALL_BODY / 2 && 4 * itemsIn(statements) <= MOST_ITEMS;
  return fitsFour && 4 * carried <= CHAINS &&
      loops.every((inner) => isTiny(inner[0]) && !waits(inner))
    ? 4
    : 2;
}

/** How many floats a loop hands from one iteration to the next. */
function carriedFloats(loop: Statement): number {
  const inside = statementsIn([loop]);
  const assigned = inside.flatMap((s) =>
    s.op === "set" && isFloat(s.variable.type) ? s.variable : []
  );
  return new Set(assigned.filter((variable) => !inside.includes(variable))).size;
}
