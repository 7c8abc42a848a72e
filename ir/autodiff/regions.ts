/** The part of a field that an access can touch in one launch, such as `x[t + 1][*]`. */

import { evaluator } from "../analysis/extents.ts";
import { extentOf, fixed, type Plane } from "../layout.ts";
import type { Argument, MemoryStatement, Origin, Value } from "../nodes.ts";
import type { Datum } from "../scalar.ts";

export interface Region {
  readonly plane: Plane;
  /** For each axis, the index if the arguments alone decide it. */
  readonly indices: readonly (Value | undefined)[];
  /** Set if no axis has an index. A tape asks that of every region at every call. */
  readonly isWhole?: boolean;
  readonly at: Origin;
}

/** A region in one launch. It spans the axes that it has no index for. */
export type Box = readonly (number | undefined)[];
export const WHOLE: Box = [];

/** A plane that is touched in more different places counts as touched everywhere. */
const MOST_REGIONS = 16;

/** The regions of fields that some accesses touch, each once. */
export function regionsIn(accesses: readonly MemoryStatement[]): Region[] {
  const inFields = accesses.filter(({ access }) => access.plane.buffer.role === "field");
  return [...Map.groupBy(inFields, ({ access }) => access.plane)].flatMap(([plane, own]) => {
    const regions = new Map(own.map(({ access, at }) => {
      const keys = access.indices.map((index) => keyIfFixed(index));
      const indices = access.indices.map((index, axis) => keys[axis] ? index : undefined);
      return [keys.join(), { plane, indices, at }];
    }));
    const hasWhole = [...regions.values()].some(({ indices }) => indices.every((index) => !index));
    return hasWhole || regions.size > MOST_REGIONS
      ? [wholeOf(plane, own[0].at)]
      : [...regions.values()];
  });
}

export function wholeOf(plane: Plane, at: Origin): Region {
  return { plane, indices: plane.axes.map(() => undefined), isWhole: true, at };
}

/** Text that is equal for equal values, if a few integer operations make it from the arguments. */
function keyIfFixed(value: Value, depth: number = 6): string | undefined {
  if (value.type[0] === "f") return undefined;
  if (value.op === "constant") return String(value.value);
  if (value.op === "argument") return value.source.kind === "value" ? `#${value.slot}` : undefined;
  if (value.op !== "operation" || depth === 0) return undefined;
  const keys = value.operands.map((operand) => keyIfFixed(operand, depth - 1));
  return keys.every(Boolean) ? `${value.operator} ${value.type}(${keys.join(" ")})` : undefined;
}

/** The extents of the axes that a region spans. */
export function freeExtents({ plane, indices }: Region): number[] {
  return plane.axes.flatMap((axis, k) => indices[k] ? [] : [fixed(extentOf(axis))]);
}

const evaluators = new WeakMap<Region, ReturnType<typeof evaluator>[]>();

export function boxOf(region: Region, read: (argument: Argument) => Datum): Box {
  if (region.isWhole) return WHOLE;
  if (!evaluators.has(region)) evaluators.set(region, region.indices.map((v) => v && evaluator(v)));
  return evaluators.get(region)!.map((evaluate) => evaluate && Number(evaluate(read)));
}

export function intersect(a: Box, b: Box): boolean {
  return a.every((index, axis) => index === undefined || (b[axis] ?? index) === index);
}
