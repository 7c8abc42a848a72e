/** The sets of indices that `for…of` runs over. */

import { type Digit, extentOf, fixed, type Plane } from "../../ir/layout.ts";
import { MAX_ITERATIONS, type Value } from "../../ir/nodes.ts";
import { fits } from "../../ir/scalar.ts";
import { sizesOf, type SparseNode } from "../../ir/sparse_tree.ts";
import { extentsFor, visit } from "../../ir/sparse/traverse.ts";
import { constant, FALSE } from "../../ir/values.ts";
import { product } from "../data_type.ts";
import { noteExposure } from "../hazards/wraparound.ts";
import { atLeast } from "../semantics/arithmetic.ts";
import { asIndex, refuse, typed } from "../semantics/numbers.ts";
import { type Grid, knownValue, literal, type Numeric, type Range } from "../terms.ts";
import type { Lowering } from "./lowering.ts";

export interface Domain {
  /** The extents of the nested counters, outermost first. None is negative. */
  readonly extents: Value[];
  /** The indices that the counters stand for. */
  indices(counters: readonly Value[]): Value[];
  /**
   * Integers that identify these indices whatever the layout, to seed random numbers: their
   * position in row-major order, or the indices themselves if that would not fit in 32 bits.
   */
  ordinal(indices: readonly Value[]): Value[];
}

/** A domain in which some values of the counters stand for inactive cells. */
export interface SparseDomain extends Omit<Domain, "indices"> {
  /** `isKept` is false for a cell that was deactivated after the last parallel loop. */
  visit(counters: readonly Value[]): { indices: Value[]; isMarked: Value; isKept: Value };
}

export function domainOf(cx: Lowering, { over }: Range): Domain {
  return "kind" in over ? cellsOf(cx, over) : box(cx, over);
}

/** The active cells of a node, with the indices of a field in it if `plane` is given. */
export function activeCellsOf(cx: Lowering, node: SparseNode, plane?: Plane): SparseDomain {
  const { builder: b } = cx;
  const shape = [...sizesOf(node).values()];
  const sizes = shape.map((size) => constant("i32", size));
  const starts = sizes.map((_, k) => constant("i32", plane?.axes[k].start ?? 0));
  return {
    extents: extentsFor(b, node),
    ordinal: product(shape) <= 2 ** 32
      ? rowMajor(cx, starts, sizes)
      : (indices) => indices.map((index, k) => b.op("sub", index, starts[k])),
    visit(counters) {
      const found = visit(b, node, counters);
      const indices = found.indices.map((index, k) => b.op("add", index, starts[k]));
      if (plane) cx.sparse.visiting({ plane, indices }, found.contents);
      return { ...found, indices };
    },
  };
}

function rowMajor(cx: Lowering, starts: Value[], extents: Value[]): Domain["ordinal"] {
  const { builder: b } = cx;
  return (indices) => [
    indices.reduce(
      (sum, index, k) => b.op("add", b.op("mul", sum, extents[k]), b.op("sub", index, starts[k])),
      constant("i32", 0),
    ),
  ];
}

function bound(cx: Lowering, number: Numeric): Value {
  noteExposure(cx.hazards, number, "used as a loop's bound");
  const value = asIndex(cx, number, "A range's bound");
  const known = knownValue(number);
  if (known !== undefined && !fits(known, "i32")) {
    refuse(cx, `A range's bounds must fit in an i32, but this one is ${known}.`);
  }
  return value;
}

/** Whether a bound that is known only at run time is too large for an `i32`. */
function isBeyondIndices(cx: Lowering, number: Numeric): Value {
  if (knownValue(number) !== undefined) return FALSE;
  return atLeast(cx, number, literal(MAX_ITERATIONS + 1)).value;
}

function box(cx: Lowering, axes: readonly (readonly [Numeric, Numeric])[]): Domain {
  const { builder: b } = cx;
  const starts = axes.map(([begin]) => bound(cx, begin));
  const extents = axes.map(([, last], k) => {
    const begin = starts[k];
    const isCut = isBeyondIndices(cx, last);
    b.failIf(
      isCut,
      "A range's bounds must fit in an i32, but this one is ",
      typed(cx, last).value,
      ".",
    );
    const end = b.select(isCut, begin, bound(cx, last));
    const extent = b.op("sub", b.op("max", end, begin), begin);
    const mayWrap = !(begin.op === "constant" && begin.value >= 0);
    if (mayWrap) tooLongIf(cx, b.op("lt", extent, 0));
    return mayWrap ? b.op("max", extent, 0) : extent;
  });
  return {
    extents,
    indices: (counters) => counters.map((counter, k) => b.op("add", counter, starts[k])),
    ordinal: rowMajor(cx, starts, extents),
  };
}

/** Visits a field in the order of its memory. */
function cellsOf(cx: Lowering, { planes: [{ axes }] }: Grid): Domain {
  const { builder: b } = cx;
  const digits = axes.flatMap((axis) => axis.digits);
  // An axis of one cell goes outermost, where it cannot keep the loop from being vectorised.
  const strideOf = ({ stride }: Digit): number => fixed(stride) || Number.MAX_SAFE_INTEGER;
  const isFixed = digits.every(({ stride }) => !Number.isNaN(fixed(stride)));
  const order: Digit[] = isFixed ? digits.toSorted((x, y) => strideOf(y) - strideOf(x)) : digits;
  const starts = axes.map(({ start }) => constant("i32", start));
  return {
    extents: order.map(({ extent }) => b.sizeValue(extent)),
    indices: (counters) =>
      axes.map((axis, k) => {
        const position = axis.digits.reduce<Value>(
          (high, digit) =>
            b.op(
              "add",
              b.op("mul", high, b.sizeValue(digit.extent)),
              counters[order.indexOf(digit)],
            ),
          constant("i32", 0),
        );
        return b.op("add", position, starts[k]);
      }),
    ordinal: (indices) =>
      rowMajor(cx, starts, axes.map((axis) => b.sizeValue(extentOf(axis))))(indices),
  };
}

/**
 * The extents of a parallel loop. With too many iterations, the kernel fails and they are all 0.
 */
export function withinLimit(cx: Lowering, extents: readonly Value[]): Value[] {
  const { builder: b } = cx;
  let count = extents[0];
  let isOver = b.or();
  for (const extent of extents.slice(1)) {
    isOver = b.or(isOver, b.op("lt", b.op("div", MAX_ITERATIONS, b.op("max", extent, 1)), count));
    count = b.op("mul", count, extent);
  }
  isOver = b.and(isOver, ...extents.map((extent) => b.op("ne", extent, 0)));
  tooLongIf(cx, isOver);
  return extents.map((extent) => b.select(isOver, 0, extent));
}

function tooLongIf(cx: Lowering, isTooLong: Value): void {
  const message = `This loop has more than ${MAX_ITERATIONS} iterations, which is the limit. ` +
    "Make an outer or inner part of it a serial loop.";
  if (isTooLong.op === "constant" && isTooLong.value) refuse(cx, message);
  cx.builder.failIf(isTooLong, message);
}
