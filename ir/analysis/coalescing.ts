/**
 * Finds accesses to consecutive words from one computed index, such as `x[i][j]` to `x[i][j + 2]`.
 * Such a group can move as one quad. A GPU thread reads it as a `vec4`. The lanes of a CPU vector
 * each read theirs in one piece and then transpose them, which is far quicker than several gathers.
 *
 * @module
 */

import { aliasClass, type Plane } from "../layout.ts";
import { type Atomic, type Block, type Load, QUAD } from "../nodes.ts";
import { bytesOf } from "../scalar.ts";
import { writesIn } from "../walk.ts";
import { affineOf } from "./affine.ts";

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
  if (loads.length < 2) return [];
  const written = writesIn(block);
  const unchanged = loads.filter(({ access }) => !written.has(aliasClass(access.plane)));
  return [...Map.groupBy(unchanged, ({ access }) => access.indices[0]).values()]
    .flatMap((sameIndex) => consecutiveGroups(sameIndex, isAligned ? startsQuad : undefined))
    .filter((group) =>
      isAligned ? group.length === QUAD && startsQuad(group[0]) : group.length > 1
    );
}

/** Splits accesses that share an index into groups of up to four consecutive offsets. */
export function consecutiveGroups<S extends Load | Atomic>(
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
        s.access.plane.type === group[0].access.plane.type && isWord(s);
      if (follows) group!.push(s);
      else groups.push(group = [s]);
    }
  }
  return groups;
}

/**
 * Whether it moves 32 bits. A load goes by the plane's type, since a narrow integer is loaded as an
 * `i32`. An atomic goes by the operand's type, since an `f32` may be added to an `f64`.
 */
const isWord = (s: Load | Atomic): boolean =>
  bytesOf(s.op === "load" ? s.access.plane.type : s.type) === 4;

function startsQuad({ access: { indices: [cell], offset = 0 } }: Load): boolean {
  const { terms, constant } = affineOf(cell);
  return [...terms.values(), constant + offset].every((multiple) => multiple % QUAD === 0);
}

/** True for a field or a table, and for an array that is row-major from the start of its buffer. */
export function hasKnownSpan({ buffer, offsets: [start], axes: [first] }: Plane): boolean {
  if (buffer.role !== "array") return buffer.role === "field" || buffer.role === "table";
  return !buffer.overlaps && start === 0 && Array.isArray(first?.digits[0].stride);
}
