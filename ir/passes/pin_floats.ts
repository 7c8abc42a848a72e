/**
 * The derivatives of a parallel minimum or maximum find the iteration that won by computing each
 * value again, and so must get the same bits. But our passes, a C compiler and a GPU's driver may
 * each fold, fuse or reorder floats in one task and not in another. So in such a kernel every
 * operand is pinned, which leaves them only single operations on unknown numbers.
 *
 * @module
 */

import { SCRATCH } from "../layout.ts";
import type { Atomic, Kernel, Operation, Statement, Value } from "../nodes.ts";
import type { Operator } from "../operators.ts";
import { rewrite } from "../rewriter.ts";
import { isFloat, unsignedOf } from "../scalar.ts";
import { addArgument } from "../values.ts";
import { accessesIn } from "../walk.ts";

const LEFT_ALONE: readonly Operator[] = ["pin", "customJvp", "gaugeAngle", "select", "bitcast"];

/** Whether it is an atomic minimum or maximum of floats. */
export const isContest = (s: Statement): s is Atomic =>
  s.op === "atomic" && isFloat(s.type) && (s.operator === "min" || s.operator === "max");

/** Makes a kernel exact if it has a parallel minimum or maximum that may be differentiated. */
export function pinContests(kernel: Kernel): Kernel {
  const isExact = accessesIn(kernel.body).some(({ access }) => access.plane.needsGrad) &&
    accessesIn(kernel.body.filter(({ op }) => op === "parallel"))
      .some((s) => isContest(s) && (s.access.plane.needsGrad || s.access.plane.buffer === SCRATCH));
  return isExact ? pinOperands({ ...kernel, isExact }) : kernel;
}

export function pinOperands(kernel: Kernel): Kernel {
  return rewrite(kernel, (s, r) => {
    if (s.op !== "operation" || LEFT_ALONE.includes(s.operator)) return r.copy(s);
    const pinned = (v: Value): Value =>
      isFloat(v.type) && v.op !== "constant" && !isPin(v) ? r.op("pin", v) : v;
    const operands = r.values(s.operands).map(pinned);
    if (s.operator !== "mad") return r.operation(s.operator, operands, s.type);
    return r.op("add", pinned(r.op("mul", operands[0], operands[1])), operands[2]);
  });
}

const isPin = (v: Value | Statement): v is Operation =>
  v.op === "operation" && v.operator === "pin";

/** Turns each pin into an `xor` with a 0 that no compiler can see. */
export function lowerPins(kernel: Kernel): Kernel {
  const parameters = [...kernel.arguments];
  const zero = addArgument(parameters, "zero", "u32", { kind: "opaque", value: 0 });
  return rewrite({ ...kernel, arguments: parameters }, (s, r) => {
    if (!isPin(s)) return r.copy(s);
    const bits = r.bitcast(r.value(s.operands[0]), unsignedOf(s.type));
    return r.bitcast(r.op("xor", bits, r.cast(zero, bits.type)), s.type);
  });
}

/** For JavaScript, whose functions are those that we fold with, and which never reorders. */
export function dropPins(kernel: Kernel): Kernel {
  return rewrite(kernel, (s, r) => isPin(s) ? r.value(s.operands[0]) : r.copy(s));
}
