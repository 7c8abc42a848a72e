/** What `for…of` runs over. */

import { fromHost } from "../from_host.ts";
import { settlerOf } from "../layout_nodes.ts";
import type { Builtin } from "../lower/functions.ts";
import { STATIC } from "../lower/static.ts";
import { checkArity, onHost, toHost } from "../semantics/host_values.ts";
import { type Context, refuse } from "../semantics/numbers.ts";
import { asNumber, itemsOf } from "../semantics/shapes.ts";
import {
  AS_TERM,
  describe,
  type Host,
  isNumeric,
  knownValue,
  literal,
  type Numeric,
  type Range,
  type Term,
  vector,
} from "../terms.ts";
import type { IndexVector } from "../value_types.ts";
import { defineBuiltin } from "./define.ts";

/** What a loop over `N` dimensions yields: a number for one, and else a vector. */
export type IndexOf<N extends number> = N extends 1 ? number : IndexVector<N>;

/** Indices in `N` dimensions. A `for…of` over them at a kernel's top level is parallel. */
export interface Indices<N extends number> extends Iterable<IndexOf<N>> {
  /** The number of dimensions. Only TypeScript sees it. */
  readonly "~rank"?: N;
  /** What a loop yields. */
  [Symbol.iterator](unused?: never): Iterator<IndexOf<N>>;
}

/** An axis from 0 up to a number, or `[begin, end]`. */
export type Bounds = number | readonly number[];

class HostRange {
  constructor(readonly range: Range | Host) {}

  [AS_TERM](): Term {
    return this.range;
  }

  *[Symbol.iterator](): Iterator<unknown> {
    if (this.range.kind === "host") throw new TypeError("Only a kernel can loop over a node.");
    const { over, isGrouped } = this.range;
    if ("kind" in over) throw new TypeError("Only a kernel can loop over a field.");
    function* from(indices: number[], axes: number[][]): Generator<number[]> {
      if (axes.length === 0) return yield indices;
      for (let k = axes[0][0]; k < axes[0][1]; k++) yield* from([...indices, k], axes.slice(1));
    }
    for (const indices of from([], over.map((axis) => axis.map((n) => Number(knownValue(n)))))) {
      yield over.length === 1 && !isGrouped
        ? indices[0]
        : toHost(vector(indices.map((k) => literal(k))));
    }
  }
}

function defineRange<F>(
  name: string,
  arity: Builtin["arity"],
  call: (cx: Context, args: Term[]) => Range | Host,
): F {
  return defineBuiltin({ name, arity, call }, (...args: unknown[]) => {
    const fault = checkArity(name, arity, args.length);
    if (fault) throw new TypeError(fault);
    return new HostRange(onHost((cx) => call(cx, args.map((arg) => fromHost(arg)))));
  });
}

function axis(cx: Context, bounds: readonly Term[]): [Numeric, Numeric] {
  const [first, second] = bounds.map((bound) => asNumber(cx, bound, "A range's bound"));
  return second ? [first, second] : [literal(0), first];
}

/**
 * The integers from `begin`, or 0, up to but not including `end`.
 *
 * @example
 * ```ts
 * import * as ti from "titano";
 *
 * await ti.init();
 * const squares = ti.field(ti.i32, 8);
 * await ti.kernel(() => {
 *   for (const i of ti.range(2, 8)) squares[i] = i * i;
 * })();
 * ```
 */
export const range: {
  (end: number): Indices<1>;
  (begin: number, end: number): Indices<1>;
} = defineRange("ti.range", [1, 2], (cx, args) => ({ kind: "range", over: [axis(cx, args)] }));

/**
 * Every combination of up to 8 ranges, as in `ti.ndrange(4, [1, n - 1])`. The last index varies
 * fastest.
 */
export const ndrange: <const Axes extends readonly Bounds[]>(
  ...axes: Axes
) => Indices<Axes["length"]> = defineRange("ti.ndrange", [1, 8], (cx, args) => {
  const over = args.map((arg) => {
    const bounds = isNumeric(arg) ? [arg] : itemsOf(arg);
    if (bounds?.length === 2 || isNumeric(arg)) return axis(cx, bounds!);
    return refuse(cx, `An axis must be a number or [begin, end], but is ${describe(arg)}.`);
  });
  return { kind: "range", over };
});

/** The indices of a field, array, node or range as vectors, even in one dimension. */
export const grouped: <N extends number>(indices: Indices<N>) => Iterable<IndexVector<N>> =
  defineRange("ti.grouped", [1, 1], (cx, [term]) => {
    if (term.kind === "grid") return { kind: "range", over: term, isGrouped: true };
    if (term.kind === "range" || term.kind === "host" && settlerOf(term.value)) {
      return { ...term, isGrouped: true };
    }
    return refuse(cx, `ti.grouped takes a field, an array or a range, but got ${describe(term)}.`);
  });

/**
 * Decides an `if`, or unrolls a `for…of`, at compile time. A loop directly inside can still be
 * parallel.
 */
const static_: <T>(value: T) => T = defineBuiltin(STATIC, (value: unknown) => value);
export { static_ as static };
