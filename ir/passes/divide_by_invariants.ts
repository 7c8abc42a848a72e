/**
 * Replaces an integer division by a loop invariant with a product, by Barrett's method. The
 * reciprocal ⌊(2ⁿ − 1) / d⌋ is computed once, before the loop. The high half of its product with a
 * dividend is the quotient or one less, and the remainder shows which.
 *
 * @module
 */

import { invarianceTest } from "../analysis/atomics.ts";
import type { Builder } from "../builder.ts";
import { withoutSplat } from "../lane_operations.ts";
import type { Kernel, Operation, Parallel, Statement, Value } from "../nodes.ts";
import { Rewriter } from "../rewriter.ts";
import { bitsOf, isInteger, isPowerOfTwo, isSigned, limitsOf, unsignedOf } from "../scalar.ts";
import { constant, keyOf } from "../values.ts";
import { statementsIn, tasksOf } from "../walk.ts";

interface Divisor {
  readonly value: Value;
  /** The absolute value as an unsigned integer, or 1 in place of 0. */
  readonly size: Value;
  readonly reciprocal: Value;
}

export function divideByInvariants(kernel: Kernel): Kernel {
  const body = tasksOf(kernel).map((task) => task.op === "parallel" ? inLoop(kernel, task) : task);
  return { ...kernel, body };
}

/** Returns a test for the divisions of a loop that this pass replaces. */
export function invariantDivisionTest(loop: Parallel): (s: Statement) => s is Operation {
  const isInvariant = invarianceTest(loop);
  return (s): s is Operation => {
    if (s.op !== "operation" || s.operator !== "div" && s.operator !== "rem") return false;
    const [dividend, divisor] = s.operands.map(withoutSplat);
    if (!isInteger(s.type) || isInvariant(dividend) || !isInvariant(divisor)) return false;
    // C compilers do as much for a constant, but not in vectors of 64-bit lanes.
    return divisor.op !== "constant" || bitsOf(s.type) === 64 && !isPowerOfTwo(divisor.value);
  };
}

function inLoop(kernel: Kernel, loop: Parallel): Parallel {
  const { prologue, body, vectorised } = loop;
  const isChosen = invariantDivisionTest(loop);
  const chosen = statementsIn([...body, ...vectorised?.body ?? []]).filter(isChosen);
  if (chosen.length === 0) return loop;
  const divisorOf = ({ operands }: Operation): Value => withoutSplat(operands[1]);
  const divisors = new Map<string, Divisor>();
  const r: Rewriter = new Rewriter(
    kernel,
    (s) =>
      isChosen(s)
        ? divided(r, s, r.value(s.operands[0]), divisors.get(keyOf(divisorOf(s)))!)
        : r.copy(s),
  );
  const before = r.collect(() => {
    for (const [key, [first]] of Map.groupBy(chosen, (s) => keyOf(divisorOf(s)))) {
      const value = r.recompute(divisorOf(first), (v) => prologue.some((s) => s === v));
      const size = r.op("max", magnitude(r, value), 1);
      const reciprocal = r.op("div", constant(size.type, limitsOf(size.type)[1]), size);
      divisors.set(key, { value, size, reciprocal });
    }
  });
  return {
    ...loop,
    prologue: [...prologue, ...before],
    body: r.block(body),
    vectorised: vectorised && { ...vectorised, body: r.block(vectorised.body) },
  };
}

const magnitude = (b: Builder, value: Value): Value =>
  isSigned(value.type) ? b.cast(b.op("abs", value), unsignedOf(value.type)) : value;

function divided(
  b: Builder,
  { operator, type }: Operation,
  dividend: Value,
  divisor: Divisor,
): Value {
  const { value, size, reciprocal } = divisor;
  const whole = magnitude(b, dividend);
  const estimate = b.op("mulhi", whole, reciprocal);
  const rest = b.op("sub", whole, b.op("mul", estimate, size));
  const withSignOf = (sign: () => Value, unsigned: Value): Value => {
    const result = b.cast(unsigned, type);
    return isSigned(type) ? b.select(b.op("lt", sign(), 0), b.op("neg", result), result) : result;
  };
  // If `rest` is below the divisor already, their difference wraps around and is larger.
  if (operator === "rem") {
    return withSignOf(() => dividend, b.op("min", rest, b.op("sub", rest, size)));
  }
  const quotient = b.select(b.op("lt", rest, size), estimate, b.op("add", estimate, 1));
  const signed = withSignOf(() => b.op("xor", dividend, value), quotient);
  return b.op("and", signed, b.op("neg", b.cast(b.op("ne", value, 0), type)));
}
