/**
 * Combines the accumulators of a workgroup's threads, in workgroup memory.
 *
 * Accumulators go in batches, with a few threads for each, and a loop runs the batches. So many take
 * the barriers and the accesses of a few, and a driver's compile time can grow with the square of both.
 *
 * @module
 */

import type { Accumulator, Variable } from "../../ir/nodes.ts";
import type { AtomicOperator } from "../../ir/operators.ts";
import { bytesOf, type ScalarType } from "../../ir/scalar.ts";
import { WORKGROUP_SIZE } from "../../ir/tiles.ts";
import type { Helpers, Lines } from "../source_text.ts";
import { applyOperator } from "./expressions.ts";

/** A workgroup reduces in two steps: to this many threads, and then to one. */
const COMBINERS = 8;
/** With the private copies, this fits the 16 KiB that every device gives a workgroup. */
const MOST_BYTES = 8192;

/** Leaves each accumulator's result for the whole workgroup in the first thread. */
export function combineAccumulators(
  accumulators: readonly Accumulator[],
  nameOf: (variable: Variable) => string,
  out: Lines,
  helpers: Helpers,
): void {
  const byType = Map.groupBy(accumulators, ({ variable }) => variable.type);
  const rowBytes = [...byType.keys()].reduce((sum, type) => sum + bytesOf(type), 0);
  const mostRows = Math.min(
    WORKGROUP_SIZE / COMBINERS,
    Math.floor(MOST_BYTES / WORKGROUP_SIZE / rowBytes),
  );
  for (const [type, ofType] of byType) {
    const rows = Math.min(mostRows, ofType.length);
    const partials = helpers.use(
      `partials_${type}`,
      (name) => `var<workgroup> ${name}: array<${type}, ${rows * WORKGROUP_SIZE}>;`,
    );
    for (const [operator, alike] of Map.groupBy(ofType, ({ operator }) => operator)) {
      const totals = alike.map(({ variable }) => nameOf(variable));
      if (alike[0] !== ofType[0]) out.add("workgroupBarrier();");
      out.braced("", () => combineAll({ totals, type, operator, partials }, rows, out, helpers));
    }
  }
}

/** A loop combines the first `rows` totals and rotates them to the end, until all are back in place. */
function combineAll(all: Batch, rows: number, out: Lines, helpers: Helpers): void {
  if (all.totals.length <= rows) return combineBatch(all, out, helpers);
  const batches = Math.ceil(all.totals.length / rows);
  const totals = Array.from({ length: batches * rows }, (_, k) => all.totals[k] ?? `spare${k}`);
  for (const spare of totals.slice(all.totals.length)) out.add(`var ${spare}: ${all.type};`);
  out.braced(`for (var batch = 0; batch < ${batches}; batch++)`, () => {
    const current = totals.slice(0, rows).map((_, k) => `current${k}`);
    current.forEach((name, k) => out.add(`var ${name} = ${totals[k]};`));
    combineBatch({ ...all, totals: current }, out, helpers);
    out.add("workgroupBarrier();");
    [...totals.slice(rows), ...current].forEach((next, k) => out.add(`${totals[k]} = ${next};`));
  });
}

interface Batch {
  readonly totals: readonly string[];
  readonly type: ScalarType;
  readonly operator: AtomicOperator;
  /** The workgroup's array, which has a row for each accumulator and a column for each thread. */
  readonly partials: string;
}

function combineBatch(batch: Batch, out: Lines, helpers: Helpers): void {
  const { totals, type, operator, partials } = batch;
  const folded = applyOperator(operator, ["total", `${partials}[at]`], {
    helpers,
    type,
    result: type,
  });
  /** The threads for which `test` holds fold `count` cells, `stride` apart, into the first. */
  function fold(test: string, count: number, stride: number): void {
    out.add("workgroupBarrier();");
    out.braced(`if (${test})`, () => {
      out.add(`var total = ${partials}[own];`);
      const head = `for (var at = own + ${stride}u; at < own + ${
        count * stride
      }u; at += ${stride}u)`;
      out.braced(head, () => out.add(`total = ${folded};`));
      out.add(`${partials}[own] = total;`);
    });
  }

  totals.forEach((total, row) =>
    out.add(`${partials}[lane + ${row * WORKGROUP_SIZE}u] = ${total};`)
  );
  out.add(`let own = lane / ${COMBINERS}u * ${WORKGROUP_SIZE}u + lane % ${COMBINERS}u;`);
  const hasRow = `lane < ${totals.length * COMBINERS}u`;
  fold(hasRow, WORKGROUP_SIZE / COMBINERS, COMBINERS);
  fold(`${hasRow} && lane % ${COMBINERS}u == 0u`, COMBINERS, 1);
  out.add("workgroupBarrier();");
  totals.forEach((total, row) => out.add(`${total} = ${partials}[${row * WORKGROUP_SIZE}];`));
}
