/**
 * Where running an iteration twice does no harm, vectors may overlap. A row then needs no mask at
 * its end, and its stores can be aligned after one short step.
 *
 * @module
 */

import type { Uniformity } from "../../ir/analysis/uniformity.ts";
import { aliasClass } from "../../ir/layout.ts";
import type { Operation, Parallel, Store } from "../../ir/nodes.ts";
import { bytesOf } from "../../ir/scalar.ts";
import { isLoop, sliceFor, statementsIn, writesIn } from "../../ir/walk.ts";
import type { Lanes } from "./lanes.ts";
import type { ScalarWriter } from "./scalar_writer.ts";

/** A row of fewer vectors would not earn back the extra one that aligning costs. */
const VECTORS_TO_ALIGN = 16;

/** Whether an iteration is short, and leaves all that it reads as it was. */
export function isRepeatable({ prologue, body }: Parallel): boolean {
  const written = writesIn(body);
  return !prologue.some((s) => written.has(s)) &&
    statementsIn(body).every((s) =>
      s.op === "load"
        ? !written.has(aliasClass(s.access.plane))
        : !isLoop(s) && !["atomic", "exchange", "report"].includes(s.op)
    );
}

/** Writes a loop that takes `index` to `last`, unless fewer than `width` iterations are left. */
export function writeOverlapping(
  scalar: ScalarWriter,
  loop: Parallel,
  { lanes, strideOf, width }: { lanes: Lanes; strideOf: Uniformity; width: string },
  writeBody: () => void,
): void {
  const { out } = scalar;
  const index = scalar.value(loop.counters.at(-1)!);
  out.add(`int32_t step = ${width};`);
  const [store, cell] = firstRowStore(loop, strideOf) ?? [];
  if (store) {
    out.braced(`if (last - ${index} >= ${VECTORS_TO_ALIGN} * ${lanes.count})`, () => {
      scalar.block(cell!);
      const { pointer, offset } = scalar.destination(store.access);
      const place = `(uintptr_t)${pointer} / ${bytesOf(store.access.plane.type)} + ` +
        `(uint32_t)${scalar.value(store.access.indices[0])} + ${offset >>> 0}u`;
      out.add(`step -= (int32_t)((${place}) % ${lanes.count});`);
    });
  }
  out.braced(`while (last - ${index} >= ${width})`, () => {
    const advance = `${index} += step, step = ${width}`;
    out.braced(`for (; last - ${index} >= ${width}; ${advance})`, writeBody);
    out.add(`if (${index} < last) ${index} = last - ${width};`);
  });
}

/** A store of neighbouring cells, and the operations that give its cell from the counters. */
function firstRowStore(loop: Parallel, strideOf: Uniformity): [Store, Operation[]] | undefined {
  const statements = statementsIn(loop.body);
  const store = statements.find((s): s is Store =>
    s.op === "store" && strideOf(s.access.indices[0]) === 1
  );
  if (!store) return undefined;
  const slice = sliceFor(store.access.indices, statements);
  return slice.every((s) => s.op === "operation") ? [store, slice] : undefined;
}
