/**
 * Accesses to neighbouring elements from one computed cell, such as `x[i][j]` to `x[i][j + 2]`.
 * Each lane can move such a run in one piece, which with a transpose is far quicker than a gather
 * or scatter for each element.
 *
 * @module
 */

import type { Atomic, Load } from "../../ir/nodes.ts";
import { bytesOf, type ScalarType } from "../../ir/scalar.ts";
import type { Lanes } from "./lanes.ts";
import { cellType, cType } from "./types.ts";

export const LONGEST_RUN = 4;

/** Splits accesses that share a cell into runs, by rising offset. Most runs may be of one. */
export function runsOf<S extends Load | Atomic>(statements: readonly S[]): S[][] {
  const runs: S[][] = [];
  const offsetOf = ({ access }: S): number => access.offset ?? 0;
  for (const s of statements.toSorted((a, b) => offsetOf(a) - offsetOf(b))) {
    const run = runs.at(-1);
    const [before, { plane }] = [run?.[0].access.plane, s.access];
    const follows = run && run.length < LONGEST_RUN &&
      offsetOf(s) === offsetOf(run[0]) + run.length &&
      before!.buffer === plane.buffer && before!.type === plane.type && bytesOf(s.type) === 4;
    if (follows) run.push(s);
    else runs.push([s]);
  }
  return runs;
}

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
  const layout = `vector_size(${LONGEST_RUN * bytesOf(type)}), aligned(${bytesOf(type)})`;
  return lanes.helpers.use(
    `ti_v_quad_${type}`,
    (name) => `typedef ${cType(type)} ${name} __attribute__((${layout}, may_alias));`,
  );
}

/** The parameters after `p`, for the helpers below. */
const runParameters = (lanes: Lanes): string =>
  `ptrdiff_t offset, const int32_t *cell, ${lanes.type("f32")} *r`;

/**
 * `f(p, offset, cells, rows)`: `rows[k]` gets `p[cell + offset + k]` for each lane, as floats
 * whatever their type. All four must be in range.
 */
export function runLoader(lanes: Lanes): string {
  const [parameters, quad, transpose] = [runParameters(lanes), quadType(lanes), transposer(lanes)];
  const runOf = (lane: number): string => `*(const ${quad} *)(p + (cell[${lane}] + offset))`;
  const rows = [0, 1, 2, 3].map((l) => `r[${l}] = TI_JOIN(${runOf(l)}, ${runOf(l + 4)}); `);
  return lanes.helper(
    "load_runs",
    (name) => `void ${name}(const ${cellType("f32")} *p, ${parameters})`,
    () => `for (int k = 0; k < 4; k++) ${lanes.each} r[k][l] = p[cell[l] + offset + k];`,
    () => [{ when: "__AVX2__", body: `${rows.join("")}${transpose}(r);` }],
  );
}

/**
 * `f(p, offset, cells, rows)`: adds `rows[k]` to `p[cell + offset + k]`, lane after lane. All four
 * must be in range. The cells are floats of `type`.
 */
export function runAdder(lanes: Lanes, type: ScalarType): string {
  const [parameters, transpose] = [runParameters(lanes), transposer(lanes)];
  const quad = quadType(lanes, type);
  const sums = [0, 1, 2, 3, 4, 5, 6, 7].map((l) =>
    `*(${quad} *)(p + (cell[${l}] + offset)) += ` +
    `__builtin_convertvector(TI_HALF(r[${l % 4}], ${l >> 2}), ${quad});`
  );
  return lanes.helper(
    `add_runs_${type}`,
    (name) => `void ${name}(${cellType(type)} *p, ${parameters})`,
    () => `${lanes.each} for (int k = 0; k < 4; k++) p[cell[l] + offset + k] += r[k][l];`,
    () => [{ when: "__AVX2__", body: `${transpose}(r); ${sums.join(" ")}` }],
  );
}
