/**
 * Helpers with which each lane moves up to four consecutive cells in one piece, through a
 * transpose. In all of them, `r[k]` is the vector that has cell `k` of every lane.
 *
 * @module
 */

import { QUAD } from "../../ir/nodes.ts";
import { bytesOf, type ScalarType } from "../../ir/scalar.ts";
import type { Lanes } from "./lanes.ts";
import { cellType, cType } from "./types.ts";

const upTo = (count: number): number[] => [...Array(count).keys()];

/** The instructions that join and split vectors take floats, so all cells move as those. */
export const asFloat = (type: ScalarType): ScalarType => bytesOf(type) === 8 ? "f64" : "f32";

/** `length` items of a vector from `first` on, as a vector of `type`. GCC widens a whole vector in halves. */
export function converted(vector: string, type: string, length: number, first: number = 0): string {
  return `__extension__(${type}){${upTo(length).map((k) => `${vector}[${first + k}]`).join(", ")}}`;
}

export class Quads {
  readonly #vector: string;
  /** The parameters that say where each lane's quad is, and what it holds. */
  readonly #parameters: string;

  /** `type` is `f32` or `f64`. With `isEven`, each lane's quad is `stride` after the one before. */
  constructor(readonly lanes: Lanes, readonly type: ScalarType, readonly isEven: boolean) {
    this.#vector = lanes.type(type);
    const where = isEven ? "ptrdiff_t stride" : "const int32_t *cell";
    this.#parameters = `ptrdiff_t offset, ${where}, ${this.#vector} *r`;
  }

  /** `f(p, offset, cells or stride, r)`. All four cells must be in range. */
  load(): string {
    return this.#helper("load", this.type, "", (count) => {
      if (count < QUAD) return this.#byCell(QUAD, (cell, item) => `${item} = ${cell}`);
      const quad = (lane: number): string => `*(${this.#quadType()} *)(${this.#address(lane)})`;
      const rows = upTo(QUAD).map((k) =>
        `r[${k}] = ${this.#joined(upTo(count / QUAD).map((group) => quad(QUAD * group + k)))}; `
      );
      return `${rows.join("")}${this.#transpose()}(r);`;
    });
  }

  /** `f(p, offset, cells or stride, r, mask)`, which writes the first `length` cells of each quad. */
  store(length: number): string {
    const { lanes, type } = this;
    const write = (lane: number | string, from: string): string =>
      `memcpy(${this.#address(lane)}, ${from}, ${length * bytesOf(type)})`;
    return this.#helper(`store_${length}_of`, type, `, ${lanes.mask} m`, (count) => {
      if (count < QUAD) return this.#byCell(length, (cell, item) => `if (m[l]) ${cell} = ${item}`);
      const whole = upTo(count).map((l) =>
        `{ const ${this.#quadType()} q = ${this.#quadOf(l, count)}; ${write(l, "&q")}; }`
      );
      const some = lanes.eachActive(write("l", `(${cellType(type)} *)&rows[l % 4] + l / 4 * 4`));
      return `${this.#transpose()}(r); if (${lanes.all("m")}) { ${whole.join(" ")} return; } ` +
        `${this.#vector} rows[] = {r[0], r[1], r[2], r[3]}; ${some}`;
    });
  }

  /** `f(p, offset, cells or stride, r)`: adds to two or four cells of `stored`, lane after lane. */
  add(stored: ScalarType, length: number): string {
    const cells = this.#quadType(stored, length);
    return this.#helper(`add_${length}_to_${stored}`, stored, "", (count) => {
      if (count < QUAD) return this.#byCell(length, (cell, item) => `${cell} += ${item}`);
      const sums = upTo(count).map((l) =>
        `{ const ${this.#quadType()} q = ${this.#quadOf(l, count)}; ` +
        `*(${cells} *)(${this.#address(l)}) += ${converted("q", cells, length)}; }`
      );
      return `${this.#transpose()}(r); ${sums.join(" ")}`;
    });
  }

  #address(lane: number | string): string {
    return `p + (${this.isEven ? `${lane} * stride` : `cell[${lane}]`} + offset)`;
  }

  /** For vectors too short to transpose. */
  #byCell(length: number, statement: (cell: string, item: string) => string): string {
    return `${this.lanes.each} for (int k = 0; k < ${length}; k++) ` +
      `${statement(`(${this.#address("l")})[k]`, "r[k][l]")};`;
  }

  /** `f(r)`, which transposes each 4×4 block of four vectors. */
  #transpose(): string {
    const { lanes, type } = this;
    const signature = (name: string): string => `void ${name}(${this.#vector} *r)`;
    return lanes.helperByCount(`transpose_${type}`, signature, (count) => {
      if (count < QUAD) return "(void)r;";
      /** In each block, takes items 0 to 3 from `a` and items 4 to 7 from `b`. */
      const mixed = (a: string, b: string, ...items: number[]): string =>
        lanes.shuffle(
          type,
          a,
          b,
          upTo(count).map((l) =>
            l - l % QUAD + items[l % QUAD] % QUAD + (items[l % QUAD] < QUAD ? 0 : count)
          ),
        );
      const pairs = (name: string, first: number, k: number): string =>
        `const ${this.#vector} ${name} = ${
          mixed(`r[${first}]`, `r[${first + 1}]`, k, k + 4, k + 1, k + 5)
        }; `;
      const row = (k: number, a: string, b: string, item: number): string =>
        `r[${k}] = ${mixed(a, b, item, item + 1, item + 4, item + 5)};`;
      return pairs("a", 0, 0) + pairs("b", 0, 2) + pairs("c", 2, 0) + pairs("d", 2, 2) +
        [row(0, "a", "c", 0), row(1, "a", "c", 2), row(2, "b", "d", 0), row(3, "b", "d", 2)].join(
          " ",
        );
    });
  }

  /** One vector of these quads. Only x86 has vectors with room for more than one. */
  #joined(quads: readonly string[]): string {
    if (quads.length === 1) return `(${this.#vector})${quads[0]}`;
    if (this.type === "f32" && quads.length === 2) return `TI_JOIN(${quads.join(", ")})`;
    const [widen, insert] = this.type === "f32" ? ["ps512_ps", "f32x4"] : ["pd512_256pd", "f64x4"];
    const unused = this.lanes.splat(this.type, "0");
    return quads.slice(1).reduce(
      (vector, quad, k) =>
        `__builtin_ia32_insert${insert}_mask(${vector}, ${quad}, ${k + 1}, ${unused}, -1)`,
      `__builtin_ia32_${widen}(${quads[0]})`,
    );
  }

  /** A lane's quad, once `r` is transposed. */
  #quadOf(lane: number, count: number): string {
    const [row, group, quad] = [`r[${lane % QUAD}]`, Math.floor(lane / QUAD), this.#quadType()];
    if (count === QUAD) return `(${quad})${row}`;
    if (this.type === "f32" && count === 2 * QUAD) return `TI_HALF(${row}, ${group})`;
    const unused = `__extension__(${quad}){0}`;
    return `__builtin_ia32_extract${this.type}x4_mask(${row}, ${group}, ${unused}, -1)`;
  }

  #quadType(type: ScalarType = this.type, length: number = QUAD): string {
    const layout = `vector_size(${length * bytesOf(type)}), aligned(${bytesOf(type)})`;
    return this.lanes.helpers.use(
      `ti_v_${length === QUAD ? "quad" : "pair"}_${type}`,
      (name) => `typedef ${cType(type)} ${name} __attribute__((${layout}, may_alias));`,
    );
  }

  #helper(verb: string, stored: ScalarType, more: string, body: (count: number) => string): string {
    return this.lanes.helperByCount(
      `${verb}_${this.isEven ? "even_" : ""}quads_${this.type}`,
      (name) => `void ${name}(${cellType(stored)} *p, ${this.#parameters}${more})`,
      body,
    );
  }
}
