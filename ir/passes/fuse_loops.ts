/**
 * Loop fusion. Two adjacent parallel loops of one shape are fused if each iteration of the second
 * depends only on the same iteration of the first.
 *
 * @module
 */

import { affineOf } from "../analysis/affine.ts";
import { Dependences } from "../analysis/dependence.ts";
import { aliasClass } from "../layout.ts";
import type { Kernel, MemoryStatement, Parallel, Task } from "../nodes.ts";
import { Rewriter } from "../rewriter.ts";
import { isTiled } from "../tiles.ts";
import { keyOf } from "../values.ts";
import { accessesIn, buffersIn, isLoop, statementsIn, tasksOf } from "../walk.ts";

/** Past these, a loop runs short of registers on a CPU, or of bindings on a GPU. */
const [MOST_STATEMENTS, MOST_BUFFERS] = [400, 6];

/** With `cutsLoops` a thread has a budget of inner iterations, which two loops must not share. */
export function fuseLoops(kernel: Kernel, cutsLoops: boolean = false): Kernel {
  const body: Task[] = [];
  for (const task of tasksOf(kernel)) {
    const last = body.at(-1);
    const fused = last?.op === "parallel" && task.op === "parallel" &&
      !(cutsLoops && [last, task].every(hasInnerLoop)) && fuse(kernel, last, task);
    if (fused) body[body.length - 1] = fused;
    else body.push(task);
  }
  return { ...kernel, body };
}

const hasInnerLoop = ({ body }: Parallel): boolean => statementsIn(body).some(isLoop);

function fuse(kernel: Kernel, first: Parallel, second: Parallel): Parallel | undefined {
  const statements = statementsIn([first, second]);
  const isCandidate = first.extents.map(keyOf).join() === second.extents.map(keyOf).join() &&
    statements.length <= MOST_STATEMENTS && buffersIn([first, second]).length <= MOST_BUFFERS &&
    !statements.some(({ op }) => op === "report") && ![first, second].some(isTiled);
  if (!isCandidate) return undefined;

  const r = new Rewriter(kernel);
  second.counters.forEach((counter, axis) => r.bind(counter, first.counters[axis]));
  const [prologue, body] = [r.block(second.prologue), r.block(second.body)];
  const fused = {
    ...first,
    prologue: [...first.prologue, ...prologue],
    body: [...first.body, ...body],
  };

  const later = new Set(accessesIn([...prologue, ...body]));
  const byClass = Map.groupBy(accessesIn([fused]), ({ access }) => aliasClass(access.plane));
  for (const accesses of byClass.values()) {
    const isShared = accesses.some((s) => later.has(s)) && accesses.some((s) => !later.has(s));
    if (!isShared || accesses.every(({ op }) => op === "load")) continue;
    if (!staysWithIteration(fused, accesses)) return undefined;
  }
  return fused;
}

function staysWithIteration(loop: Parallel, accesses: MemoryStatement[]): boolean {
  // In a loop of one iteration, even a fixed cell belongs to that iteration. But the second loop's
  // prologue might read it before the first loop's body has written it.
  const usesCounters = accesses.every(({ access }) =>
    access.indices.some((index) =>
      loop.counters.some((counter) => affineOf(index).terms.has(counter))
    )
  );
  return usesCounters && !accesses[0].access.plane.buffer.overlaps &&
    new Dependences(loop).identifyIteration(accesses.map(({ access }) => access));
}
