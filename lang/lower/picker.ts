/**
 * Picks one of several numbers by a run-time index. A few are picked by selects. Many are put in
 * memory: constants in a table, and other numbers in a local array.
 *
 * @module
 */

import type { Plane } from "../../ir/layout.ts";
import type { Value } from "../../ir/nodes.ts";
import type { ScalarType } from "../../ir/scalar.ts";
import { tablePlane } from "../../ir/tables.ts";
import { keyOf } from "../../ir/values.ts";
import { isWithin } from "../hazards/estimates.ts";
import { cast, choiceType, isWhole, select } from "../semantics/numbers.ts";
import { exactOf, withLowBits } from "../semantics/whole_floats.ts";
import { literal, type Numeric, type Scalar, scalar } from "../terms.ts";
import { type Address, declareArray, indexed, MOST_SELECTS, readAt, writeAt } from "./addresses.ts";
import type { Lowering } from "./lowering.ts";

/** Owns the tables and arrays that one run of lowering has made for run-time indices. */
export class Picker {
  /** By their types and contents. */
  readonly #tables = new Map<string, Plane>();
  readonly #arrays = new Map<string, { first: Address; isVisible: () => boolean }>();
  /** The address of each picked value, so that a second index, as in `m[i][j]`, can extend it. */
  readonly #addresses = new Map<Value, Address>();

  constructor(readonly cx: Lowering) {}

  /**
   * Picks row `index` of each column. Items that are vectors or structs have a column for each
   * component.
   */
  pick(index: Value, columns: readonly (readonly Numeric[])[]): Scalar[] {
    const { cx } = this;
    const types = columns.map((column) => choiceType(cx, column));
    const typed = columns.map((column, c) => column.map((number) => cast(cx, number, types[c])));
    const addresses = typed.map((column) =>
      indexed(column.map(({ value }) => this.#addresses.get(value)), index)
    );
    const count = columns[0]?.length ?? 0;
    const lacking = [...columns.keys()].filter((c) => !addresses[c] && count > MOST_SELECTS);
    for (const alike of Map.groupBy(lacking, (c) => types[c]).values()) {
      const rows = Array.from({ length: count }, (_, k) => alike.map((c) => typed[c][k].value));
      const first = this.#inMemory(types[alike[0]], rows.flat());
      const steps = [{ index, stride: alike.length, count }];
      alike.forEach((c, offset) => addresses[c] = { ...first, offset, steps });
    }
    return typed.map((column, c) => {
      const address = addresses[c];
      if (!address) return bySelects(cx, index, column);
      const picked = scalar(this.#read(address, types[c]), columns[c].every(isWhole));
      return noteElement(cx, this.#withLowBits(picked, index, columns[c]), index, count);
    });
  }

  #withLowBits(picked: Scalar, index: Value, column: readonly Numeric[]): Scalar {
    if (!column.some(exactOf)) return picked;
    const pickBits = (...bits: Value[]): Value =>
      this.pick(index, [bits.map((v) => scalar(v))])[0].value;
    return withLowBits(this.cx.builder, picked, column, pickBits);
  }

  #read(address: Address, type: ScalarType): Value {
    const { builder } = this.cx;
    const value = builder.cast(readAt(builder, address), type);
    this.#addresses.set(value, address);
    return value;
  }

  /** An array is filled as early as its values allow, so that no loop fills it again and again. */
  #inMemory(type: ScalarType, values: readonly Value[]): Address {
    const { builder } = this.cx;
    const key = values.map(keyOf).join();
    if (values.every((value) => value.op === "constant")) {
      if (!this.#tables.has(key)) {
        this.#tables.set(
          key,
          tablePlane(type, values.map((v) => v.value)),
        );
      }
      return { memory: this.#tables.get(key)!, offset: 0, steps: [] };
    }
    if (!this.#arrays.get(key)?.isVisible()) {
      builder.hoisted(values, () => {
        const items = declareArray(builder, type, "items", values.length);
        values.forEach((value, k) => writeAt(builder, items[k], value));
        this.#arrays.set(key, { first: items[0], isVisible: builder.visibility() });
      });
    }
    return this.#arrays.get(key)!.first;
  }
}

export function bySelects(cx: Lowering, index: Value, options: readonly Numeric[]): Scalar {
  const type = choiceType(cx, options);
  const picked = options.reduceRight<Scalar>(
    (rest, option, k) =>
      cast(cx, select(cx, cx.builder.op("eq", index, k), cast(cx, option, type), rest), type),
    cast(cx, literal(0), type),
  );
  return noteElement(cx, picked, index, options.length);
}

/** Tells the warnings that `picked` is an item, and whether its index may be out of range. */
export function noteElement(cx: Lowering, picked: Scalar, index: Value, count: number): Scalar {
  cx.hazards.elements.set(picked.value, () => {
    const { range, isGuess } = cx.hazards.estimates.of(index);
    return isGuess || !isWithin(range, [0, count - 1]);
  });
  return picked;
}
