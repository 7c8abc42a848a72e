/**
 * Helpers for lanes whose cells are two to four apart, as in an array of `vec3`. They move whole
 * vectors of consecutive cells, and shuffle them. `r[k]` is the vector that has cell `k` of every
 * lane.
 *
 * @module
 */

import { QUAD } from "../../ir/nodes.ts";
import type { ScalarType } from "../../ir/scalar.ts";
import type { Lanes } from "./lanes.ts";
import { cellType } from "./types.ts";
import { VectorMemory } from "./vector_memory.ts";

const upTo = (count: number): number[] => [...Array(count).keys()];

export class Interleaved {
  readonly #memory: VectorMemory;

  constructor(readonly lanes: Lanes, readonly stored: ScalarType, readonly stride: number) {
    this.#memory = new VectorMemory(lanes, stored);
  }

  /** `f(p, first, r)`, which reads a quad for each lane. All of them must be in range. */
  load(): string {
    const { lanes, stride } = this;
    return this.#helper("load", "", (count) =>
      upTo(QUAD).map((k) => {
        // Items share their loads where they can, and none reads past the last lane's quad.
        const start = Math.min(k - k % stride, QUAD - stride);
        const vectors = upTo(stride).map((v) =>
          `${this.#memory.load()}(p, first + ${start} + ${v} * ${lanes.count})`
        );
        return `r[${k}] = ${
          this.#picked(vectors, upTo(count).map((l) => k - start + l * stride))
        };`;
      }).join(" "));
  }

  /** `f(p, first, r, mask)`, which writes `length` cells for each lane. That is at most the stride. */
  store(length: number): string {
    const { lanes, stride } = this;
    const memory = this.#memory;
    return this.#helper(`store_${length}_of`, `, ${lanes.mask} m`, (count, set) => {
      const operands = upTo(stride).map((v) => {
        const cells = upTo(count).map((l) => v * count + l);
        const items = cells.map((cell) =>
          cell % stride % length * count + Math.floor(cell / stride)
        );
        const rows = upTo(length).map((k) => `r[${k}]`);
        return `p, first + ${v * count}, ${this.#picked(rows, items)}`;
      });
      const whole = length < stride
        ? ""
        : `if (${lanes.all("m")}) { ${
          operands.map((these) => `${memory.store()}(${these});`).join(" ")
        } return; } `;
      if (set !== "TI_AVX512") {
        const ramp = lanes.ramp("i32", "first", String(stride));
        const scatters = upTo(length).map((k) =>
          `${memory.scatter()}(p, ${ramp}, ${k}, r[${k}], m);`
        );
        return whole + scatters.join(" ");
      }
      const firstCells = upTo(count).reduce((bits, l) => bits | 1n << BigInt(l * stride), 0n);
      const stores = operands.map((these, v) =>
        `${memory.maskedStore()}(${these}, (${lanes.mask})(cells >> ${v * count}));`
      );
      return `${whole}const uint64_t cells = __builtin_ia32_pdep_di(m, 0x${
        firstCells.toString(16)
      }u) * ` +
        `${2 ** length - 1}; ${stores.join(" ")}`;
    });
  }

  /** The vector of the given items, which are numbered through all of `vectors` in turn. */
  #picked(vectors: readonly string[], items: readonly number[]): string {
    const count = items.length;
    const [first, second = first, ...others] = vectors;
    const shuffle = (a: string, b: string, indices: number[]): string =>
      this.lanes.shuffle(this.#memory.lane, a, b, indices);
    return others.reduce(
      (soFar, next, k) =>
        shuffle(
          soFar,
          next,
          items.map((item, l) => Math.floor(item / count) === k + 2 ? count + item % count : l),
        ),
      shuffle(first, second, items.map((item) => item % (2 * count))),
    );
  }

  #helper(verb: string, more: string, body: Parameters<Lanes["helperByCount"]>[2]): string {
    const { lanes, stored, stride } = this;
    const rows = `${lanes.type(this.#memory.lane)} *r`;
    return lanes.helperByCount(
      `${verb}_every_${stride}_${stored}`,
      (name) => `void ${name}(${cellType(stored)} *p, ptrdiff_t first, ${rows}${more})`,
      body,
    );
  }
}
