/**
 * Prefix sums and sorting, in the kernel language. Both cut a field into chunks, which run in
 * parallel, and which each go through their items in order.
 *
 * @module
 */

import { declareLibrary } from "../runtime/api/library_support.ts";
import type { ArrayView } from "../runtime/fields/field_types.ts";

/** A field, and the index of its first item. */
export interface Row {
  readonly items: ArrayView<number, 1>;
  readonly start: number;
}

/** What the kernels need of `ti`. They take it as a template, so that they capture nothing. */
export interface Plan {
  readonly range: (end: number) => Iterable<number>;
  readonly length: number;
  readonly chunks: number;
  readonly chunkLength: number;
}

interface SumPlan extends Plan {
  readonly row: Row;
  readonly cast: (value: number) => number;
  readonly totals: ArrayView<number, 1>;
}

function forItemsOf(plan: Plan, chunk: number, visit: (item: number) => void): void {
  const first = chunk * plan.chunkLength;
  const end = first + Math.min(plan.chunkLength, plan.length - first);
  for (let item = first; item < end; item++) visit(item);
}

export function prefixSums(plan: SumPlan): void {
  const { row: { items, start }, totals, cast } = plan;
  for (const chunk of plan.range(plan.chunks)) {
    totals[chunk] = cast(0);
    forItemsOf(plan, chunk, (item) => totals[chunk] = totals[chunk] + items[start + item]);
  }
  for (let chunk = 1; chunk < plan.chunks; chunk++) {
    totals[chunk] = totals[chunk - 1] + totals[chunk];
  }
  for (const chunk of plan.range(plan.chunks)) {
    let sum = chunk > 0 ? totals[chunk - 1] : cast(0);
    forItemsOf(plan, chunk, (item) => items[start + item] = sum += items[start + item]);
  }
}

export type KeyKind = "unsigned" | "signed" | "float";

/** How to take a key's digits. */
export interface KeyPlan {
  readonly bitsOf: (key: number, type: unknown) => number;
  readonly unsigned: unknown;
  readonly i32: (value: number) => number;
  readonly topShift: number;
  readonly kind: KeyKind;
}

interface SortPlan extends Plan, KeyPlan {
  /** The histogram of each chunk's digits, which becomes the chunk's offset within each digit. */
  readonly counts: ArrayView<number, 2>;
  /** Where the keys with each digit start in the output. */
  readonly firsts: ArrayView<number, 1>;
}

/** One byte of a key, changed so that bytes compare as keys do. NaN comes last. */
export function digitOf(plan: KeyPlan, key: number, shift: number): number {
  const bits = plan.bitsOf(key, plan.unsigned);
  const digit = plan.i32(bits >> shift) & 255;
  const sign = shift === plan.topShift ? 128 : 0;
  if (plan.kind !== "float") return plan.kind === "signed" ? digit ^ sign : digit;
  const isNegative = (plan.i32(bits >> plan.topShift) & 128) !== 0;
  return key !== key ? 255 : digit ^ (isNegative ? 255 : sign);
}

/** One stable pass of a radix sort. The rows are the keys, and then any values. */
export function sortByDigit(
  plan: SortPlan,
  from: readonly Row[],
  to: readonly Row[],
  shift: number,
): void {
  const { counts, firsts } = plan;
  const digitAt = (item: number): number =>
    digitOf(plan, from[0].items[from[0].start + item], shift);
  counts.fill(0);
  for (const chunk of plan.range(plan.chunks)) {
    forItemsOf(plan, chunk, (item) => counts[chunk][digitAt(item)]++);
  }
  for (const digit of plan.range(256)) {
    let before = 0;
    for (let chunk = 0; chunk < plan.chunks; chunk++) {
      before += counts[chunk][digit];
      counts[chunk][digit] = before - counts[chunk][digit];
    }
    firsts[digit] = before;
  }
  let total = 0;
  for (let digit = 0; digit < 256; digit++) {
    total += firsts[digit];
    firsts[digit] = total - firsts[digit];
  }
  for (const chunk of plan.range(plan.chunks)) {
    forItemsOf(plan, chunk, (item) => {
      const digit = digitAt(item);
      const place = firsts[digit] + counts[chunk][digit]++;
      from.forEach(({ items, start }, k) => to[k].items[to[k].start + place] = items[start + item]);
    });
  }
}

declareLibrary([forItemsOf, prefixSums, digitOf, sortByDigit]);
