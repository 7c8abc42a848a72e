/** Makes the values that belong to no block. */

import type { Argument, ArgumentSource, Constant, Counter, Value } from "./nodes.ts";
import { type Datum, isFloat, round, type ScalarType, wrap } from "./scalar.ts";

let lastId = 0;

export function freshId(): number {
  return ++lastId;
}

/** `value` is rounded or wrapped to `type`; for an integer type it must be whole. */
export function constant(type: ScalarType, value: Datum): Constant {
  const held = type === "bool" ? Number(value) : (isFloat(type) ? round : wrap)(value, type);
  return { op: "constant", id: freshId(), type, value: held };
}

export const TRUE: Constant = constant("bool", 1);
export const FALSE: Constant = constant("bool", 0);

export function counter(name?: string): Counter {
  return { op: "counter", id: freshId(), type: "i32", name };
}

/** Appends an argument to a kernel's list. */
export function addArgument(
  list: Argument[],
  name: string,
  type: ScalarType,
  source: ArgumentSource,
): Argument {
  list.push({ op: "argument", id: freshId(), type, name, slot: list.length, source });
  return list[list.length - 1];
}

/** Whether `value` is this constant. 0 and -0 differ. */
export function isConstant(value: Value, wanted: number): boolean {
  return value.op === "constant" && Object.is(Number(value.value), wanted);
}

/** Equal for two values exactly when they are the same value or the same constant. */
export function keyOf(value: Value): string {
  if (value.op !== "constant") return `#${value.id}`;
  return `${value.type}:${Object.is(value.value, -0) ? "-0" : value.value}`;
}
