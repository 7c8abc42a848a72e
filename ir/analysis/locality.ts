/** Whether neighbouring iterations reach neighbouring cells, judged before accesses are flat. */

import { fixed } from "../layout.ts";
import { type Access, type Parallel, QUAD, type Statement } from "../nodes.ts";
import { isInterleaved } from "./coalescing.ts";
import { executionCount } from "./cost.ts";
import { lengthOf } from "./extents.ts";
import { analyseUniformity, isNearlyLinear, type Uniformity } from "./uniformity.ts";

/** Whether the lanes of a vector reach cells that are neither one and the same, nor close together. */
export function isSpread({ plane, indices }: Access, strideOf: Uniformity): boolean {
  return indices.some((index, axis) => {
    if (strideOf(index) === 0) return false;
    const strides = plane.axes.map(({ digits }) => fixed(digits.at(-1)?.stride ?? Infinity));
    // An array's strides are known only at the launch, and its last is usually the smallest.
    const isInnermost = strides.some(Number.isNaN)
      ? axis === indices.length - 1
      : strides[axis] <= Math.max(QUAD, Math.min(...strides));
    return !isInnermost ||
      strideOf(index) !== -1 && !isInterleaved(strideOf(index)) && !isNearlyLinear(index, strideOf);
  });
}

/** A score for comparing forms of one loop: how often it gathers, and twice how often it scatters. */
export function gatherCount(loop: Parallel): number {
  const strideOf = analyseUniformity(loop);
  const spreads = (s: Statement): boolean => "access" in s && isSpread(s.access, strideOf);
  const iterations = loop.extents.reduce((count, extent) => count * (lengthOf(extent) || 1), 1);
  const count = executionCount(loop.body, spreads) +
    executionCount(loop.body, (s) => s.op !== "load" && spreads(s));
  return count * iterations;
}
