import type { Block, Statement } from "../nodes.ts";
import { MATH_FUNCTIONS } from "../operators.ts";

/** A guess at the trips of a loop whose length only the run knows. */
const UNKNOWN_TRIPS = 256;
const SLOW_OPERATORS = new Set<string>([...MATH_FUNCTIONS, "pow", "atan2"]);
for (const fast of ["sqrt", "floor", "ceil", "trunc"]) SLOW_OPERATORS.delete(fast);

/** Roughly how many simple instructions one run of a block takes. */
export function costOf(block: Block): number {
  return block.reduce((sum, statement) => sum + costOfStatement(statement), 0);
}

function costOfStatement(s: Statement): number {
  switch (s.op) {
    case "operation":
      return SLOW_OPERATORS.has(s.operator) ? 40 : 1;
    case "variable":
    case "get":
    case "set":
      return 0;
    case "atomic":
    case "exchange":
      return 8;
    case "if":
      return 1 + costOf(s.then) + costOf(s.otherwise);
    case "for": {
      const trips = s.begin.op === "constant" && s.end.op === "constant"
        ? Math.max(0, Number(s.end.value) - Number(s.begin.value))
        : UNKNOWN_TRIPS;
      return trips * (1 + costOf(s.body));
    }
    case "while":
      return UNKNOWN_TRIPS * (1 + costOf(s.header) + costOf(s.body));
    default:
      return 2;
  }
}
