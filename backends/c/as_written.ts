/** Finds the scalar code that a C compiler's own vectors and conditional moves would slow down. */

import type { Block, Statement, Value, Variable } from "../../ir/nodes.ts";
import { accessesIn, blocksOf, isLoop, statementsIn } from "../../ir/walk.ts";

/** The blocks of `code` to start with `TI_AS_WRITTEN`. */
export function blocksToKeepAsWritten(code: Block): Set<Block> {
  const statements = statementsIn(code);
  const flags = new Set(statements.flatMap(exitFlagsOf));
  // As a conditional move, a `break` makes the next iteration wait for the test of this one.
  const exits = statements.filter((s) => s.op === "if").flatMap(blocksOf).filter((arm) =>
    arm.some((s) => s.op === "set" && s.value.op === "constant" && flags.has(s.variable))
  );
  // GCC would use masked gathers, and then add their lanes one by one.
  const lookups = statements.flatMap((s) => "body" in s && s.op !== "serial" ? [s.body] : [])
    .filter((body) => !body.some(isLoop) && hasLookup(body));
  return new Set([...exits, ...lookups]);
}

function exitFlagsOf(s: Statement): Variable[] {
  if (s.op === "for") return s.stop ? [s.stop] : [];
  if (s.op !== "while") return [];
  return s.header.flatMap((read) => read.op === "get" && read.type === "bool" ? read.variable : []);
}

/** Whether a block reads a cell whose index it has read from memory. */
function hasLookup(block: Block): boolean {
  const fromMemory = new Set<Statement | Value>();
  for (const s of statementsIn(block)) {
    if (s.op === "load" || s.op === "operation" && s.operands.some((v) => fromMemory.has(v))) {
      fromMemory.add(s);
    }
  }
  return accessesIn(block).some((s) => s.op === "load" && fromMemory.has(s.access.indices[0]));
}
