/**
 * Estimates, in cycles of a core with 256-bit vectors, whether vectorising makes a loop quicker.
 *
 * @module
 */

import { affineOf } from "../analysis/affine.ts";
import { coalescibleLoads, hasKnownSpan } from "../analysis/coalescing.ts";
import { tripsOf } from "../analysis/cost.ts";
import { inductionStepOf } from "../analysis/induction.ts";
import { isNearlyLinear, type Uniformity, VARYING } from "../analysis/uniformity.ts";
import {
  type Block,
  expectScalar,
  type Load,
  type MemoryStatement,
  type Operation,
  type Statement,
  unhandled,
  type Value,
  type Variable,
} from "../nodes.ts";
import { bitsOf, bytesOf, isFloat, isInteger } from "../scalar.ts";
import { statementsIn } from "../walk.ts";

/** The cost of one scalar iteration, and that of a whole vector of iterations. */
type Cycles = readonly [alone: number, inLanes: number];

const SIMPLE: Cycles = [0.4, 0.5];
const [GATHER, PART_OF_QUAD, CHECKED_ROW] = [10, 3.5, 4];
/** Moving one lane between a vector and scalar code. */
const PER_LANE = 2;
/**
 * The cost for each lane that walks along a row of its own, which the hardware prefetcher misses.
 */
const MISSED_PREFETCH = 3;
/** The average cost of mispredicting a data-dependent branch. */
const MISPREDICTION = 1;
/** The cost of an unpredictable branch that steers a `while` loop, as in a binary search. */
const UNPREDICTABLE_BRANCH = 6;
/**
 * The factor by which a divergent loop is slowed by waiting for its slowest lane. Loops on floats
 * tend to have similar trip counts in neighbouring lanes.
 */
const DIVERGENCE = { ofFloats: 1.4, ofIntegers: 4 };

export function isQuickerInLanes(body: Block, strideOf: Uniformity, lanes: number): boolean {
  const varies = (...values: (Value | Variable | undefined)[]): boolean =>
    values.some((value) => value && strideOf(value) !== 0);

  const inductionVariables = inductionVariablesIn(body);
  const isAlongOwnRow = (cell: Value): boolean =>
    [...affineOf(cell).terms.keys()].some((term) =>
      varies(term) && inductionVariables.has(term.op === "get" ? term.variable : term)
    );

  function ofBlock(block: Block): Cycles {
    const quads = lanes === 8 ? coalescibleLoads(block, wouldGatherQuads(strideOf)) : [];
    const inQuads = new Set<Statement>(quads.flat());
    return block.map((s) => inQuads.has(s) ? [0.7, PART_OF_QUAD] as const : ofStatement(s))
      .reduce(plus, [0, 0]);
  }

  function ofStatement(s: Statement): Cycles {
    expectScalar(s);
    switch (s.op) {
      case "operation":
        return strideOf(s) === VARYING ? ofOperation(s, lanes) : [0.3, 0.3];
      case "if":
        if (s.hint) return s.hint === "rare" ? SIMPLE : ofBlock(s.then);
        return plus(
          times(plus(ofBlock(s.then), ofBlock(s.otherwise)), 0.6, varies(s.condition) ? 1 : 0.6),
          varies(s.condition) ? [MISPREDICTION, 2] : SIMPLE,
        );
      case "for":
      case "while": {
        const isSteered = s.op === "while" &&
          s.body.some((fork) =>
            fork.op === "if" && fork.then.length * fork.otherwise.length > 0 &&
            varies(fork.condition)
          );
        const iteration = ofBlock(s.op === "for" ? s.body : [...s.header, ...s.body]);
        const inside = plus(iteration, [isSteered ? UNPREDICTABLE_BRANCH : 1, 1]);
        const diverges = s.op === "for" ? varies(s.begin, s.end, s.stop) : varies(s.condition);
        const hasFloats = statementsIn([s]).some((inner) => "id" in inner && isFloat(inner.type));
        const waiting = hasFloats ? DIVERGENCE.ofFloats : DIVERGENCE.ofIntegers;
        return times(inside, tripsOf(s), tripsOf(s) * (diverges ? waiting : 1));
      }
      case "load":
      case "store":
      case "atomic":
      case "exchange":
        return ofAccess(s);
      case "getItem":
      case "setItem":
        return [0.7, !varies(s.index) ? 1 : s.op === "getItem" ? GATHER : lanes * 2 * PER_LANE];
      case "variable":
        // An array is cleared a vector at a time.
        return [(s.length ?? 0) / lanes, (s.length ?? 0) / (varies(s) ? 1 : lanes)];
      case "get":
      case "set":
      case "report":
        return [0, 0];
      default:
        return unhandled(s);
    }
  }

  function ofAccess({ op, access: { plane, indices: [cell] } }: MemoryStatement): Cycles {
    const stride = strideOf(cell);
    if (op !== "load" && op !== "store") return [3, stride === 0 || stride === 1 ? 8 : 3 * lanes];
    if (stride === 0 || stride === 1) return [0.7, 1];
    if (stride === VARYING && isNearlyLinear(cell, strideOf)) return [0.7, CHECKED_ROW];
    const hasGather = op === "load" && lanes === 8 && bytesOf(plane.type) === 4;
    const moves = hasGather ? GATHER : lanes * 2 * PER_LANE;
    return [0.7, moves + (isAlongOwnRow(cell) ? lanes * MISSED_PREFETCH : 0)];
  }

  const [alone, inLanes] = ofBlock(body);
  return inLanes <= alone * lanes;
}

/** Returns a test for the loads that would be gathers, and that could be read in quads instead. */
export const wouldGatherQuads = (strideOf: Uniformity) => ({ access }: Load): boolean =>
  hasKnownSpan(access.plane) && strideOf(access.indices[0]) !== 0 &&
  strideOf(access.indices[0]) !== 1;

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

function ofOperation({ operator, operands, type }: Operation, lanes: number): Cycles {
  const [from, last] = [operands[0].type, operands.at(-1)!];
  const byLane = (cycles: number): Cycles => [cycles, lanes * (cycles + PER_LANE)];
  const isLong = isInteger(from) && bitsOf(from) === 64;
  switch (operator) {
    case "div":
    case "rem":
      if (isFloat(type)) return operator === "div" ? [4, 5] : byLane(20);
      if (last.op === "constant") return isLong ? byLane(1.5) : [1.5, 4];
      return type === "i32" ? [7, 20] : byLane(7);
    case "sqrt":
    case "rsqrt":
      return [5, 6];
    case "cast":
      return isFloat(from) && isInteger(type) && type !== "i32" || isLong && isFloat(type)
        ? byLane(2)
        : SIMPLE;
    case "mul":
    case "shr":
      return isLong ? [0.5, 2.5] : SIMPLE;
    default:
      // Masks are 32 bits wide, and must be widened and narrowed.
      return isLong || bitsOf(last.type) === 64 && (type === "bool" || operator === "select")
        ? [0.4, 1.5]
        : SIMPLE;
  }
}

const plus = (a: Cycles, b: Cycles): Cycles => [a[0] + b[0], a[1] + b[1]];
const times = ([alone, inLanes]: Cycles, a: number, b: number): Cycles => [alone * a, inLanes * b];
