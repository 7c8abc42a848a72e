/** The text of masks, which say which lanes of a vector are active. */

/** The name of the active lanes, or nothing where all are. */
export type Mask = string | undefined;

/** The name of one of the vectors that hold a varying value or a mask. */
export function partOf(name: string, part: number): string {
  return name + "abcd"[part];
}

/** The lanes that are in every mask, or "" if there is none. */
export function both(...masks: Mask[]): string {
  return masks.filter(Boolean).join(" & ");
}
