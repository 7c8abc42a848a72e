/**
 * Vectorises the updates of private copies. No other thread uses a copy, so they need not be atomic,
 * but two lanes of a scatter may still have the same cell. If the scheduler has made no copies, the
 * updates stay atomic.
 *
 * @module
 */

import { consecutiveGroups } from "../analysis/coalescing.ts";
import { fixed } from "../layout.ts";
import { type Access, type Atomic, QUAD, type Value } from "../nodes.ts";
import { identityOf } from "../operators.ts";
import { constant } from "../values.ts";
import type { Widener } from "./widen.ts";

/** `updates` all have one index, and differ in their planes and offsets. */
export function writePrivateUpdates(w: Widener, updates: readonly Atomic[], part: number): void {
  const stride = w.plan.strideOf(updates[0].access.indices[0]);
  const isContended = w.laneOperation("isContended");
  const atomically = w.collect(() => updates.forEach((s) => w.vectorAtomic(s, part)));
  if (stride === 0 || stride === 1) {
    const update = stride === 0 ? updateOneCell : updateRow;
    const plainly = w.collect(() => updates.forEach((s) => update(w, s, part)));
    return w.branch(isContended, atomically, plainly);
  }
  const quads = w.plan.laneBits === 32 ? consecutiveGroups(updates).filter(isWorthAQuad) : [];
  const isUnusual = w.or(isContended, ...obstaclesToScatter(w, updates, quads, part));
  const plainly = w.collect(() => {
    for (const quad of quads) addToQuads(w, quad, part);
    updateLaneByLane(w, updates.filter((s) => !quads.some((quad) => quad.includes(s))), part);
  });
  w.branch(isUnusual, atomically, plainly, "rare");
}

/** The lanes share one cell, so they are combined first. */
function updateOneCell(w: Widener, s: Atomic, part: number): void {
  const { guard, mask } = w.vectorAccess(s.access, part);
  const [active, value] = [w.intersection(guard, mask), w.vector(s.value, part)];
  const update = (lanes: Value): void =>
    combineInto(w, s, w.value(s.access.indices[0]), w.reduce(s.operator, lanes));
  if (!active) return update(value);
  const identity = identityOf(s.operator, s.type);
  w.if(w.reduce("or", active), () => update(w.select(active, value, identity)));
}

/** The lanes have consecutive cells, so no two have the same. */
function updateRow(w: Widener, s: Atomic, part: number): void {
  const [row, value] = [w.vectorAccess(s.access, part), w.vector(s.value, part)];
  // The cells are wider than a lane, and so cannot be loaded into a vector.
  if (s.type !== row.plane.type) return w.accumulate(row, [value]);
  w.store(row, w.op(s.operator, w.load(row), value));
}

/**
 * The conditions that force the atomic path: an active lane is out of range, or no lane is active.
 */
function obstaclesToScatter(
  w: Widener,
  updates: readonly Atomic[],
  quads: readonly Atomic[][],
  part: number,
): Value[] {
  const { indices: [cells], mask } = w.vectorAccess(updates[0].access, part);
  const guards = new Set(updates.flatMap(({ access }) => access.guard ?? []));
  // A short group is padded to a quad, all of which must lie within the copy.
  const lastCells = quads.map(([{ access: { copy, offset = 0 } }]) =>
    copy!.start + fixed(copy!.length) - QUAD - offset
  );
  const isInRange = w.intersection(
    ...[...guards].map((guard) => w.vector(guard, part)),
    quads.length > 0 ? w.op("le", cells, Math.min(...lastCells)) : undefined,
  );
  return [
    ...isInRange ? [w.reduce("or", w.intersection(mask, w.not(isInRange))!)] : [],
    ...mask ? [w.not(w.reduce("or", mask))] : [],
  ];
}

/**
 * Whether to add a group as one quad. A short group is padded by adding -0 to the following
 * elements, which is safe only if those belong to the same copy.
 */
function isWorthAQuad(group: readonly Atomic[]): boolean {
  const { copy } = group[0].access;
  return group.length > 1 && group[0].type === "f32" && copy!.operator === "add" &&
    !copy!.hasGaps && !Number.isNaN(fixed(copy!.length)) &&
    group.every(({ access }) => access.copy === copy);
}

function addToQuads(w: Widener, group: readonly Atomic[], part: number): void {
  const { plane, indices: [own], offset, mask, copy } = w.vectorAccess(group[0].access, part);
  const nothing = w.splat(constant("f32", -0));
  // An inactive lane adds -0 to an active lane's cell, which is known to be in range.
  const cells = mask ? w.select(mask, own, w.reduce("max", w.select(mask, own, -(2 ** 31)))) : own;
  const values = Array.from({ length: QUAD }, (_, k) => {
    const value = k < group.length ? w.vector(group[k].value, part) : nothing;
    return mask && value !== nothing ? w.select(mask, value, nothing) : value;
  });
  w.accumulate({ plane, indices: [cells], offset, copy, isQuad: true }, values);
}

function updateLaneByLane(w: Widener, updates: readonly Atomic[], part: number): void {
  if (updates.length === 0) return;
  const { indices: [cells], mask } = w.vectorAccess(updates[0].access, part);
  const values = updates.map(({ value }) =>
    w.plan.strideOf(value) === 0 ? w.value(value) : w.vector(value, part)
  );
  w.forLanes(mask, (lane) => {
    const ofLane = (v: Value): Value => v.isVector ? w.laneOperation("extract", [v, lane]) : v;
    const cell = ofLane(cells);
    updates.forEach((s, k) => combineInto(w, s, cell, ofLane(values[k])));
  });
}

/** What `s` does for one `value`, at a cell that is known to be in range. */
function combineInto(w: Widener, s: Atomic, cell: Value, value: Value): void {
  const access: Access = { ...s.access, indices: [cell], guard: undefined };
  w.store(access, w.op(s.operator, w.load(access), w.cast(value, access.plane.type)));
}
