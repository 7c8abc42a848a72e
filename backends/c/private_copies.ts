/** Tells a scheduler how to clear and merge the private copies of a loop. */

import type { PrivateCopy } from "../../ir/nodes.ts";
import { identityOf } from "../../ir/operators.ts";
import { bitsOf, type Datum, reinterpret, type ScalarType, unsignedOf } from "../../ir/scalar.ts";
import type { Helpers } from "../source_text.ts";
import { combination } from "./scalar_expressions.ts";
import { cellType, cLiteral } from "./types.ts";

/** The initialiser of a `ti_private` whose buffer is in `slot`. */
export function describeCopy(
  helpers: Helpers,
  { type, operator, start, hasGaps, isBinnable }: PrivateCopy,
  slot: number,
  length: string,
): string {
  const t = cellType(type);
  const identity = identityOf(operator, type);
  const guard = hasGaps ? `if (b[k] != ${cLiteral({ type, value: identity })}) ` : "";
  const merge = helpers.use(`ti_merge_${operator}_${type}${hasGaps ? "_gaps" : ""}`, (name) => `
    static void ${name}(void *into, const void *copy, size_t length) {
      ${t} *a = (${t} *)into;
      const ${t} *b = (const ${t} *)copy;
      for (size_t k = 0; k < length; k++) {
        ${guard}a[k] = ${combination(helpers, operator, type, "a[k]", "b[k]")};
      }
    }`);
  const range = `${slot}, ${start}, (size_t)${length}, sizeof(${t})`;
  return `{${range}, ${Number(isBinnable)}, ${wordFilledWith(identity, type)}, ${merge}}`;
}

/** The literal for eight bytes that hold a 64-bit value, or a 32-bit value twice. */
function wordFilledWith(value: Datum, type: ScalarType): string {
  const bits = BigInt(reinterpret(value, type, unsignedOf(type)));
  return `UINT64_C(0x${(bitsOf(type) === 64 ? bits : bits << 32n | bits).toString(16)})`;
}
