/**
 * Loop-invariant code motion for arithmetic, which a C compiler does by itself and a WebAssembly
 * engine does not. No operation traps, so it may leave a loop that runs no iterations. One in a
 * branch stays there, as it may be slow and rarely needed.
 *
 * @module
 */

import type { Block, For, Kernel, Statement, Value, While } from "../nodes.ts";
import { rewrite } from "../rewriter.ts";
import { blocksOf, definitionsIn, operandsOf } from "../walk.ts";

export function hoistArithmetic(kernel: Kernel): Kernel {
  const hoisted = new Set<Statement>();
  return rewrite(kernel, (s, r) => {
    if (hoisted.has(s)) return undefined;
    if (!isSerialLoop(s)) return r.copy(s);
    const moved = invariantsIn(s, hoisted);
    r.splice(r.block(moved));
    for (const statement of moved) hoisted.add(statement);
    return r.copy(s);
  });
}

function invariantsIn(loop: For | While, hoisted: ReadonlySet<Statement>): Statement[] {
  const variant: Set<Statement | Value> = definitionsIn([loop]).difference(hoisted);
  return unconditional([loop]).filter((s) =>
    isArithmetic(s) && !operandsOf(s).some((operand) => variant.has(operand)) && variant.delete(s)
  );
}

/** The statements of a block and of the loops in it, but none in a branch. */
const unconditional = (block: Block): Statement[] =>
  block.flatMap((s) => isSerialLoop(s) ? blocksOf(s).flatMap(unconditional) : [s]);

const isSerialLoop = (s: Statement): s is For | While => s.op === "for" || s.op === "while";

const isArithmetic = (s: Statement): boolean =>
  s.op === "operation" ||
  s.op === "laneOperation" && ["splat", "ramp", "laneCount"].includes(s.kind);
