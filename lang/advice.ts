/** Hints that error messages give when a term is of the wrong kind. */

import { isArrayLike, isTooLong, MAX_ARRAY_ITEMS } from "./from_host.ts";
import type { Grid, Term } from "./terms.ts";

export const rankOf = (grid: Grid): number => grid.planes[0].axes.length;

export function exampleElement(grid: Grid): string {
  const indices = [..."ijklmnop"].slice(0, rankOf(grid)).map((index) => `[${index}]`);
  return grid.name + (indices.join("") || ".value");
}

/** The hint for `term` where a number or vector was expected. It may be empty. */
export function adviceOn(term: Term): string {
  switch (term.kind) {
    case "grid":
      return ` For an element, write ${exampleElement(term)}.`;
    case "struct":
      return " Use its members, one at a time.";
    case "closure":
    case "builtin":
      return " Call it, with (…).";
    case "host":
      if (typeof term.value === "function") return " Call it, with (…).";
      return isArrayLike(term.value) && isTooLong(term.value)
        ? ` A kernel can take in up to ${MAX_ARRAY_ITEMS} items of a captured array. Pass it as ` +
          "a ti.types.ndarray argument."
        : "";
    default:
      return "";
  }
}

/** The hint for a member that `object` does not have. It may be empty. */
export function adviceOnMember(object: Term, name: string): string {
  switch (object.kind) {
    case "grid":
      return name === "length" ? ` Write ${object.name}.shape[0].` : adviceOn(object);
    case "literal":
    case "scalar":
    case "place":
      return " Numbers have no members: use operators, Math or ti functions.";
    case "tensor":
      return object.shape.length === 2
        ? " Items are m[row][column], and the methods are those of ti.Matrix."
        : ` Items are [0] to [${object.items.length - 1}], and the methods are those of ti.Vector.`;
    case "struct":
      return " Use one of those members.";
    case "list":
      return ARRAY_ADVICE;
    case "host":
      return isArrayLike(object.value) ? adviceOn(object) || ARRAY_ADVICE : "";
    default:
      return "";
  }
}

const ARRAY_ADVICE = " Arrays have a fixed length, and only map, forEach and reduce. Write a loop.";

export const NEW_ARRAY_ADVICE = "Write Array.from({ length: n }, () => 0), with a constant n.";
