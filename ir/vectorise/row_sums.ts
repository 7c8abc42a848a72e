/**
 * Where all the iterations of a row update one cell, as in `sums[i] += a[i][j]`, their values are
 * combined in a vector, and the cell is updated once at the end of the row.
 *
 * @module
 */

import type { Uniformity } from "../analysis/uniformity.ts";
import type { Builder } from "../builder.ts";
import { aliasClass } from "../layout.ts";
import type { Atomic, Block, Parallel, Statement, Value, Variable } from "../nodes.ts";
import { identityOf } from "../operators.ts";
import { bytesOf } from "../scalar.ts";
import { constant, TRUE } from "../values.ts";
import { accessesIn, definitionsIn, operandsOf, usedValuesIn, writesIn } from "../walk.ts";

/** More sums than this would not stay in registers. */
const MOST_SUMS = 16;

/** The atomics whose cell is the same along a row, and that nothing in the loop waits for. */
export function rowSumsIn({ body }: Parallel, strideOf: Uniformity): Atomic[] {
  const outsideLoops = (block: Block): Statement[] =>
    block.flatMap((s) => s.op === "if" ? outsideLoops([...s.then, ...s.otherwise]) : [s]);
  const atomics = outsideLoops(body).filter((s) => s.op === "atomic")
    .filter(({ access }) =>
      strideOf(access.indices[0]) === 0 && access.plane.buffer.role !== "log"
    );
  if (atomics.length === 0 || atomics.length > MOST_SUMS) return [];
  const [inside, written, used] = [definitionsIn(body), writesIn(body), usedValuesIn(body)];
  const isFixed = (value: Value): boolean =>
    strideOf(value) === 0 && (!inside.has(value) ||
      (value.op === "operation" ||
          value.op === "load" && !written.has(aliasClass(value.access.plane))) &&
        operandsOf(value).every(isFixed));
  const byClass = Map.groupBy(accessesIn(body), ({ access }) => aliasClass(access.plane));
  return atomics.filter(({ access, operator, type }) =>
    isFixed(access.indices[0]) && bytesOf(access.plane.type) >= bytesOf(type) &&
    !access.plane.buffer.overlaps &&
    byClass.get(aliasClass(access.plane))!.every((s) =>
      s.op === "atomic" && s.operator === operator && !used.has(s)
    )
  );
}

export class RowSum {
  readonly #cell: Variable;
  readonly #parts: readonly Variable[];
  /** The lanes that have had a value. If none has, the cell may be out of range. */
  readonly #used: Variable;

  constructor(b: Builder, readonly atomic: Atomic, parts: number) {
    const identity = constant(atomic.type, identityOf(atomic.operator, atomic.type));
    this.#cell = b.variable("i32", "cell");
    this.#parts = Array.from(
      { length: parts },
      () => b.vectorVariable(atomic.type, "sum", identity),
    );
    this.#used = b.vectorVariable("bool", "used");
  }

  add(b: Builder, part: number, cell: Value, value: Value, active: Value = TRUE): void {
    const old = b.get(this.#parts[part]);
    b.set(this.#cell, cell);
    b.set(this.#parts[part], b.select(active, b.op(this.atomic.operator, old, value), old));
    b.set(this.#used, b.op("or", b.get(this.#used), active));
  }

  flush(b: Builder): void {
    const { operator, access } = this.atomic;
    b.if(b.reduce("or", b.get(this.#used)), () => {
      const lanes = this.#parts.map((part) => b.get(part)).reduce((x, y) => b.op(operator, x, y));
      const cell = { ...access, indices: [b.get(this.#cell)], guard: undefined };
      b.atomic(operator, cell, b.reduce(operator, lanes));
    });
  }
}
