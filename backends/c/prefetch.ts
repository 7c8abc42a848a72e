/**
 * Where a table says where each row lies, as for the blocks of a sparse field, the processor cannot
 * guess the next. So each row asks for the cells of a later one.
 *
 * @module
 */

import type { Uniformity } from "../../ir/analysis/uniformity.ts";
import { aliasClass } from "../../ir/layout.ts";
import type { Access, Parallel, Statement, Value } from "../../ir/nodes.ts";
import { bytesOf } from "../../ir/scalar.ts";
import { operandsOf, sliceFor, writesIn } from "../../ir/walk.ts";
import type { ScalarWriter } from "./scalar_writer.ts";

const ROWS_AHEAD = 4;
const LINE_BYTES = 64;
/** Further along a row, the processor has found the pattern by itself. */
const MOST_BYTES = 2048;
const MOST_ACCESSES = 8;

/** For the start of a row, whose number is in `row`. */
export function writePrefetches(scalar: ScalarWriter, loop: Parallel, strideOf: Uniformity): void {
  const accesses = lookedUpRows(loop, strideOf);
  if (accesses.length === 0) return;
  const { out } = scalar;
  const [rows, length] = loop.extents;
  out.braced(`if (${scalar.value(rows)} - row > ${ROWS_AHEAD})`, () => {
    scalar.define(loop.counters[0], `row + ${ROWS_AHEAD}`);
    scalar.define(loop.counters[1], "0");
    scalar.block(sliceFor(accesses.map(({ indices }) => indices[0]), loop.body));
    const loops = accesses.map((access) => {
      const { pointer, offset } = scalar.destination(access);
      const size = bytesOf(access.plane.type);
      const bytes = length.op === "constant" ? Number(length.value) * size : LINE_BYTES;
      // In integers, as the cell may be out of range.
      const cell = `(uintptr_t)${scalar.value(access.indices[0])} + ${offset}`;
      return `for (int b = 0; b < ${Math.min(bytes, MOST_BYTES)}; b += ${LINE_BYTES}) ` +
        `__builtin_prefetch((const void *)((uintptr_t)${pointer} + (${cell}) * ${size} + b));`;
    });
    out.add(...new Set(loops));
  });
}

/** The accesses that run along a row whose place is read from a table which the loop leaves alone. */
export function lookedUpRows({ counters, body }: Parallel, strideOf: Uniformity): Access[] {
  if (counters.length !== 2) return [];
  const written = writesIn(body);
  const canRunEarly = (s: Statement): boolean =>
    s.op === "operation" || s.op === "load" && !written.has(aliasClass(s.access.plane));
  const isLookedUp = ({ indices: [cell] }: Access): boolean => {
    const slice = sliceFor([cell], body);
    const uses = (counter: Value): boolean => slice.some((s) => operandsOf(s).includes(counter));
    return slice.every(canRunEarly) && slice.some(({ op }) => op === "load") &&
      counters.every(uses);
  };
  return body.flatMap((s) => s.op === "load" || s.op === "store" ? s.access : [])
    .filter(({ indices: [cell] }) => strideOf(cell) === 1)
    .slice(0, MOST_ACCESSES).filter(isLookedUp);
}
