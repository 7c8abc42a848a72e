/**
 * Unrolls a serial loop that reads along a row, as in a matrix times a vector, so that its loads of
 * consecutive cells can be coalesced.
 *
 * @module
 */

import { affineOf } from "../analysis/affine.ts";
import { analyseUniformity, isGather, VARYING } from "../analysis/uniformity.ts";
import { fixed } from "../layout.ts";
import type { Access, For, Kernel, Parallel, Statement } from "../nodes.ts";
import { rewriteChosen } from "../rewriter.ts";
import { bytesOf } from "../scalar.ts";
import { constant } from "../values.ts";
import {
  accessesIn,
  hasInnerLanes,
  isLoop,
  statementsIn,
  tasksOf,
  writtenBuffersIn,
} from "../walk.ts";

const UNROLL_FACTOR = 4;
const MOST_STATEMENTS = 80;

/** For lanes that each have a row of their own, and would gather its cells one by one. */
export function unrollOwnRows(kernel: Kernel): Kernel {
  return unrollRows(kernel, (task) => {
    const strideOf = analyseUniformity(task);
    // A loop whose length differs among lanes is likely to be short, and to stay scalar.
    return (row, { begin, end }) =>
      !hasInnerLanes(task) && isGather(row, strideOf) && strideOf(begin) !== VARYING &&
      strideOf(end) !== VARYING;
  });
}

/** For a back end that can read four words of a field together, unless the task writes it. */
export function unrollForQuads(kernel: Kernel): Kernel {
  return unrollRows(kernel, (task) => {
    const written = writtenBuffersIn([task]);
    return ({ plane: { buffer, type } }, { begin, body }) =>
      buffer.role === "field" && !written.has(buffer) && bytesOf(type) === 4 &&
      begin.op === "constant" && accessesIn(body).every(({ op }) => op === "load");
  });
}

type Gains = (row: Access, loop: For) => boolean;

function unrollRows(kernel: Kernel, gainsIn: (task: Parallel) => Gains): Kernel {
  const chosen = new Set<Statement>(
    tasksOf(kernel).filter((task) => task.op === "parallel").flatMap((task) => {
      const inner = statementsIn(task.body).filter((s) => s.op === "for");
      const gains = inner.length > 0 && gainsIn(task);
      return inner.filter((loop) => gains && rowsOf(loop).some((row) => gains(row, loop)));
    }),
  );
  return rewriteChosen(kernel, (s): s is For => chosen.has(s), (s, r) => {
    const [begin, end] = r.values([s.begin, s.end]);
    const trips = r.cast(r.op("sub", r.op("max", end, begin), begin), "u32");
    const unrolledTrips = r.cast(r.op("div", trips, UNROLL_FACTOR), "i32");
    r.for(constant("i32", 0), unrolledTrips, (iteration) => {
      const first = r.op("add", r.op("mul", iteration, UNROLL_FACTOR), begin);
      for (let k = 0; k < UNROLL_FACTOR; k++) {
        r.bind(s.counter, r.op("add", first, k));
        r.inline(s.body);
      }
    });
    r.copy({ ...s, begin: r.op("add", r.op("mul", unrolledTrips, UNROLL_FACTOR), begin) });
  });
}

/**
 * The accesses that move by one element in each iteration, if the loop is small.
 */
function rowsOf(loop: For): Access[] {
  const statements = statementsIn(loop.body);
  if (loop.stop || statements.length > MOST_STATEMENTS || statements.some(isLoop)) return [];
  if (statements.some((s) => s.op === "variable" && s.length)) return [];
  return loop.body.flatMap((s) => "access" in s ? s.access : []).filter(({ plane, indices }) =>
    indices.length > 0 && fixed(plane.axes.at(-1)!.digits.at(-1)?.stride ?? 0) === 1 &&
    Math.abs(affineOf(indices.at(-1)!).terms.get(loop.counter) ?? 0) === 1
  );
}
