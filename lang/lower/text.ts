/** Strings, which a kernel can only print. */

import type { Value } from "../../ir/nodes.ts";
import { adviceOn } from "../advice.ts";
import { isArrayLike, opened } from "../from_host.ts";
import { refuse, requireUsable } from "../semantics/numbers.ts";
import { itemsOf } from "../semantics/shapes.ts";
import { describe, type Term } from "../terms.ts";
import type { Lowering } from "./lowering.ts";

type Parts = (string | Value)[];

/** Deeper than any real data. It ends the printing of a captured object that contains itself. */
const MAX_DEPTH = 16;
const MAX_LENGTH = 65_536;

export function isString(term: Term): boolean {
  return term.kind === "text" || term.kind === "host" && typeof term.value === "string";
}

export function joinedText(cx: Lowering, terms: readonly Term[]): Term {
  const parts = printed(cx, terms, "");
  const length = parts.reduce((sum, part) => sum + (typeof part === "string" ? part.length : 1), 0);
  if (length > MAX_LENGTH) {
    refuse(cx, `A string has at most ${MAX_LENGTH} characters. Print it in pieces.`);
  }
  const isKnown = parts.every((part) => typeof part === "string");
  return isKnown ? { kind: "host", value: parts.join("") } : { kind: "text", parts };
}

export function printed(cx: Lowering, terms: readonly Term[], separator: string, depth = 0): Parts {
  return terms.flatMap((term, k) => [...k > 0 ? [separator] : [], ...partsOf(cx, term, depth)]);
}

function partsOf(cx: Lowering, given: Term, depth: number): Parts {
  const term = opened(given);
  if (term.kind === "scalar") return [term.value];
  if (term.kind === "text") return [...term.parts];
  requireUsable(cx, term);
  if (term.kind === "literal" || term.kind === "host" && !isArrayLike(term.value)) {
    return [String(term.value)];
  }
  if (depth > MAX_DEPTH) return ["…"];
  if (term.kind === "struct") {
    const members = [...term.members].flatMap(([name, member], k) => [
      `${k > 0 ? ", " : ""}${name}: `,
      ...partsOf(cx, member, depth + 1),
    ]);
    return ["{ ", ...members, " }"];
  }
  const items = itemsOf(term) ??
    refuse(cx, `A kernel cannot print ${describe(term)}.${adviceOn(term)}`);
  return ["[", ...printed(cx, items, ", ", depth + 1), "]"];
}
