/** The kinds of parameter that a kernel or `ti.func` can declare, beyond the types of values. */

import { dataTypeOf } from "../../lang/builtins/define.ts";
import type { DataType } from "../../lang/data_type.ts";
import { shown } from "../options.ts";

/** A parameter that is fixed at compile time. */
export interface Template<T> {
  /** What the body sees. Only TypeScript sees this. */
  readonly "~template": T;
}

export class ArrayParameter {
  readonly kind = "array";

  constructor(readonly element: DataType, readonly rank: number) {}
}

export const TEMPLATE = { kind: "template" } as const;

export type Declared = typeof TEMPLATE | ArrayParameter | {
  readonly kind: "value";
  readonly type: DataType;
};

/**
 * A parameter that takes a field, a function or a constant. A kernel is compiled once for each
 * distinct value. In `ti.func`, it passes by reference.
 *
 * @example
 * ```ts
 * import * as ti from "titano";
 *
 * await ti.init();
 * const scale = ti.kernel([ti.template<ti.Field<number, 1>>(), ti.f32], (x, factor) => {
 *   for (const i of x) x[i] *= factor;
 * });
 * await scale(ti.field(ti.f32, 8), 2);
 * ```
 */
// deno-lint-ignore no-explicit-any
export function template<T = any>(): Template<T> {
  return TEMPLATE as unknown as Template<T>;
}

export function declaredParameters(types: readonly unknown[]): Declared[] {
  return types.map((given, position): Declared => {
    if (given === TEMPLATE || given instanceof ArrayParameter) return given as Declared;
    const type = dataTypeOf(given);
    if (type) return { kind: "value", type };
    const hint = given === template ? " Call it: ti.template()." : "";
    throw new TypeError(
      `Argument type ${
        position + 1
      } must be a type such as ti.f32, ti.template() or ti.types.ndarray(…), but is ${
        shown(given)
      }.${hint}`,
    );
  });
}
