/** Estimates of how much work a block is. Nothing but speed depends on them. */

import {
  type Block,
  type For,
  type Statement,
  unhandled,
  type Value,
  type While,
} from "../nodes.ts";
import { OPERATORS } from "../operators.ts";
import { isRetryLoop } from "../walk.ts";
import { type Affine, affineOf, plusMultiple, ZERO } from "./affine.ts";

/** The trip count that is assumed for a loop whose bounds are not constants. */
const UNKNOWN_TRIPS = 64;
/** The same for a loop over a list whose length is in memory. */
const LIST_LENGTH = 12;

/** Roughly how many simple instructions one execution of a block takes. */
export function costOf(block: Block): number {
  return weighed(block, (s) => {
    switch (s.op) {
      case "operation":
        return OPERATORS[s.operator].cost ?? 1;
      case "variable":
        return (s.length ?? 0) / 4;
      case "get":
      case "set":
      case "update":
        return 0;
      case "atomic":
      case "exchange":
        return 8;
      case "laneOperation":
      case "getItem":
      case "setItem":
      case "load":
      case "store":
      case "accumulate":
      case "storeQuad":
      case "prefetch":
      case "report":
      case "if":
      case "for":
      case "while":
      case "forLanes":
      case "serial":
      case "parallel":
        return 2;
      default:
        return unhandled(s);
    }
  });
}

/** Roughly how many statements that satisfy `isCounted` one execution of a block performs. */
export function executionCount(block: Block, isCounted: (statement: Statement) => boolean): number {
  return weighed(block, (s) => Number(isCounted(s)));
}

/** Whether a block has a loop of unknown trip count outside its rare branches. */
export function isOpenEnded(block: Block): boolean {
  return executionCount(
    block,
    (s) => s.op === "while" && !isRetryLoop(s) || s.op === "for" && !hasFixedTrips(s),
  ) > 0;
}

const hasFixedTrips = ({ begin, end }: For): boolean =>
  begin.op === "constant" && end.op === "constant";

function weighed(block: Block, weightOf: (statement: Statement) => number): number {
  const of = (inner: Block): number => weighed(inner, weightOf);
  const inside = (s: Statement): number => {
    if (s.op === "for") return tripsOf(s) * (weightOf(s) + of(s.body));
    if (s.op === "while") return tripsOf(s) * (weightOf(s) + of(s.header) + of(s.body));
    if (s.op !== "if" || s.hint === "rare") return 0;
    return of(s.then) + (s.hint === "versioned" ? 0 : of(s.otherwise));
  };
  return block.reduce((sum, s) => sum + weightOf(s) + inside(s), 0);
}

export function tripsOf(loop: For | While): number {
  if (isRetryLoop(loop)) return 1;
  if (loop.op === "while" || loop.begin.op !== "constant" || loop.end.op !== "constant") {
    return UNKNOWN_TRIPS;
  }
  return Math.max(0, Number(loop.end.value) - Number(loop.begin.value));
}

/** Like `tripsOf`, but with a better guess for a window around an index, and for a list. */
export function likelyTrips(loop: For | While): number {
  if (loop.op === "while" || hasFixedTrips(loop)) return tripsOf(loop);
  const isLoaded = (term: Value): boolean =>
    term.op === "load" && term.access.indices.some(({ op }) => op !== "constant");
  const isList = [...withoutClamps(loop.end).terms.keys()].some(isLoaded);
  return windowLengthOf(loop) ?? (isList ? LIST_LENGTH : UNKNOWN_TRIPS);
}

/** The trip count of a loop from `i - r` to `i + r`, away from the edges. `r` may be a guess. */
export function windowLengthOf(loop: For): number | undefined {
  const [begin, end] = [loop.begin, loop.end].map(withoutClamps);
  const { terms, constant } = plusMultiple(end, begin, -1);
  if (terms.size === 0) return Math.max(1, constant);
  const hasCentre = [...begin.terms.keys()].some(({ op }) => op !== "argument");
  return hasCentre && [...terms.keys()].every(({ op }) => op === "argument")
    ? LIST_LENGTH
    : undefined;
}

/** A bound, as it is where no `min` or `max` holds it to the edge of an array. */
function withoutClamps(bound: Value): Affine {
  const { terms, constant } = affineOf(bound);
  const isEdge = (value: Value): boolean =>
    [...affineOf(value).terms.keys()].every(({ op }) => op === "argument");
  return [...terms].reduce((sum, [term, coefficient]) => {
    const isClamp = term.op === "operation" && (term.operator === "min" || term.operator === "max");
    const inner = isClamp && term.operands.some(isEdge) && term.operands.find((v) => !isEdge(v));
    return plusMultiple(sum, inner ? withoutClamps(inner) : affineOf(term), coefficient);
  }, { ...ZERO, constant });
}
