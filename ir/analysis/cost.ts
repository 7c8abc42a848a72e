/** Guesses at how much work a block is. Nothing but speed depends on them. */

import { type Block, type For, type Statement, unhandled, type While } from "../nodes.ts";
import { OPERATORS } from "../operators.ts";
import { isRetryLoop } from "../walk.ts";

/** For a loop whose length only the run knows. */
const UNKNOWN_TRIPS = 64;

/** Roughly how many simple instructions one run of a block takes. */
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

/** Roughly how often one run of a block meets a kind of statement. */
export function timesPerRun(block: Block, isCounted: (statement: Statement) => boolean): number {
  return weighed(block, (s) => Number(isCounted(s)));
}

/** Whether a usual run of a block meets a loop whose length is not known. */
export function isOpenEnded(block: Block): boolean {
  return timesPerRun(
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
