/**
 * Gives a loop a second body for its interior.
 *
 * Near the ends of a row, indices are clamped, wrapped or tested, and so a vector of iterations
 * must gather its cells, or mask them. In between, each of those goes the same way every time. This
 * guesses that way from a few sample iterations, and writes the body again with the guesses in
 * place, behind a test that they hold. A bad guess only costs time.
 *
 * @module
 */

import { type Prediction, speculate } from "../analysis/speculation.ts";
import type { Kernel, Parallel, Statement, Value } from "../nodes.ts";
import { rewrite, Rewriter } from "../rewriter.ts";
import { statementsIn } from "../walk.ts";

export function versionLoops(kernel: Kernel): Kernel {
  return rewrite(kernel, (s, r) => {
    const predictions = s.op === "parallel" && speculate(s);
    if (!predictions) return r.copy(s);
    r.emit(r.copyParallel(s, () => r.collect(() => writeBoth(r, s, predictions))));
  });
}

function writeBoth(r: Rewriter, loop: Parallel, predictions: ReadonlyMap<Value, Prediction>): void {
  const tests: Value[] = [];
  const early = new Map<Statement | Value, Value>();
  for (const s of statementsIn(loop.body)) {
    if (s.op !== "operation" || !predictions.has(s)) continue;
    const operands = s.operands.map((operand) => early.get(operand) ?? r.value(operand));
    const [result, holds] = predictions.get(s)!.guess?.(r, operands) ??
      [r.operation(s.operator, operands, s.type)];
    early.set(s, result);
    if (holds) tests.push(holds);
  }
  const otherwise = r.block(loop.body);
  const short = new Rewriter(r.kernel, (s, copier) => early.get(s) ?? copier.copy(s));
  short.adopt(r, loop);
  const condition = r.and(...tests);
  const then = short.block(loop.body);
  r.emit({ op: "if", at: loop.at, condition, then, otherwise, hint: "versioned" });
}
