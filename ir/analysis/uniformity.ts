/**
 * How values differ between neighbouring iterations of a parallel loop's last axis, which are the
 * ones that share a vector.
 *
 * @module
 */

import { rampOf, withoutSplat } from "../lane_operations.ts";
import type {
  Access,
  Block,
  Definition,
  Operation,
  Parallel,
  Value,
  Variable,
  While,
} from "../nodes.ts";
import type { Operator } from "../operators.ts";
import { bitsOf, isFloat, isInteger } from "../scalar.ts";
import { operandsOf } from "../walk.ts";
import { variablesOnlyReadIn } from "./liveness.ts";

/**
 * The stride from each lane to the next: 0 for a uniform value, another integer for a linear one,
 * and `VARYING` for anything else.
 */
export type Stride = number | typeof VARYING;
export const VARYING = "varying";

export type Uniformity = (value: Value | Variable) => Stride;

/** Whether lanes reach cells that are neither one and the same, nor neighbours along the last axis. */
export function isGather({ indices }: Access, strideOf: Uniformity): boolean {
  return indices.some((index, axis) =>
    strideOf(index) !== 0 && (strideOf(index) !== 1 || axis < indices.length - 1)
  );
}

/** The stride of an index in code that is vectorised already. */
export const strideOfIndex = (index: Value): Stride =>
  withoutSplat(index).isVector ? rampOf(index)?.stride ?? VARYING : 0;

export function analyseUniformity(loop: Parallel): Uniformity {
  const strides = new Map<Value | Variable, Stride>();
  const strideOf: Uniformity = (value) => strides.get(value) ?? 0;
  const isUniform = (value: Value | Variable): boolean => strideOf(value) === 0;
  /** How many divergent branches and loops are around each variable's declaration. */
  const depths = new Map<Variable, number>();
  const confined = new Map<While, Variable[]>();
  let changed = true;

  function vary(value: Value | Variable): void {
    changed ||= strideOf(value) !== VARYING;
    strides.set(value, VARYING);
  }

  function strideOfDefinition(s: Definition): Stride {
    if (s.op === "operation") return strideOfOperation(s, strideOf);
    if (s.op === "get") return strideOf(s.variable);
    if (s.op === "getItem") return isUniform(s.variable) && isUniform(s.index) ? 0 : VARYING;
    if (s.op !== "load") return VARYING;
    const { indices, guard } = s.access;
    return indices.every(isUniform) && (!guard || isUniform(guard)) ? 0 : VARYING;
  }

  /**
   * A variable that only this loop reads can stay uniform, since its value does not matter in the
   * lanes that have left the loop.
   */
  function followLoop(inner: While, depth: number): void {
    if (!confined.has(inner)) confined.set(inner, variablesOnlyReadIn(inner, [loop]));
    for (const variable of confined.get(inner)!) depths.set(variable, depth);
  }

  function visit(block: Block, depth: number): void {
    const under = (...tests: (Value | Variable | undefined)[]): number =>
      tests.every((test) => !test || isUniform(test)) ? depth : depth + 1;
    for (const s of block) {
      if (s.op === "variable") depths.set(s, depth);
      else if (s.op === "set" || s.op === "setItem") {
        // Under a mask only some lanes take the new value, so even a uniform one makes them differ.
        if (!operandsOf(s).every(isUniform) || depth > depths.get(s.variable)!) vary(s.variable);
      } else if (s.op === "if") {
        // All lanes take the same version of a loop's body, so that branch never diverges.
        for (const arm of [s.then, s.otherwise]) {
          visit(arm, s.hint === "versioned" ? depth : under(s.condition));
        }
      } else if (s.op === "while") {
        for (const part of [s.header, s.body]) {
          if (!isUniform(s.condition)) followLoop(s, depth + 1);
          visit(part, under(s.condition));
        }
      } else if (s.op === "for") {
        // Lanes count in step, even if they leave at different times.
        changed ||= strideOf(s.counter) !== strideOf(s.begin);
        strides.set(s.counter, strideOf(s.begin));
        visit(s.body, under(s.begin, s.end, s.stop));
      } else if ("id" in s) {
        const stride = strideOfDefinition(s);
        changed ||= stride !== strideOf(s);
        strides.set(s, stride);
      }
    }
  }

  strides.set(loop.counters[loop.counters.length - 1], 1);
  for (const s of loop.prologue) if (s.op === "variable") vary(s);
  while (changed) {
    changed = false;
    visit(loop.body, 0);
  }
  return strideOf;
}

export function strideOfOperation(
  { operator, operands, type }: Operation,
  strideOf: Uniformity,
): Stride {
  const strides = operands.map(strideOf);
  if (strides.every((stride) => stride === 0)) return 0;
  const [a, b = 0] = strides;
  const isWord = [type, operands[0].type].every((t) => isInteger(t) && bitsOf(t) === 32);
  if (!isWord || a === VARYING || b === VARYING) return VARYING;
  const factor = operands[1]?.op === "constant" ? Number(operands[1].value) : 0;
  const linear: Partial<Record<Operator, number>> = {
    add: a + b | 0,
    sub: a - b | 0,
    neg: -a | 0,
    cast: a,
    mul: Math.imul(a, factor),
    shl: factor && a << factor,
  };
  // Strides that cancel give a uniform value from linear operands. That is rare, so it is treated
  // as varying.
  return linear[operator] || VARYING;
}

/**
 * Whether a few integer operations make a value from uniform and linear ones. Such an index is
 * clamped, wrapped or divided, and neighbouring lanes mostly still get neighbouring cells.
 */
export function isNearlyLinear(value: Value, strideOf: Uniformity, depth: number = 10): boolean {
  if (strideOf(value) !== VARYING) return [0, 1].includes(strideOf(value) as number);
  if (depth === 0 || value.op !== "operation") return false;
  const { operator, operands } = value;
  const isStrided = operator === "mul" && operands.some((operand) => strideOf(operand) === 1);
  return !isStrided && operator !== "xor" && operator !== "shl" &&
    operands.every((operand) =>
      !isFloat(operand.type) && isNearlyLinear(operand, strideOf, depth - 1)
    );
}
