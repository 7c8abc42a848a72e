/**
 * Replaces each group of loads of consecutive words by one quad load. The quad is read at the first
 * of them, before their guards are known, so it reads whatever lies within the planes, and each
 * load's own guard then decides whether its word counts.
 *
 * @module
 */

import { coalescibleLoads, isInterleaved, quadLoadsIn } from "../analysis/coalescing.ts";
import { strideOfIndex } from "../analysis/uniformity.ts";
import { rampOf } from "../lane_operations.ts";
import { spanOf } from "../layout.ts";
import { type Access, type Kernel, type Load, QUAD, type Task, type Value } from "../nodes.ts";
import { rewrite, type Rewriter } from "../rewriter.ts";
import { constant } from "../values.ts";
import { blocksOf, statementsIn, tasksOf } from "../walk.ts";

/** Which loads a back end can read in quads. */
export type Coalescing =
  /** Each lane of a vector reads a quad of its own. */
  | { readonly isAligned: false }
  /** A quad must start at a multiple of four words. Buffers are padded to whole quads. */
  | { readonly isAligned: true; readonly candidatesIn: (task: Task) => (load: Load) => boolean };

export function coalesceLoads(kernel: Kernel, coalescing: Coalescing): Kernel {
  const { isAligned } = coalescing;
  const groups = tasksOf(kernel).flatMap((task) => {
    const isCandidate = isAligned && coalescing.candidatesIn(task);
    return statementsIn([task]).flatMap(blocksOf).flatMap((block) =>
      isCandidate ? coalescibleLoads(block, isCandidate, true) : quadLoadsIn(block, strideOfIndex)
    );
  });
  if (groups.length === 0) return kernel;
  const groupOf = new Map(groups.flatMap((group) => group.map((load) => [load, group])));
  const words = new Map<Load[], Value[]>();
  return rewrite(kernel, (s, r) => {
    const group = s.op === "load" && groupOf.get(s);
    if (!group) return r.copy(s);
    if (!words.has(group)) words.set(group, (isAligned ? readAligned : gatherQuads)(r, group));
    const word = words.get(group)![group.indexOf(s)];
    return s.access.guard ? r.select(r.value(s.access.guard), word, 0) : word;
  });
}

function readQuad(r: Rewriter, access: Access, group: readonly Load[]): Value[] {
  const quad = r.load({ ...access, isQuad: true }, group[0].type);
  return group.map((_, k) => r.laneOperation("item", [quad, k]));
}

/** An aligned quad is in range if any of its words is. If none may be, its index is clamped. */
function readAligned(r: Rewriter, group: readonly Load[]): Value[] {
  const { plane, indices: [index], offset = 0 } = group[0].access;
  const first = r.op("add", r.value(index), offset);
  const last = QUAD * (Math.max(1, Math.ceil(plane.buffer.byteLength! / (4 * QUAD))) - 1);
  const mayBeOutside = group.every(({ access }) => access.guard) || first.op === "constant";
  const cell = mayBeOutside ? r.op("min", r.op("max", first, 0), last) : first;
  return readQuad(r, { plane, indices: [cell] }, group);
}

/** Each lane reads a quad. Near the ends of the planes, each word is gathered by itself instead. */
function gatherQuads(r: Rewriter, group: readonly Load[]): Value[] {
  const { plane, indices: [index], offset = 0, mask } = group[0].access;
  const { start, length } = spanOfGroup(r, group);
  const lastStart = r.op("sub", length, QUAD);
  // Inactive lanes are often far out of range, unless the lanes are close together.
  const ignoresMask = !mask || isInterleaved(strideOfIndex(index));
  const [cells, isInside] =
    ignoresMask && evenlySpaced(r, r.value(index), offset - start, lastStart) ||
    anywhere(r, r.op("add", r.value(index), offset - start), mask && r.value(mask), lastStart);
  const words = group.map(({ type }) => r.vectorVariable(type, "word"));
  const quickly = r.collect(() => {
    const quad = readQuad(r, { plane, indices: [cells], offset: start }, group);
    words.forEach((word, k) => r.set(word, quad[k]));
  });
  const carefully = r.collect(() =>
    words.forEach((word, k) => {
      const guard = r.op("lt", r.cast(r.op("add", cells, k), "u32"), r.cast(length, "u32"));
      r.set(word, r.load({ plane, indices: [cells], offset: start + k, guard }, word.type));
    })
  );
  r.branch(r.not(isInside), carefully, quickly, "rare");
  return words.map((word) => r.get(word));
}

/**
 * Each lane's first cell, relative to the start of the span, and whether all are from 0 to `last`.
 */
type Cells = [cells: Value, isInside: Value];

/**
 * The general case, which tests the lanes as a vector. An inactive lane reads the span's first
 * quad.
 */
function anywhere(r: Rewriter, own: Value, mask: Value | undefined, last: Value): Cells {
  const cells = mask ? r.select(mask, own, 0) : own;
  return [cells, r.reduce("and", r.op("and", r.op("le", 0, cells), r.op("le", cells, last)))];
}

/** For a linear index, the range test is scalar arithmetic, which leaves the vector units free. */
function evenlySpaced(r: Rewriter, index: Value, shift: number, last: Value): Cells | undefined {
  const ramp = rampOf(index);
  if (!ramp || ramp.stride <= 0 || ramp.stride >= 2 ** 24) return undefined;
  const { first, stride, part } = ramp;
  const lanes = r.laneOperation("laneCount");
  const skipped = r.op("mul", lanes, part * stride);
  const lowest = r.op("add", r.op("add", r.cast(first, "i32"), shift), skipped);
  const reach = r.op("mul", r.op("sub", lanes, 1), stride);
  const highest = r.op("add", r.cast(r.cast(lowest, "u32"), "i64"), r.cast(reach, "i64"));
  return [r.laneOperation("ramp", [lowest, stride, 0]), r.op("le", highest, r.cast(last, "i64"))];
}

/** The elements that a group may read. */
function spanOfGroup(r: Rewriter, group: readonly Load[]): { start: number; length: Value } {
  const { buffer, axes } = group[0].access.plane;
  if (buffer.role === "array") {
    const [{ extent, stride }] = axes[0].digits;
    return { start: 0, length: r.sizeValue([extent, stride]) };
  }
  const spans = group.map(({ access }) => spanOf(access.plane));
  const start = Math.min(...spans.map(({ start }) => start));
  return { start, length: constant("i32", Math.max(...spans.map(({ end }) => end)) - start) };
}
