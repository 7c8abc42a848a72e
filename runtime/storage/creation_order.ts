/**
 * The order in which the program made its fields. A recorded group uses it to find the fields that
 * were made in its body.
 */

import type { Column, Owner } from "./columns.ts";

const indices = new WeakMap<Owner, number>();
let count = 0;

export function noteCreation(owner: Owner): void {
  indices.set(owner, count++);
}

/** The index that the next field will get. */
export const nextCreationIndex = (): number => count;

/** The index of the oldest field, or -1 for internal memory. A gradient has its field's index. */
export function earliestCreationIndex(columns: readonly Column[]): number {
  return columns.reduce(
    (earliest, { owner }) => Math.min(earliest, indices.get(owner.primal?.owner ?? owner) ?? -1),
    Infinity,
  );
}
