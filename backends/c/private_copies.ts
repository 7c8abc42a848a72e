/** Tells a scheduler how to clear and merge the private copies of a loop. */

import type { PrivateCopy } from "../../ir/nodes.ts";
import { identityOf } from "../../ir/operators.ts";
import type { Helpers } from "../source_text.ts";
import { combination } from "./scalar_expressions.ts";
import { cellType, cLiteral } from "./types.ts";

/** The initialiser of a `ti_private` whose buffer is in `slot`. */
export function describeCopy(
  helpers: Helpers,
  { type, operator, start, hasGaps }: PrivateCopy,
  slot: number,
  length: string,
): string {
  const t = cellType(type);
  const identity = cLiteral({ type, value: identityOf(operator, type) });
  const clear = helpers.use(`ti_clear_${operator}_${type}`, (name) => `
    static void ${name}(void *copy, size_t length) {
      for (size_t k = 0; k < length; k++) ((${t} *)copy)[k] = ${identity};
    }`);
  const guard = hasGaps ? `if (b[k] != ${identity}) ` : "";
  const merge = helpers.use(`ti_merge_${operator}_${type}${hasGaps ? "_gaps" : ""}`, (name) => `
    static void ${name}(void *into, const void *copy, size_t length) {
      ${t} *a = (${t} *)into;
      const ${t} *b = (const ${t} *)copy;
      for (size_t k = 0; k < length; k++) {
        ${guard}a[k] = ${combination(helpers, operator, type, "a[k]", "b[k]")};
      }
    }`);
  return `{${slot}, ${start}, (size_t)${length}, sizeof(${t}), ${clear}, ${merge}}`;
}
