/**
 * Software prefetching. Where a table gives the address of each row, as for the blocks of a sparse
 * field, the processor cannot predict the next row. So each row prefetches the cells of a later
 * one.
 *
 * @module
 */

import type { Uniformity } from "../analysis/uniformity.ts";
import type { Builder } from "../builder.ts";
import { aliasClass, CACHE_LINE } from "../layout.ts";
import type { Access, Kernel, Parallel, Statement, Value } from "../nodes.ts";
import { Rewriter } from "../rewriter.ts";
import { bytesOf } from "../scalar.ts";
import { constant } from "../values.ts";
import { operandsOf, sliceFor, writesIn } from "../walk.ts";

const ROWS_AHEAD = 4;
/** Beyond this many bytes of a row, the hardware prefetcher takes over. */
const MOST_BYTES = 2048;
const MOST_ACCESSES = 8;

/** Emits the prefetches that run at the start of a row. */
export function writePrefetches(
  b: Builder,
  kernel: Kernel,
  loop: Parallel,
  strideOf: Uniformity,
): void {
  const accesses = lookedUpRows(loop, strideOf);
  if (accesses.length === 0) return;
  const [[row, column], [rows, length]] = [loop.counters, loop.extents];
  b.if(b.op("lt", ROWS_AHEAD, b.op("sub", rows, row)), () => {
    const ahead = new Rewriter(kernel);
    ahead.bind(row, b.op("add", row, ROWS_AHEAD));
    ahead.bind(column, constant("i32", 0));
    b.splice(ahead.block(sliceFor(accesses.map(({ indices }) => indices[0]), loop.body)));
    for (const { plane, indices: [first], offset } of accesses) {
      const size = bytesOf(plane.type);
      const bytes = length.op === "constant" ? Number(length.value) * size : CACHE_LINE;
      const lines = Math.ceil(Math.min(bytes, MOST_BYTES) / CACHE_LINE);
      b.for(constant("i32", 0), constant("i32", lines), (line) => {
        const index = b.op("add", ahead.value(first), b.op("mul", line, CACHE_LINE / size));
        b.emit({ op: "prefetch", at: b.at, cell: { plane, indices: [index], offset } });
      });
    }
  });
}

const haveOneAddress = (a: Access, b: Access): boolean =>
  a.plane === b.plane && a.indices[0] === b.indices[0] && a.offset === b.offset;

/** The dense accesses whose row is found through a table that the loop does not write. */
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
    .slice(0, MOST_ACCESSES).filter(isLookedUp)
    .filter((access, k, all) => all.findIndex((other) => haveOneAddress(access, other)) === k);
}
