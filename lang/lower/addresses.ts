/** Where a number lies in a local array or a constant table, and how a run-time index finds one. */

import type { Builder } from "../../ir/builder.ts";
import { extentOf, fixed, type Plane } from "../../ir/layout.ts";
import type { Value, Variable } from "../../ir/nodes.ts";
import type { AtomicOperator } from "../../ir/operators.ts";
import type { ScalarType } from "../../ir/scalar.ts";
import { constant } from "../../ir/values.ts";

/** A run-time index into at most this many items becomes selects, which keep them in registers. */
export const MOST_SELECTS = 8;

/** A run-time index, whose valid values are from 0 to `count - 1`. */
interface Step {
  readonly index: Value;
  readonly stride: number;
  readonly count: number;
}

/** Item `offset + Σ index × stride` of a local array or a table. */
export interface Address {
  readonly memory: Variable | Plane;
  readonly offset: number;
  readonly steps: readonly Step[];
}

/**
 * An array has two more items than its user sees, so that an index out of range needs no branch:
 * such a read goes to the first, which stays 0, and such a write to the second.
 */
const SPARE_ITEMS = 2;

/** Declares an array, and gives the address of each item. */
export function declareArray(
  b: Builder,
  type: ScalarType,
  name: string,
  length: number,
): Address[] {
  const memory = b.array(type, name, length + SPARE_ITEMS);
  return Array.from({ length }, (_, offset) => ({ memory, offset, steps: [] }));
}

/** The address of `options[index]`, if the options are evenly spaced in one array or table. */
export function indexed(
  options: readonly (Address | undefined)[],
  index: Value,
): Address | undefined {
  const [first, second = first] = options;
  if (!first || !second) return undefined;
  const stride = second.offset - first.offset;
  const isEven = options.every((option, k) =>
    option?.memory === first.memory && option.offset === first.offset + k * stride &&
    haveSameSteps(option, first)
  );
  const step = { index, stride, count: options.length };
  return isEven ? { ...first, steps: [...first.steps, step] } : undefined;
}

function haveSameSteps({ steps: a }: Address, { steps: b }: Address): boolean {
  return a.length === b.length &&
    a.every(({ index, stride, count }, k) =>
      index === b[k].index && stride === b[k].stride && count === b[k].count
    );
}

/** Out of range, it gives 0. */
export function readAt(b: Builder, address: Address): Value {
  const { memory, steps } = address;
  if ("op" in memory) return b.getItem(memory, positionOf(b, address, memory.length! - 2));
  // An index that spans the whole table needs no test, since a load out of range gives 0.
  const isWhole = steps.length === 1 && steps[0].stride === 1 &&
    steps[0].count === fixed(extentOf(memory.axes[0]));
  return b.load({
    plane: memory,
    indices: [isWhole ? steps[0].index : positionOf(b, address, -1)],
  });
}

/** For an item of an array. */
export function writeAt(b: Builder, address: Address, value: Value): void {
  b.setItem(address.memory as Variable, writablePosition(b, address), value);
}

/** For an item of an array that the iterations of a parallel loop share. Gives the old value. */
export function updateAt(
  b: Builder,
  address: Address,
  operator: AtomicOperator,
  value: Value,
): Value {
  const old = b.update(operator, address.memory as Variable, value, writablePosition(b, address));
  return b.select(isInRange(b, address), old, 0);
}

function writablePosition(b: Builder, address: Address): Value {
  return positionOf(b, address, (address.memory as Variable).length! - 1);
}

function isInRange(b: Builder, { steps }: Address): Value {
  return b.and(...steps.map(({ index, count }) => b.op("lt", b.cast(index, "u32"), count)));
}

function positionOf(b: Builder, address: Address, outside: number): Value {
  const position = address.steps.reduce<Value>(
    (sum, { index, stride }) => b.op("add", sum, b.op("mul", index, stride)),
    constant("i32", address.offset),
  );
  return b.select(isInRange(b, address), position, outside);
}
