/** Estimates of how much work a block is. Nothing but speed depends on them. */

import { type Block, type For, type Statement, unhandled, type While } from "../nodes.ts";
import { OPERATORS } from "../operators.ts";
import { isRetryLoop } from "../walk.ts";

/** The trip count that is assumed for a loop whose bounds are not constants. */
const UNKNOWN_TRIPS = 64;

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
