/**
 * Finds accesses to consecutive words from one computed index, such as `x[i][j]` to `x[i][j + 2]`.
 * Such a group can move as one quad. A GPU thread reads it as a `vec4`. The lanes of a CPU vector
 * each read theirs in one piece and then transpose them, which is far quicker than several gathers.
 *
 * @module
 */

import { writesMemory } from "../effects.ts";
import { aliasClass, type Plane } from "../layout.ts";
import { type Block, type Load, type MemoryStatement, QUAD, type Value } from "../nodes.ts";
import { bytesOf } from "../scalar.ts";
import { accessesIn } from "../walk.ts";
import { affineOf } from "./affine.ts";
import type { Stride } from "./uniformity.ts";

/**
 * Groups the loads directly in `block` so that each group can be read at its first load. With
 * `isAligned`, each group is a whole quad that starts at a multiple of four.
 */
export function coalescibleLoads(
  block: Block,
  isCandidate: (load: Load) => boolean,
  isAligned: boolean = false,
): Load[][] {
  const loads = block.filter((s): s is Load =>
    s.op === "load" && !s.access.isVolatile && isCandidate(s)
  );
  return [...Map.groupBy(loads, ({ access }) => access.indices[0]).values()]
    .flatMap((sameIndex) =>
      isAligned
        ? consecutiveGroups(sameIndex.filter(isWord), startsQuad)
          .filter((group) => group.length === QUAD && startsQuad(group[0]))
        : consecutiveGroups(sameIndex)
    )
    .filter((group) => isUnchangedAmong(group, block));
}

/** Whether nothing between the first of these loads and each other one writes that one's plane. */
function isUnchangedAmong(group: readonly Load[], block: Block): boolean {
  if (group.length === 1) return true;
  const places = group.map((load) => block.indexOf(load));
  const first = Math.min(...places);
  return group.every(({ access: { plane } }, k) =>
    !accessesIn(block.slice(first, places[k])).some((s) => mayWrite(s, plane))
  );
}

/** A quad names the plane of its first cell only, and the other cells may be in other planes. */
const mayWrite = (s: MemoryStatement, plane: Plane): boolean =>
  writesMemory(s) && aliasClass(s.access.plane) === aliasClass(plane) ||
  s.op === "storeQuad" && s.access.plane.buffer === plane.buffer;

/** Whether lanes are so close together that shuffles of whole vectors can sort their cells. */
export const isInterleaved = (stride: Stride | undefined): stride is number =>
  typeof stride === "number" && stride >= 2 && stride <= QUAD;

/** Whether lanes that are `stride` apart would gather or scatter, and can move quads instead. */
export const movesInQuads = ({ type }: Plane, stride: Stride): boolean =>
  stride !== 0 && stride !== 1 && stride !== -1 && (bytesOf(type) >= 4 || isInterleaved(stride));

/** The groups of loads in `block` that the lanes of a vector read as quads. */
export function quadLoadsIn(block: Block, strideOf: (index: Value) => Stride): Load[][] {
  const isCandidate = ({ access: { plane, indices } }: Load): boolean =>
    hasKnownSpan(plane) && movesInQuads(plane, strideOf(indices[0]));
  return coalescibleLoads(block, isCandidate)
    .filter((group) => group.length > 1 || isInterleaved(strideOf(group[0].access.indices[0])));
}

/** Splits accesses that share an index into groups of up to four consecutive offsets. */
export function consecutiveGroups<S extends MemoryStatement>(
  statements: readonly S[],
  mustStart: (s: S) => boolean = () => false,
): S[][] {
  const groups: S[][] = [];
  const offsetOf = ({ access }: S): number => access.offset ?? 0;
  const byBuffer = Map.groupBy(statements, ({ access }) => access.plane.buffer);
  for (const inBuffer of byBuffer.values()) {
    let group: S[] | undefined;
    for (const s of inBuffer.toSorted((a, b) => offsetOf(a) - offsetOf(b))) {
      const follows = group && group.length < QUAD && !mustStart(s) &&
        offsetOf(s) === offsetOf(group[0]) + group.length &&
        s.access.plane.type === group[0].access.plane.type;
      if (follows) group!.push(s);
      else groups.push(group = [s]);
    }
  }
  return groups;
}

const isWord = ({ access }: Load): boolean => bytesOf(access.plane.type) === 4;

function startsQuad({ access: { indices: [cell], offset = 0 } }: Load): boolean {
  const { terms, constant } = affineOf(cell);
  return [...terms.values(), constant + offset].every((multiple) => multiple % QUAD === 0);
}

/** True for a field or a table, and for an array that is row-major from the start of its buffer. */
export function hasKnownSpan({ buffer, offsets: [start], axes: [first] }: Plane): boolean {
  if (buffer.role !== "array") return buffer.role === "field" || buffer.role === "table";
  return !buffer.overlaps && start === 0 && Array.isArray(first?.digits[0].stride);
}
