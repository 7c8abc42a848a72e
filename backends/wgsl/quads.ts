/** Loads of four neighbouring words, which a GPU reads as one `vec4` for little more than one. */

import { affineOf } from "../../ir/analysis/affine.ts";
import type { Access, Task } from "../../ir/nodes.ts";
import { bytesOf } from "../../ir/scalar.ts";
import { blocksOf, statementsIn, writtenBuffersIn } from "../../ir/walk.ts";
import type { BindingPlan } from "./bindings.ts";

export const QUAD_BYTES = 16;

/** Accesses of one block, in the order of their addresses. The first is a multiple of 4. */
export type Quad = readonly Access[];

/**
 * Only of fields that the task leaves alone and that have one binding to themselves: a store to one
 * word of a `vec4` may rewrite the others.
 */
export function quadsOf(task: Task, { placements, bindings }: BindingPlan): Quad[] {
  const written = writtenBuffersIn([task]);
  function isEligible({ plane: { buffer, type } }: Access): boolean {
    const { bindings: [first, ...others], byteLength } = placements.get(buffer)!;
    return buffer.role === "field" && !written.has(buffer) && bytesOf(type) === 4 &&
      byteLength % QUAD_BYTES === 0 && others.length === 0 && bindings[first].window !== "page";
  }
  return statementsIn([task]).flatMap(blocksOf).flatMap((block) => {
    const loads = block.flatMap((s) => s.op === "load" ? s.access : []).filter(isEligible);
    return groupsBy(loads, ({ plane }) => plane.buffer)
      .flatMap((ofField) => groupsBy(ofField, ({ indices }) => indices[0]))
      .flatMap(quadsAmong);
  });
}

/** `accesses` differ only in their offsets. */
function quadsAmong(accesses: Access[]): Quad[] {
  const { terms, constant } = affineOf(accesses[0].indices[0]);
  if (![...terms.values()].every((coefficient) => coefficient % 4 === 0)) return [];
  const byOffset = new Map(accesses.map((access) => [access.offset ?? 0, access]));
  return [...byOffset.keys()].filter((offset) => (constant + offset) % 4 === 0)
    .map((offset) => [0, 1, 2, 3].flatMap((k) => byOffset.get(offset + k) ?? []))
    .filter((quad) => quad.length === 4);
}

function groupsBy(accesses: Access[], keyOf: (access: Access) => object): Access[][] {
  return [...Map.groupBy(accesses, keyOf).values()];
}
