/** Built-ins that control derivatives. They cost nothing in a kernel that is not differentiated. */

import { tangentAt } from "../../ir/autodiff/tangents.ts";
import type { Value } from "../../ir/nodes.ts";
import { isFloat } from "../../ir/scalar.ts";
import { invoke } from "../lower/calls.ts";
import { type Context, typeOf, valueAs } from "../semantics/numbers.ts";
import { elementwise } from "../semantics/shapes.ts";
import { literal, mapLeaves, type Numeric, scalar } from "../terms.ts";
import { kernelOnly, pure } from "./define.ts";

function customJvp(cx: Context, value: Numeric, carrier: Numeric): Numeric {
  const typed = [value, carrier].filter((number) => number.kind === "scalar");
  const type = typed.map((number) => typeOf(cx, number)).find(isFloat);
  if (!type) return value;
  const operands = [value, carrier].map((number) => valueAs(cx, number, type));
  return scalar(cx.builder.op("customJvp", ...operands), value.kind === "scalar" && value.isWhole);
}

/** The same number, vector, matrix or struct, with no gradient passing through it. */
export const stopGradient: <T>(value: T) => T = pure(
  "ti.stopGradient",
  [1, 1],
  (cx, [term]) => mapLeaves(term, (leaf) => customJvp(cx, leaf as Numeric, literal(0))),
);

/**
 * `value`, with the gradient of `carrier`, item by item. `ti.withGradientOf(Math.round(x), x)`
 * rounds, and yet lets the gradient through.
 */
export const withGradientOf: <T>(value: T, carrier: T) => T = pure(
  "ti.withGradientOf",
  [2, 2],
  (cx, args) => elementwise(cx, customJvp, args),
);

/** What `gaugeAngle` of `linear_algebra/derivatives.ts` is in a kernel. */
export const gaugeAngle: unknown = kernelOnly({
  name: "gaugeAngle",
  arity: [2, 2],
  call(cx, [isFree, cause]) {
    if (cause.kind !== "scalar") return literal(0);
    const flag = valueAs(cx, isFree as Numeric, cause.value.type);
    return scalar(cx.builder.op("gaugeAngle", flag, cause.value));
  },
});

/** What `tangentOf` of `linear_algebra/derivatives.ts` is in a kernel. */
export const tangentOf: unknown = kernelOnly({
  name: "tangentOf",
  arity: [2, 2],
  call(cx, [f, x]) {
    const type = typeOf(cx, x as Numeric);
    const image = (at: Value): Value => valueAs(cx, invoke(cx, f, [scalar(at)]) as Numeric, type);
    return scalar(tangentAt(cx.builder, valueAs(cx, x as Numeric, type), image));
  },
});
