/**
 * Loop versioning: gives a parallel loop a second, simpler body for its interior.
 *
 * Near the ends of a row, indices are clamped, wrapped or tested, so a vector of iterations must
 * gather its cells or mask them. In the interior, each clamp or test has the same outcome every
 * time. This pass speculates on those outcomes from a few sample iterations, and copies the body
 * with them folded in, behind a test that they hold. A wrong speculation only costs time.
 *
 * @module
 */

import { type Prediction, speculate } from "../analysis/speculation.ts";
import type { Kernel, Parallel, Statement, Value } from "../nodes.ts";
import { rewriteChosen, Rewriter } from "../rewriter.ts";
import { hasInnerLanes, statementsIn, tasksOf } from "../walk.ts";

export function versionLoops(kernel: Kernel): Kernel {
  const predictions = new Map<Statement, Map<Value, Prediction> | undefined>(
    tasksOf(kernel).map((
      task,
    ) => [task, task.op === "parallel" && !hasInnerLanes(task) ? speculate(task) : undefined]),
  );
  return rewriteChosen(kernel, (s): s is Parallel => predictions.get(s) !== undefined, (s, r) => {
    r.emit(r.copyParallel(s, () => r.collect(() => writeBoth(r, s, predictions.get(s)!))));
  });
}

function writeBoth(r: Rewriter, loop: Parallel, predictions: ReadonlyMap<Value, Prediction>): void {
  const tests: Value[] = [];
  const early = new Map<Statement | Value, Value>();
  for (const s of statementsIn(loop.body)) {
    if (s.op !== "operation" || !predictions.has(s)) continue;
    const operands = s.operands.map((operand) => early.get(operand) ?? r.value(operand));
    const [result, holds] = predictions.get(s)!.specialise?.(r, operands) ??
      [r.operation(s.operator, operands, s.type)];
    early.set(s, result);
    if (holds) tests.push(holds);
  }
  const otherwise = r.block(loop.body);
  const interior = new Rewriter(r.kernel, (s, copier) => early.get(s) ?? copier.copy(s));
  interior.inherit(r);
  const condition = r.and(...tests);
  const then = interior.block(loop.body);
  r.emit({ op: "if", at: loop.at, condition, then, otherwise, hint: "versioned" });
}
