/** Chooses how many lanes a loop's vectors have, and how many vectors run side by side. */

import { affineOf } from "../analysis/affine.ts";
import { quadLoadsIn } from "../analysis/coalescing.ts";
import { tripsOf } from "../analysis/cost.ts";
import { iterationsOf } from "../analysis/extents.ts";
import { type Uniformity, VARYING } from "../analysis/uniformity.ts";
import { spanOf } from "../layout.ts";
import type { Block, For, Load, Loop, MemoryStatement, Parallel, Statement } from "../nodes.ts";
import { bytesOf, isFloat } from "../scalar.ts";
import { accessesIn, blocksOf, isLoop, isRetryLoop, sliceFor, statementsIn } from "../walk.ts";
import { itemsIn, MOST_ITEMS } from "./obstacles.ts";

/** The sizes, in statements, up to which a body is worth duplicating four times, and twice. */
const [TINY_BODY, SMALL_BODY] = [16, 150];
/** The same for a body with inner loops. Four copies also need each innermost loop to be tiny. */
const [TINY_NEST, SMALL_NEST, TINY_LOOP] = [75, 400, 24];
/** This many independent chains hide the latency of arithmetic, and still fit in registers. */
const CHAINS = 8;
/** A body with this many slow operations is likely to be one long chain of them. */
const LONG_CHAIN = 8;
/** Rows that are a multiple of this apart share a set of the first-level cache. */
const CLASHING_BYTES = 4096;
/** A walk down the columns of a field counts if the field is this large, and the walk this long. */
const [CACHED_BYTES, LONG_COLUMN] = [2 ** 20, 64];
/** Threads share out whole groups of vectors, so a loop of long iterations needs this many groups. */
const FEWEST_GROUPS = { usually: 16, ofColumns: 4 };

export class BodyShape {
  /** All the statements but those in the general version of something that has a quicker one. */
  readonly #statements: readonly Statement[];
  readonly #innermost: readonly Loop[];
  /** The loads by which each lane walks along a row of its own. */
  readonly #ownRows: readonly Load[];

  constructor(readonly loop: Parallel, readonly strideOf: Uniformity) {
    this.#statements = usualStatementsIn(loop.body);
    this.#innermost = this.#statements.filter(isInnermostLoop);
    this.#ownRows = this.#walks.flatMap(({ body }) => quadLoadsIn(body, strideOf).flat());
  }

  /** Whether it is short enough to compile more than once. */
  get isSmall(): boolean {
    return this.#statements.length <= (this.#innermost.length > 0 ? SMALL_NEST : SMALL_BODY);
  }

  /** A set of the cache holds eight lines, so more lanes would evict each other's rows. */
  get hasClashingRows(): boolean {
    return this.#ownRows.some(({ type, access }) => {
      const stride = this.strideOf(access.indices[0]);
      return stride === VARYING || stride * bytesOf(type) % CLASHING_BYTES === 0;
    });
  }

  /** Whether a short inner loop steps from row to row of a large field, and so is held up by memory. */
  get walksDownColumns(): boolean {
    const isLight = (inner: For): boolean =>
      isTiny(inner) && carriedFloats(inner) <= 1 && tripsOf(inner) >= LONG_COLUMN;
    return this.#ownRows.length === 0 && this.#statements.length <= TINY_NEST &&
      itemsIn(this.#statements) === 0 &&
      this.#walks.some((inner) =>
        isLight(inner) && accessesIn(inner.body).some((s) => this.#stepsDown(s, inner))
      );
  }

  /** The interleave count. Together the vectors take no more than a row of `length` iterations. */
  partsFor(lanes: number, length: number, hasSums: boolean): number {
    // Further rows would be more streams than the hardware prefetcher follows.
    if (!this.isSmall || this.#ownRows.length > 0) return 1;
    const isNest = this.#innermost.length > 0;
    const [wanted, groups] = this.walksDownColumns
      ? [8, FEWEST_GROUPS.ofColumns]
      : [isNest ? this.#partsOfNest() : this.#partsOfStraightCode(hasSums), FEWEST_GROUPS.usually];
    const room = Math.min(length, isNest && iterationsOf(this.loop) / groups || Infinity);
    let parts = wanted;
    while (parts > 1 && parts * lanes > room) parts /= 2;
    return parts;
  }

  /** Sums and polynomials are dependence chains, whose latency further vectors can hide. */
  #partsOfStraightCode(hasSums: boolean): number {
    const statements = this.#statements;
    // Cells that are known early let the processor overlap the updates of a scatter.
    const scatters = statements.some((s) =>
      s.op === "atomic" && s.access.copy && this.strideOf(s.access.indices[0]) === VARYING
    );
    if ((hasSums || scatters) && statements.length <= TINY_BODY) return 4;
    const slow = statements.filter((s) =>
      s.op === "operation" && ["mad", "div", "sqrt"].includes(s.operator)
    );
    return hasSums || slow.length >= LONG_CHAIN && itemsIn(statements) === 0 ? 2 : 1;
  }

  /** Each inner loop is a chain too. */
  #partsOfNest(): number {
    const [statements, loops] = [this.#statements, this.#innermost];
    const items = itemsIn(statements);
    const scattersItems = statements.some((s) =>
      "index" in s && s.index && this.strideOf(s.index) !== 0
    );
    const carried = Math.max(...loops.map(carriedFloats));
    const hasEnough = carried >= CHAINS && loops.every(({ op }) => op === "for");
    if (scattersItems || 2 * items > MOST_ITEMS || hasEnough) return 1;
    // A loop that only computes gains nothing from waiting for the slowest lane of four vectors.
    const suitsFour = (inner: Loop): boolean =>
      isTiny(inner) && (!this.#diverges(inner) || accessesIn([inner]).length > 0);
    const fitsFour = statements.length <= TINY_NEST && 4 * items <= MOST_ITEMS &&
      4 * carried <= CHAINS;
    return fitsFour && loops.every(suitsFour) ? 4 : 2;
  }

  /** The innermost counted loops, but for those that copy to a local array for later loops. */
  get #walks(): For[] {
    return this.#innermost.filter((s) => s.op === "for").filter(({ body }) =>
      !body.some(({ op }) => op === "setItem")
    );
  }

  #stepsDown(
    { access: { plane, indices: [cell] } }: MemoryStatement,
    { counter, body }: For,
  ): boolean {
    const isCached = spanOf(plane).cells * bytesOf(plane.type) < CACHED_BYTES;
    return this.strideOf(cell) === 1 && !isCached &&
      sliceFor([cell], statementsIn(body)).some((s) =>
        s.op === "operation" && s.operator === "mul" && affineOf(s.operands[0]).terms.has(counter)
      );
  }

  #diverges(inner: Loop): boolean {
    const tests = inner.op === "while"
      ? [inner.condition]
      : inner.op === "for"
      ? [inner.end, inner.stop]
      : [];
    return tests.some((test) => test && this.strideOf(test) !== 0);
  }
}

function usualStatementsIn(block: Block): Statement[] {
  return block.flatMap((s) => {
    const inner = s.op === "if" && s.hint === "versioned" ? [s.then] : blocksOf(s);
    return [s, ...inner.flatMap(usualStatementsIn)];
  });
}

const isInnermostLoop = (s: Statement): s is Loop =>
  isLoop(s) && !isRetryLoop(s) && !blocksOf(s).some((inner) => statementsIn(inner).some(isLoop));

const isTiny = (loop: Loop): boolean =>
  statementsIn([loop]).filter(({ op }) => op !== "get" && op !== "set").length <= TINY_LOOP;

/** How many floats a loop hands from one iteration to the next. */
function carriedFloats(loop: Loop): number {
  const inside = statementsIn([loop]);
  const assigned = inside.flatMap((s) =>
    s.op === "set" && isFloat(s.variable.type) ? s.variable : []
  );
  return new Set(assigned.filter((variable) => !inside.includes(variable))).size;
}
