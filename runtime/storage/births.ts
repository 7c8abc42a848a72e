/** The order in which the program made its fields, by which a group tells its own from others. */

import type { Column, Owner } from "./columns.ts";

const births = new WeakMap<Owner, number>();
let count = 0;

export function noteBirth(owner: Owner): void {
  births.set(owner, count++);
}

/** The number that the next field will have. */
export const nextBirth = (): number => count;

/** That of the oldest field, or -1 for memory of our own. A gradient is as old as its field. */
export function earliestBirth(columns: readonly Column[]): number {
  return columns.reduce(
    (earliest, { owner }) => Math.min(earliest, births.get(owner.primal?.owner ?? owner) ?? -1),
    Infinity,
  );
}
