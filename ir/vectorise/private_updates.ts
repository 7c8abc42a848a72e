/**
 * Vectorises the updates of private copies. No other thread uses a copy, so they need not be atomic,
 * but two lanes of a scatter may still have the same cell. If the scheduler has made no copies, the
 * updates stay atomic, or go to bins lane by lane.
 *
 * @module
 */

import { consecutiveGroups } from "../analysis/coalescing.ts";
import { fixed } from "../layout.ts";
import { type Access, type Atomic, type Block, type Load, QUAD, type Value } from "../nodes.ts";
import { identityOf } from "../operators.ts";
import { bytesOf } from "../scalar.ts";
import { constant } from "../values.ts";
import type { Widener } from "./widen.ts";

const BYTES_AHEAD = 512;

/**
 * The misses of a large scatter keep a processor from prefetching the rows that the loop reads. So
 * a load of consecutive cells asks for later ones itself.
 */
export function prefetchBesideScatter(w: Widener, { access }: Load): void {
  const { plane, indices: [first], offset = 0 } = access;
  if (!w.plan.prefetches || w.plan.strideOf(first) !== 1) return;
  if (!w.loop.privates.some((copy) => copy.isBinnable)) return;
  const ahead = offset + BYTES_AHEAD / bytesOf(plane.type);
  w.emit({ op: "prefetch", at: w.at, cell: { plane, indices: [w.value(first)], offset: ahead } });
}

/** Updates that have one index, and differ in their planes and offsets. */
type Group = readonly Atomic[];
type Parts = readonly number[];

/** `updates` are those of one block. Under a mask, `parts` has only one. */
export function writePrivateUpdates(w: Widener, updates: readonly Atomic[], parts: Parts): void {
  for (const alike of Map.groupBy(updates, ({ access }) => access.copy!.isBinnable).values()) {
    const scatters: Group[] = [];
    for (const [cell, group] of Map.groupBy(alike, ({ access }) => access.indices[0])) {
      const stride = w.plan.strideOf(cell);
      const update = stride === 0 ? updateOneCell : stride === 1 ? updateRow : undefined;
      if (!update) scatters.push(group);
      else {
        const plainly = w.collect(() =>
          parts.forEach((part) => group.forEach((s) => update(w, s, part)))
        );
        w.branch(hasNoCopy(w, group), withoutCopy(w, [group], parts), plainly);
      }
    }
    if (scatters.length > 0) writeScatters(w, scatters, parts);
  }
}

/**
 * All groups and parts share one loop over the lanes. Neighbouring lanes often have one cell, and the other
 * groups' updates then fill the wait for its store.
 */
function writeScatters(w: Widener, groups: readonly Group[], parts: Parts): void {
  const quads = groups.map((group) =>
    w.plan.laneBits === 32 ? consecutiveGroups(group).filter(isWorthAQuad) : []
  );
  const { mask } = w.vectorAccess(groups[0][0].access, parts[0]);
  const isUnusual = w.or(
    hasNoCopy(w, groups[0]),
    ...groups.flatMap((group, k) => lanesOutOfRange(w, group, quads[k], parts)),
    ...mask ? [w.not(w.reduce("or", mask))] : [],
  );
  const plainly = w.collect(() => {
    for (const part of parts) for (const quad of quads.flat()) addToQuads(w, quad, part);
    const inQuads = new Set(quads.flat(2));
    updateLaneByLane(w, groups.flat().filter((s) => !inQuads.has(s)), parts, combineInto);
  });
  w.branch(isUnusual, withoutCopy(w, groups, parts), plainly, "rare");
}

function hasNoCopy(w: Widener, [{ access }]: Group): Value {
  const isContended = w.laneOperation("isContended");
  return access.copy!.isBinnable ? w.or(isContended, w.laneOperation("isBinning")) : isContended;
}

/** The updates as records, if there are bins and every lane is in range, and else as atomics. */
function withoutCopy(w: Widener, groups: readonly Group[], parts: Parts): Block {
  const updates = groups.flat();
  const atomically = (): void =>
    parts.forEach((part) => updates.forEach((s) => w.vectorAtomic(s, part)));
  return w.collect(() => {
    if (!updates[0].access.copy!.isBinnable) return atomically();
    const faults = groups.flatMap((group) => lanesOutOfRange(w, group, [], parts));
    const canBin = w.and(w.laneOperation("isBinning"), ...faults.map((fault) => w.not(fault)));
    w.if(canBin, () => updateLaneByLane(w, updates, parts, sendToBin), atomically);
  });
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

/** The condition that an active lane is out of range, unless none can be. */
function lanesOutOfRange(
  w: Widener,
  updates: readonly Atomic[],
  quads: readonly Atomic[][],
  parts: Parts,
): Value[] {
  const guards = new Set(updates.flatMap(({ access }) => access.guard ?? []));
  // A short group is padded to a quad, all of which must lie within the copy.
  const lastCells = quads.map(([{ access: { copy, offset = 0 } }]) =>
    copy!.start + fixed(copy!.length) - QUAD - offset
  );
  const isInRange = w.intersection(...parts.flatMap((part) => [
    ...[...guards].map((guard) => w.vector(guard, part)),
    quads.length > 0
      ? w.op("le", w.vector(updates[0].access.indices[0], part), Math.min(...lastCells))
      : undefined,
  ]));
  const { mask } = w.vectorAccess(updates[0].access, parts[0]);
  return isInRange ? [w.reduce("or", w.intersection(mask, w.not(isInRange))!)] : [];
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
  // Padding a pair would make it overlap its neighbours' cells, whose loads then wait for its store.
  const values = Array.from({ length: group.length === 2 ? 2 : QUAD }, (_, k) => {
    const value = k < group.length ? w.vector(group[k].value, part) : nothing;
    return mask && value !== nothing ? w.select(mask, value, nothing) : value;
  });
  w.accumulate({ plane, indices: [cells], offset, copy, isQuad: true }, values);
}

function updateLaneByLane(
  w: Widener,
  updates: readonly Atomic[],
  parts: Parts,
  update: typeof combineInto,
): void {
  if (updates.length === 0) return;
  const { mask } = w.vectorAccess(updates[0].access, parts[0]);
  const operands = parts.flatMap((part) =>
    updates.map((s) => ({
      s,
      cells: w.vector(s.access.indices[0], part),
      values: w.plan.strideOf(s.value) === 0 ? w.value(s.value) : w.vector(s.value, part),
    }))
  );
  w.forLanes(mask, (lane) => {
    const ofLane = (v: Value): Value => v.isVector ? w.laneOperation("extract", [v, lane]) : v;
    const own = new Map(
      [...new Set(operands.map(({ cells }) => cells))].map((cells) => [cells, ofLane(cells)]),
    );
    for (const { s, cells, values } of operands) update(w, s, own.get(cells)!, ofLane(values));
  });
}

/** What `s` does for one `value`, at a cell that is known to be in range. */
function combineInto(w: Widener, s: Atomic, cell: Value, value: Value): void {
  const access: Access = { ...s.access, indices: [cell], guard: undefined };
  w.store(access, w.op(s.operator, w.load(access), w.cast(value, access.plane.type)));
}

/** The back end turns an atomic for one lane into a record in a bin. */
function sendToBin(w: Widener, s: Atomic, cell: Value, value: Value): void {
  w.atomic(s.operator, { ...s.access, indices: [cell], guard: undefined }, value);
}
