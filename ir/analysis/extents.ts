/** A parallel loop's size, and what a launcher needs in order to know it. */

import type { Argument, Parallel, Value } from "../nodes.ts";
import { OPERATORS } from "../operators.ts";
import type { Datum } from "../scalar.ts";
import { sliceFor } from "../walk.ts";

/** An extent or a bound, or NaN if only the launch knows it. */
export const lengthOf = (extent: Value): number =>
  extent.op === "constant" ? Number(extent.value) : NaN;

/** How many iterations a loop has, or NaN if only the launch knows. */
export const iterationsOf = ({ extents }: Pick<Parallel, "extents">): number =>
  extents.reduce((count, extent) => count * lengthOf(extent), 1);

/** The loop with no work left in it but that of computing its extents. */
export function sliceForExtents(loop: Parallel): Parallel {
  const prologue = sliceFor(loop.extents, loop.prologue);
  return {
    ...loop,
    prologue,
    body: [],
    accumulators: [],
    epilogue: [],
    privates: [],
    vectorised: undefined,
  };
}

/** A function that computes `value` on the host, unless it depends on memory. */
export function evaluator(
  value: Value,
): ((read: (argument: Argument) => Datum) => Datum) | undefined {
  if (value.op === "constant") return () => value.value;
  if (value.op === "argument") return (read) => read(value);
  if (value.op !== "operation") return undefined;
  const operands = value.operands.map(evaluator);
  if (!operands.every((operand) => operand !== undefined)) return undefined;
  // A device's floats may differ from the host's in the last bit, and both must get one size.
  if (value.operands.some(({ type }) => type[0] === "f")) return undefined;
  const { type } = value.operands[operands.length - 1];
  return (read) =>
    OPERATORS[value.operator].fold(operands.map((operand) => operand(read)), type, value.type);
}
