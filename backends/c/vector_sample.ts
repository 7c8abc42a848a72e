/** A little of the vector code that kernels are made of, to find out if a compiler can build it. */

import type { Value } from "../../ir/nodes.ts";
import type { Operator } from "../../ir/operators.ts";
import { Helpers } from "../source_text.ts";
import { DECLARATIONS } from "./declarations.ts";
import { INTERFACE } from "./interface.ts";
import { Lanes } from "./lanes.ts";
import { vectorExpression } from "./vector_expressions.ts";
import { VectorMemory } from "./vector_memory.ts";
import { VECTOR_PRELUDE } from "./vector_prelude.ts";

const FLOAT: Value = { op: "constant", id: 0, type: "f32", value: 0 };

/** A translation unit with a gather, masks, a square root, rounding and a fused product. */
export function vectorSample(): string {
  const helpers = new Helpers();
  const lanes = new Lanes(helpers, "x");
  const memory = new VectorMemory(lanes, "f32");
  const apply = (operator: Operator, ...operands: string[]): string =>
    vectorExpression(
      lanes,
      { operator, type: "f32", operands: operands.map(() => FLOAT) },
      operands,
    );
  const floats = lanes.type("f32");
  const sample = [
    `void ti_sample(ti_f32 *p, ${lanes.type("i32")} cell, ${floats} a) {`,
    `  const ${lanes.mask} m = ${lanes.compare("<", "f32", apply("floor", "a"), "a")};`,
    `  const ${floats} b = ${memory.gather()}(p, cell, 0, m);`,
    `  ${memory.maskedStore()}(p, 0, ${apply("mad", apply("sqrt", "b"), "a", "b")}, m);`,
    "}\n",
  ];
  return [DECLARATIONS, INTERFACE, VECTOR_PRELUDE, helpers, ...sample].join("\n");
}
