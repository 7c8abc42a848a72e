/**
 * Estimates the cycles that an iteration takes alone, and as one lane of a vector. The figures are
 * for a core that has 256-bit arithmetic and slow gathers. It works before accesses are flat too.
 *
 * @module
 */

import { affineOf } from "../analysis/affine.ts";
import { quadLoadsIn } from "../analysis/coalescing.ts";
import { likelyTrips, windowLengthOf } from "../analysis/cost.ts";
import { inductionStepOf } from "../analysis/induction.ts";
import { isSpread } from "../analysis/locality.ts";
import {
  analyseUniformity,
  isNearlyLinear,
  type Uniformity,
  VARYING,
} from "../analysis/uniformity.ts";
import { titleOf } from "../layout.ts";
import {
  type Access,
  type Block,
  expectScalar,
  type For,
  type MemoryStatement,
  type Operation,
  type Parallel,
  type Statement,
  unhandled,
  type Value,
  type Variable,
  type While,
} from "../nodes.ts";
import { OPERATORS } from "../operators.ts";
import { invariantDivisionTest } from "../passes/divide_by_invariants.ts";
import { bitsOf, bytesOf, isFloat, isInteger, isPowerOfTwo } from "../scalar.ts";
import { isRetryLoop, operandsOf, statementsIn } from "../walk.ts";
import { storeGroupsIn } from "./store_groups.ts";

/** Cycles for each iteration. */
export interface Estimate {
  readonly alone: number;
  readonly inLanes: number;
  /** How many cycles lanes lose to each cause, which completes "not vectorised, as …". */
  readonly losses?: ReadonlyMap<string, number>;
}

export interface LoopEstimate extends Estimate {
  readonly strideOf: Uniformity;
  readonly laneBits: 32 | 64;
}

/** For one lane: an element of a gather, of a scatter, and of a quad. */
const [GATHER, SCATTER, PART_OF_QUAD] = [1.25, 2.5, 0.35];
/** A lane's compare-and-exchange, with its share of the retry loop. */
const RETRY_BY_LANE = 10;
/** Moving one lane between a vector and scalar code. */
const BY_LANE = 2;
/** For a lane that walks along a row of its own, which the hardware prefetcher misses. */
const MISSED_PREFETCH = 3;
/** The average cost of mispredicting a branch on data, and of one that steers a `while` loop. */
const [MISPREDICTION, UNPREDICTABLE_BRANCH] = [3, 6];
/** Mispredicting the end of a loop whose length varies. */
const LOOP_EXIT = 12;
/** An addition of floats that must wait for the one before it. */
const LATENCY = 3;
/**
 * The factor by which a divergent loop is slowed by waiting for its slowest lane. Loops on floats
 * tend to have similar trip counts in neighbouring lanes, and searches that break out very different
 * ones.
 */
const DIVERGENCE = { ofFloats: 1.4, ofIntegers: 2, ofSearches: 8 };
/** The share of iterations that take each arm of a branch. */
const TAKEN = 0.6;
/** How much more arithmetic 512-bit vectors do, on a core that splits them in two. */
const WIDE_GAIN = 1.4;

interface Setting {
  readonly isFlat?: boolean;
  /** For a machine with 512-bit vectors, mask registers and 64-bit products. */
  readonly isWide?: boolean;
}

export function estimateLanes(loop: Parallel, setting: Setting = {}): LoopEstimate {
  const strideOf = analyseUniformity(loop);
  const laneBits = laneBitsOf(loop, strideOf);
  const lanes = 256 / laneBits * (setting.isWide ? WIDE_GAIN : 1);
  const model = new CostModel(loop.body, strideOf, lanes, setting, invariantDivisionTest(loop));
  return { ...model.ofBlock(loop.body), strideOf, laneBits };
}

/** The cycles of one scalar execution of a block. */
export function cyclesOf(block: Block): number {
  return new CostModel(block, () => 0, 1, {}, () => false).ofBlock(block).alone;
}

/** The width of the widest value that differs from lane to lane. */
export function laneBitsOf(loop: Parallel, strideOf: Uniformity): 32 | 64 {
  const isLong = ({ type }: Value | Variable): boolean => bitsOf(type) === 64;
  const isWide = loop.accumulators.some(({ variable }) => isLong(variable)) ||
    statementsIn(loop.body).some((s) =>
      "id" in s && strideOf(s) === VARYING && [s, ...operandsOf(s)].some(isLong) ||
      (s.op === "store" || s.op === "setItem") && isLong(s.value)
    );
  return isWide ? 64 : 32;
}

class CostModel {
  readonly #inductionVariables: ReadonlySet<Value | Variable>;

  constructor(
    body: Block,
    readonly strideOf: Uniformity,
    readonly lanes: number,
    readonly setting: Setting,
    readonly isInvariantDivision: (s: Statement) => boolean,
  ) {
    this.#inductionVariables = inductionVariablesIn(body);
  }

  ofBlock(block: Block): Estimate {
    const { strideOf } = this;
    const quads = this.setting.isFlat
      ? [...quadLoadsIn(block, strideOf), ...storeGroupsIn(block, strideOf)]
      : [];
    const inQuads = new Set<Statement>(quads.flat());
    return sum(
      block.map((s) => inQuads.has(s) ? { alone: 0.7, inLanes: PART_OF_QUAD } : this.#of(s)),
    );
  }

  #of(s: Statement): Estimate {
    expectScalar(s);
    switch (s.op) {
      case "operation":
        return this.#ofOperation(s);
      case "if": {
        if (s.hint) return s.hint === "rare" ? this.#whole(0.4, 0.5) : this.ofBlock(s.then);
        const arms = sum([this.ofBlock(s.then), this.ofBlock(s.otherwise)]);
        if (!this.#varies(s.condition)) {
          return sum([times(arms, TAKEN, TAKEN), this.#whole(0.4, 0.5)]);
        }
        const loss = "its lanes would run both sides of a branch";
        return sum([times(arms, TAKEN, 1, loss), this.#whole(MISPREDICTION, 2)]);
      }
      case "for":
      case "while":
        return this.#ofLoop(s);
      case "load":
      case "store":
      case "atomic":
      case "exchange":
        return this.#ofAccess(s);
      case "getItem":
      case "setItem":
        if (!this.#varies(s.index)) return this.#whole(0.7, 1);
        return losing(
          0.7,
          s.op === "getItem" ? GATHER : SCATTER,
          `each lane would have its own index into ${s.variable.name ?? "a local array"}`,
        );
      case "variable":
        // An array is cleared a vector at a time.
        return this.#whole((s.length ?? 0) / 8, (s.length ?? 0) / (this.#varies(s) ? 1 : 8));
      case "get":
      case "set":
      case "report":
        return this.#whole(0, 0);
      default:
        return unhandled(s);
    }
  }

  #ofLoop(s: For | While): Estimate {
    if (s.op === "while" && isRetryLoop(s)) return this.ofBlock(s.header);
    const isSteered = s.op === "while" &&
      s.body.some((fork) =>
        fork.op === "if" && fork.then.length * fork.otherwise.length > 0 &&
        this.#varies(fork.condition)
      );
    const parts = s.op === "for" ? s.body : [...s.header, ...s.body];
    const inside = sum([this.ofBlock(parts), this.#whole(isSteered ? UNPREDICTABLE_BRANCH : 1, 1)]);
    const carriesFloat = parts.some((set) =>
      set.op === "set" && isFloat(set.variable.type) && !parts.includes(set.variable)
    );
    const iteration = { ...inside, alone: Math.max(inside.alone, carriesFloat ? LATENCY : 0) };
    const diverges = s.op === "while" ? this.#varies(s.condition) : this.#varies(s.stop) ||
      (this.#varies(s.begin) || this.#varies(s.end)) && !windowLengthOf(s);
    const hasFloats = statementsIn([s]).some((inner) => "id" in inner && isFloat(inner.type));
    const breaks = s.op === "for"
      ? s.stop
      : s.header.some((read) => read.op === "get" && read.type === "bool");
    const waiting = !diverges
      ? 1
      : DIVERGENCE[hasFloats ? "ofFloats" : breaks ? "ofSearches" : "ofIntegers"];
    const trips = likelyTrips(s);
    const waited = times(
      iteration,
      1,
      waiting,
      "its lanes would wait for the slowest to leave an inner loop",
    );
    return sum([
      times(waited, trips, trips),
      this.#whole(diverges ? LOOP_EXIT : 0, diverges ? LOOP_EXIT : 0),
    ]);
  }

  #ofAccess({ op, access }: MemoryStatement): Estimate {
    const { strideOf } = this;
    const name = titleOf(access.plane);
    const [cell] = access.indices;
    const isDense = this.setting.isFlat
      ? [0, 1, -1].includes(strideOf(cell) as number)
      : !isSpread(access, strideOf);
    if (op !== "load" && op !== "store") {
      if (isDense && access.copy) return this.#whole(3, 8);
      // The lanes' additions to one counter become a single atomic.
      if (isInteger(access.plane.type) && !access.indices.some((index) => this.#varies(index))) {
        return this.#whole(8, 24);
      }
      return losing(
        3,
        op === "exchange" ? RETRY_BY_LANE : 3,
        `its lanes would update ${name} one by one`,
      );
    }
    if (isDense) return this.#whole(0.7, 1);
    if (this.setting.isFlat && strideOf(cell) === VARYING && isNearlyLinear(cell, strideOf)) {
      return this.#whole(0.7, 4);
    }
    const isOnRow = this.#isAlongOwnRow(access);
    // Such a loop will be unrolled, and its accesses joined into quads.
    if (isOnRow && !this.setting.isFlat && !this.#varies(access.indices.at(-1))) {
      return { alone: 0.7, inLanes: 2 * PART_OF_QUAD };
    }
    const isNarrow = bytesOf(access.plane.type) < 4 && !this.setting.isWide;
    const moves = op === "store" ? SCATTER : isNarrow ? BY_LANE : GATHER;
    if (isOnRow) {
      return losing(
        0.7,
        moves + MISSED_PREFETCH,
        `each lane would walk along its own part of ${name}`,
      );
    }
    return losing(
      0.7,
      moves,
      op === "load" ? `its lanes would gather from ${name}` : `its lanes would scatter to ${name}`,
    );
  }

  #isAlongOwnRow({ indices }: Access): boolean {
    return [...affineOf(indices.at(-1)!).terms.keys()].some((term) =>
      (!this.setting.isFlat || this.#varies(term)) &&
      this.#inductionVariables.has(term.op === "get" ? term.variable : term)
    );
  }

  #ofOperation(s: Operation): Estimate {
    const { operator, operands, type } = s;
    const [from, last] = [operands[0].type, operands.at(-1)!];
    const isLong = isInteger(from) && bitsOf(from) === 64;
    const cost = (alone: number, whole: number): Estimate =>
      this.#whole(alone, this.strideOf(s) === VARYING ? whole : alone);
    // AVX2 lacks many operations on 64-bit integers, and must widen and narrow its masks.
    const long = (cycles: number): number => this.setting.isWide ? cycles / 2 : cycles;
    const byLane = (alone: number, what: string): Estimate =>
      this.#varies(s)
        ? losing(alone, alone + BY_LANE, `${what} would go lane by lane`)
        : cost(alone, alone);
    switch (operator) {
      case "div":
      case "rem":
        if (isFloat(type)) return operator === "div" ? cost(4, 5) : cost(20, 12);
        if (last.op === "constant" && isPowerOfTwo(last.value)) return cost(1, 2);
        if (last.op === "constant" || this.isInvariantDivision(s)) {
          return isLong ? cost(3, 2 * long(4)) : cost(2, 5);
        }
        return isLong ? byLane(10, "64-bit division") : cost(7, 12);
      case "sqrt":
      case "rsqrt":
        return cost(5, 6);
      case "min":
      case "max":
        return isFloat(type) ? cost(1, 1.5) : cost(0.6, 0.5);
      case "mul":
        return isLong ? cost(1, long(2.5)) : cost(0.4, 0.5);
      default:
        if (this.setting.isFlat || !OPERATORS[operator].cost) {
          return OPERATORS[operator].cost
            ? byLane(20, `\`${operator}\``)
            : cost(0.35, isLong ? long(1) : 0.5);
        }
        return OPERATORS[operator].expansion ? cost(10, 14) : byLane(20, `\`${operator}\``);
    }
  }

  /** For something that takes `cycles` for a whole vector. */
  #whole(alone: number, cycles: number): Estimate {
    return { alone, inLanes: cycles / this.lanes };
  }

  #varies(value: Value | Variable | undefined): boolean {
    return value !== undefined && this.strideOf(value) !== 0;
  }
}

/** The induction variables of the serial loops in `body`. */
function inductionVariablesIn(body: Block): Set<Value | Variable> {
  return new Set(
    statementsIn(body).flatMap((s): (Value | Variable)[] => {
      if (s.op === "for") return [s.counter];
      if (s.op !== "while") return [];
      return s.body.flatMap((set) =>
        set.op === "set" && inductionStepOf(set, s.body, s.header) ? set.variable : []
      );
    }),
  );
}

const losing = (alone: number, inLanes: number, cause: string): Estimate => (
  { alone, inLanes, losses: new Map([[cause, inLanes]]) }
);

function sum(parts: readonly Estimate[]): Estimate {
  const total = { alone: 0, inLanes: 0, losses: new Map<string, number>() };
  for (const { alone, inLanes, losses = [] } of parts) {
    total.alone += alone;
    total.inLanes += inLanes;
    for (const [cause, cycles] of losses) {
      total.losses.set(cause, cycles + (total.losses.get(cause) ?? 0));
    }
  }
  return total;
}

/** Scales the two figures. If that of the lanes grows more, the excess is put down to `cause`. */
function times(
  { alone, inLanes, losses = new Map() }: Estimate,
  a: number,
  b: number,
  cause?: string,
): Estimate {
  const scaled = new Map([...losses].map(([known, cycles]) => [known, cycles * a]));
  if (cause && b > a) scaled.set(cause, inLanes * (b - a) + (scaled.get(cause) ?? 0));
  return { alone: alone * a, inLanes: inLanes * b, losses: scaled };
}
