/** Decides which of the planes that a loop scatters into get a private copy for each worker. */

import { extentOf, fixed, type Plane, spanOf } from "../layout.ts";
import type { Parallel, PrivateCopy, Value } from "../nodes.ts";
import type { AtomicOperator } from "../operators.ts";
import { bytesOf } from "../scalar.ts";
import { accessesIn } from "../walk.ts";
import { affineOf } from "./affine.ts";
import { invarianceTest } from "./atomics.ts";

/** The private copies that a back end can give one loop. A worker is a thread, or a workgroup. */
export interface Privatisation {
  readonly mostCopies: number;
  /**
   * The limit for all copies together. If there is none, a copy's size may depend on the launch.
   */
  readonly mostBytes?: number;
  /** For a back end that can bin updates: the size of the smallest range that is worth it. */
  readonly leastBinnedBytes?: number;
  readonly accepts: (copy: PrivateCopy, loop: Parallel) => boolean;
}

/** `candidates` are planes that the loop only updates, each with one operator. */
export function planPrivateCopies(
  loop: Parallel,
  candidates: ReadonlyMap<Plane, AtomicOperator>,
  { mostCopies, mostBytes, leastBinnedBytes = Infinity, accepts }: Privatisation,
): Map<Plane, PrivateCopy> {
  const copies = new Map<Plane, PrivateCopy>();
  let [count, bytes] = [0, 0];
  for (const planes of interleavedGroups(candidates)) {
    const range = rangeOf(planes, candidates.get(planes[0])!);
    const size = fixed(range.length) * bytesOf(range.type);
    const isBinnable = size >= leastBinnedBytes && scatteredBytes(planes, loop) >= leastBinnedBytes;
    const [copy, total] = [{ ...range, isBinnable }, bytes + size];
    const fits = count < mostCopies && (mostBytes === undefined || total <= mostBytes);
    if (!fits || !accepts(copy, loop)) continue;
    [count, bytes] = [count + 1, total];
    for (const plane of planes) copies.set(plane, copy);
  }
  return copies;
}

/** Planes whose ranges overlap share one copy. Each group is in the order of its planes' starts. */
function interleavedGroups(candidates: ReadonlyMap<Plane, AtomicOperator>): Plane[][] {
  const groups: Plane[][] = [];
  for (const plane of [...candidates.keys()].sort((a, b) => spanOf(a).start - spanOf(b).start)) {
    const overlaps = (other: Plane): boolean =>
      other.buffer === plane.buffer && other.type === plane.type &&
      candidates.get(other) === candidates.get(plane) && spanOf(plane).start < spanOf(other).end;
    const group = groups.find((planes) => planes.some(overlaps));
    if (group) group.push(plane);
    else groups.push([plane]);
  }
  return groups;
}

/**
 * Over how many bytes of some planes a loop's updates are scattered. That is none if its counters
 * give their last index, since they then run along rows.
 */
function scatteredBytes(planes: readonly Plane[], loop: Parallel): number {
  const isInvariant = invarianceTest(loop);
  const isData = (index: Value): boolean =>
    [...affineOf(index).terms.keys()].some((term) => term.op !== "counter" && !isInvariant(term));
  const bytes = accessesIn(loop.body).flatMap(({ access: { plane, indices } }) => {
    if (!planes.includes(plane)) return [];
    if (plane.buffer.role !== "field" || !indices.slice(-1).some(isData)) return 0;
    const extents = plane.axes.filter((_, axis) => !isInvariant(indices[axis])).map(extentOf);
    return fixed(extents) * bytesOf(plane.type) * planes.length;
  });
  return bytes.reduce((a, b) => Math.min(a, b));
}

function rangeOf(
  planes: readonly Plane[],
  operator: AtomicOperator,
): Omit<PrivateCopy, "isBinnable"> {
  const [{ name, buffer, type, axes }] = planes;
  if (buffer.role === "array") {
    const length = axes.map(extentOf);
    return { name, buffer, type, operator, start: 0, length, array: planes[0], hasGaps: true };
  }
  const spans = planes.map(spanOf);
  const [{ start }] = spans;
  const extent = Math.max(...spans.map(({ end }) => end)) - start;
  const hasGaps = spans.reduce((sum, { cells }) => sum + cells, 0) < extent;
  // A table of partial sums may have a size that is not fixed, and it has no gaps.
  const length = Number.isNaN(extent) ? axes.map(extentOf) : extent;
  return { name, buffer, type, operator, start, length, hasGaps };
}
