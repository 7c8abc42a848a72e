/** The part of a field that an access can touch in one launch, such as `x[t + 1][*]`. */

import { evaluator } from "../analysis/extents.ts";
import { extentOf, fixed, type Plane } from "../layout.ts";
import type { Argument, MemoryStatement, Origin, Value } from "../nodes.ts";
import type { Datum } from "../scalar.ts";

export interface Region {
  readonly plane: Plane;
  /** For each axis, the index if the arguments alone decide it. */
  readonly indices: readonly (Value | undefined)[];
  /** Set if no axis has an index. It is stored because a tape tests it at every call. */
  readonly isWhole?: boolean;
  readonly at: Origin;
}

/** A region with its indices evaluated for one launch. `undefined` spans the whole axis. */
export type Box = readonly (number | undefined)[];
export const WHOLE: Box = [];

export type ArgumentReader = (argument: Argument) => Datum;

/** Both limit the host's work at each launch. */
const [MOST_REGIONS, MOST_OPERATIONS] = [16, 64];

/** The regions of fields that some accesses touch, each once. */
export function regionsIn(accesses: readonly MemoryStatement[]): Region[] {
  const inFields = accesses.filter(({ access }) => access.plane.buffer.role === "field");
  return [...Map.groupBy(inFields, ({ access }) => access.plane)].flatMap(([plane, own]) => {
    const keys = merged(own.map(({ access }) => access.indices.map(keyIfKnown)));
    if (keys.some((row) => !row.some(Boolean))) return [wholeOf(plane, own[0].at)];
    const regions = new Map(own.map(({ access, at }, k) => {
      const indices = access.indices.map((index, axis) => keys[k][axis] ? index : undefined);
      return [keys[k].join(), { plane, indices, at }];
    }));
    return [...regions.values()];
  });
}

type Keys = readonly (string | undefined)[];

/** Reduces the number of regions by dropping the index of the axis along which most differ. */
function merged(regions: readonly Keys[]): readonly Keys[] {
  if (new Set(regions.map(String)).size <= MOST_REGIONS) return regions;
  const spreads = regions[0].map((_, axis) => new Set(regions.map((keys) => keys[axis])).size);
  const widest = spreads.indexOf(Math.max(...spreads));
  return merged(regions.map((keys) => keys.with(widest, undefined)));
}

export function wholeOf(plane: Plane, at: Origin): Region {
  return { plane, indices: plane.axes.map(() => undefined), isWhole: true, at };
}

/** A key for value numbering, if a few integer operations compute the value from the arguments. */
function keyIfKnown(root: Value): string | undefined {
  let operations = 0;
  function keyOf(value: Value): string | undefined {
    if (value.type[0] === "f") return undefined;
    if (value.op === "constant") return String(value.value);
    if (value.op === "argument") {
      return ["value", "extent"].includes(value.source.kind) ? `#${value.slot}` : undefined;
    }
    if (value.op !== "operation" || ++operations > MOST_OPERATIONS) return undefined;
    const keys = value.operands.map(keyOf);
    return keys.every(Boolean) ? `${value.operator} ${value.type}(${keys.join(" ")})` : undefined;
  }
  return keyOf(root);
}

export const isKnownToHost = (value: Value): boolean => keyIfKnown(value) !== undefined;

/** The extents of the axes that a region spans. */
export function freeExtents({ plane, indices }: Region): number[] {
  return plane.axes.flatMap((axis, k) => indices[k] ? [] : [fixed(extentOf(axis))]);
}

const evaluators = new WeakMap<Region, ReturnType<typeof evaluator>[]>();

export function boxOf(region: Region, read: ArgumentReader): Box {
  if (region.isWhole) return WHOLE;
  if (!evaluators.has(region)) evaluators.set(region, region.indices.map((v) => v && evaluator(v)));
  return evaluators.get(region)!.map((evaluate) => evaluate && Number(evaluate(read)));
}

export function intersect(a: Box, b: Box): boolean {
  return a.every((index, axis) => index === undefined || (b[axis] ?? index) === index);
}
