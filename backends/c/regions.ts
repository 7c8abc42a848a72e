/** Groups a loop's private planes into the regions that a scheduler copies for each thread. */

import { aliasClass, type Buffer, type Plane, spanOf } from "../../ir/layout.ts";
import type { Parallel } from "../../ir/nodes.ts";
import { type AtomicOperator, identityOf } from "../../ir/operators.ts";
import type { ScalarType } from "../../ir/scalar.ts";
import type { Helpers } from "../source_text.ts";
import { MAX_REGIONS } from "./interface.ts";
import { combination } from "./scalar_expressions.ts";
import { cellType, cLiteral } from "./types.ts";

export interface Region {
  readonly name: string;
  readonly buffer: Buffer;
  readonly type: ScalarType;
  readonly operator: AtomicOperator;
  readonly start: number;
  /** NaN if only a launch knows it. */
  end: number;
  /** How many of the elements from `start` to `end` belong to `planes`. */
  cells: number;
  readonly planes: Plane[];
}

/** Interleaved planes share a region. Past `MAX_REGIONS`, the rest keep their true atomics. */
export function regionsOf(loop: Parallel): Region[] {
  const regions: Region[] = [];
  const inOrder = loop.privates.toSorted((a, b) => spanOf(a.plane).start - spanOf(b.plane).start);
  for (const { plane, operator } of inOrder) {
    const { name, buffer, type } = plane;
    const { start, end, cells } = spanOf(plane);
    const around = regions.find((region) =>
      region.buffer === buffer && region.type === type && region.operator === operator &&
      start < region.end
    );
    if (around) {
      around.end = Math.max(around.end, end);
      around.cells += cells;
      around.planes.push(plane);
    } else regions.push({ name, buffer, type, operator, start, end, cells, planes: [plane] });
  }
  return regions.slice(0, MAX_REGIONS);
}

export function regionOf(regions: readonly Region[], plane: Plane): Region | undefined {
  return regions.find(({ planes }) => planes.some((p) => aliasClass(p) === aliasClass(plane)));
}

/** The initialiser of a `ti_region` whose buffer is in `slot`. */
export function describeRegion(
  helpers: Helpers,
  region: Region,
  slot: number,
  length: string,
): string {
  const { type, operator, start, end, cells } = region;
  const t = cellType(type);
  const identity = cLiteral({ type, value: identityOf(operator, type) });
  const clear = helpers.use(`ti_clear_${operator}_${type}`, (name) => `
    static void ${name}(void *copy, size_t length) {
      for (size_t k = 0; k < length; k++) ((${t} *)copy)[k] = ${identity};
    }`);
  // What lies between the cells belongs to other planes, and must not even be rewritten.
  const hasGaps = cells < end - start;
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
