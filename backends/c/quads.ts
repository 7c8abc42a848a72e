/** Helpers with which each lane moves four consecutive words in one piece, through a transpose. */

import { QUAD } from "../../ir/nodes.ts";
import { bytesOf, type ScalarType } from "../../ir/scalar.ts";
import type { Lanes } from "./lanes.ts";
import { cellType, cType } from "./types.ts";

/** `f(rows)`, which transposes the two 4×4 halves of four vectors. Only for AVX2. */
function transposer(lanes: Lanes): string {
  const floats = lanes.type("f32");
  return lanes.helper(
    "transpose",
    (name) => `void ${name}(${floats} *r)`,
    () => "(void)r;",
    () => [{
      when: "__AVX2__",
      body: `const ${floats} a = TI_SHUFFLE(r[0], r[1], 0, 8, 1, 9, 4, 12, 5, 13); ` +
        `const ${floats} b = TI_SHUFFLE(r[0], r[1], 2, 10, 3, 11, 6, 14, 7, 15); ` +
        `const ${floats} c = TI_SHUFFLE(r[2], r[3], 0, 8, 1, 9, 4, 12, 5, 13); ` +
        `const ${floats} d = TI_SHUFFLE(r[2], r[3], 2, 10, 3, 11, 6, 14, 7, 15); ` +
        "r[0] = TI_SHUFFLE(a, c, 0, 1, 8, 9, 4, 5, 12, 13); " +
        "r[1] = TI_SHUFFLE(a, c, 2, 3, 10, 11, 6, 7, 14, 15); " +
        "r[2] = TI_SHUFFLE(b, d, 0, 1, 8, 9, 4, 5, 12, 13); " +
        "r[3] = TI_SHUFFLE(b, d, 2, 3, 10, 11, 6, 7, 14, 15);",
    }],
  );
}

function quadType(lanes: Lanes, type: ScalarType = "f32"): string {
  const layout = `vector_size(${QUAD * bytesOf(type)}), aligned(${bytesOf(type)})`;
  return lanes.helpers.use(
    `ti_v_quad_${type}`,
    (name) => `typedef ${cType(type)} ${name} __attribute__((${layout}, may_alias));`,
  );
}

/** The parameters after `p`, for the helpers below. */
const quadParameters = (lanes: Lanes): string =>
  `ptrdiff_t offset, const int32_t *cell, ${lanes.type("f32")} *r`;

/**
 * `f(p, offset, cells, rows)`: `rows[k]` gets `p[cell + offset + k]` for each lane, as floats
 * whatever their type. All four must be in range.
 */
export function quadLoader(lanes: Lanes): string {
  const [parameters, quad, transpose] = [quadParameters(lanes), quadType(lanes), transposer(lanes)];
  const quadOf = (lane: number): string => `*(const ${quad} *)(p + (cell[${lane}] + offset))`;
  const rows = [0, 1, 2, 3].map((l) => `r[${l}] = TI_JOIN(${quadOf(l)}, ${quadOf(l + 4)}); `);
  return lanes.helper(
    "load_quads",
    (name) => `void ${name}(const ${cellType("f32")} *p, ${parameters})`,
    () => `for (int k = 0; k < 4; k++) ${lanes.each} r[k][l] = p[cell[l] + offset + k];`,
    () => [{ when: "__AVX2__", body: `${rows.join("")}${transpose}(r);` }],
  );
}

/**
 * `f(p, offset, cells, rows)`: adds `rows[k]` to `p[cell + offset + k]`, lane after lane. All four
 * must be in range. The cells are floats of `type`.
 */
export function quadAdder(lanes: Lanes, type: ScalarType): string {
  const [parameters, transpose] = [quadParameters(lanes), transposer(lanes)];
  const quad = quadType(lanes, type);
  const sums = [0, 1, 2, 3, 4, 5, 6, 7].map((l) =>
    `*(${quad} *)(p + (cell[${l}] + offset)) += ` +
    `__builtin_convertvector(TI_HALF(r[${l % 4}], ${l >> 2}), ${quad});`
  );
  return lanes.helper(
    `add_quads_${type}`,
    (name) => `void ${name}(${cellType(type)} *p, ${parameters})`,
    () => `${lanes.each} for (int k = 0; k < 4; k++) p[cell[l] + offset + k] += r[k][l];`,
    () => [{ when: "__AVX2__", body: `${transpose}(r); ${sums.join(" ")}` }],
  );
}
