/**
 * Optimisation barriers on floats, for kernels whose min/max reductions may be differentiated.
 *
 * The derivative of such a reduction finds the winning iteration by recomputing each operand and
 * comparing it with the result, so it must get the same bits. But our passes, a C compiler and a
 * GPU's driver may each fold, fuse or reorder floats in one task and not in another. A barrier on
 * every operand leaves them only single operations on unknown numbers.
 *
 * Recording the winner's index would not do instead. The value and the index must change in one
 * atomic step, but WebGPU's atomics have 32 bits, and finding the index in a second pass compares
 * recomputed bits again. And `kernel.grad` has no tape, so every plain call would have to keep an
 * index for each cell of the result, with the counters of all the loops around the reduction.
 *
 * @module
 */

import { isScratch } from "../layout.ts";
import type { Atomic, Kernel, Operation, Statement, Value } from "../nodes.ts";
import type { Operator } from "../operators.ts";
import { rewrite } from "../rewriter.ts";
import { isFloat, unsignedOf } from "../scalar.ts";
import { addArgument } from "../values.ts";
import { accessesIn } from "../walk.ts";

const LEFT_ALONE: readonly Operator[] = ["barrier", "customJvp", "gaugeAngle", "select", "bitcast"];

/** Whether it is an atomic minimum or maximum of floats. */
export const isMinMaxReduction = (s: Statement): s is Atomic =>
  s.op === "atomic" && isFloat(s.type) && (s.operator === "min" || s.operator === "max");

/** Inserts barriers if the kernel has a parallel min/max reduction that may be differentiated. */
export function protectMinMaxReductions(kernel: Kernel): Kernel {
  const hasStrictFloats = accessesIn(kernel.body).some(({ access }) => access.plane.needsGrad) &&
    accessesIn(kernel.body.filter(({ op }) => op === "parallel"))
      .some((s) => isMinMaxReduction(s) && (s.access.plane.needsGrad || isScratch(s.access.plane)));
  return hasStrictFloats ? insertBarriers({ ...kernel, hasStrictFloats }) : kernel;
}

export function insertBarriers(kernel: Kernel): Kernel {
  return rewrite(kernel, (s, r) => {
    if (s.op !== "operation" || LEFT_ALONE.includes(s.operator)) return r.copy(s);
    const opaque = (v: Value): Value =>
      isFloat(v.type) && v.op !== "constant" && !isBarrier(v) ? r.op("barrier", v) : v;
    const operands = r.values(s.operands).map(opaque);
    if (s.operator !== "mad") return r.operation(s.operator, operands, s.type);
    return r.op("add", opaque(r.op("mul", operands[0], operands[1])), operands[2]);
  });
}

const isBarrier = (v: Value | Statement): v is Operation =>
  v.op === "operation" && v.operator === "barrier";

/** Turns each barrier into an `xor` with an argument that is always 0, unknown to any compiler. */
export function lowerBarriers(kernel: Kernel): Kernel {
  const parameters = [...kernel.arguments];
  const zero = addArgument(parameters, "zero", "u32", { kind: "opaque", value: 0 });
  return rewrite({ ...kernel, arguments: parameters }, (s, r) => {
    if (!isBarrier(s)) return r.copy(s);
    const bits = r.bitcast(r.value(s.operands[0]), unsignedOf(s.type));
    return r.bitcast(r.op("xor", bits, r.cast(zero, bits.type)), s.type);
  });
}

/** For JavaScript, which never reorders floats, and whose `Math` is what constant folding uses. */
export function dropBarriers(kernel: Kernel): Kernel {
  return rewrite(kernel, (s, r) => isBarrier(s) ? r.value(s.operands[0]) : r.copy(s));
}
