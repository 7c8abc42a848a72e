/**
 * Loads, stores and atomics for a vector of iterations. A lane outside the mask touches no memory
 * and reads 0. An address is `p[cell + offset]`, where only the sum need be in range.
 *
 * @module
 */

import type { AtomicOperator } from "../../ir/operators.ts";
import { bytesOf, isSigned, type ScalarType } from "../../ir/scalar.ts";
import type { FastPath, Lanes } from "./lanes.ts";
import { atomicHelper, exchangeHelper } from "./scalar_expressions.ts";
import { cellType } from "./types.ts";

/** The names of the helpers for memory of one type. Narrow integers come and go as `i32`. */
export class VectorMemory {
  readonly #element: string;
  readonly #vector: string;
  readonly #isNarrow: boolean;

  constructor(readonly lanes: Lanes, readonly stored: ScalarType) {
    this.#isNarrow = bytesOf(stored) < 4;
    this.#element = cellType(stored);
    this.#vector = lanes.type(this.#isNarrow ? "i32" : stored);
  }

  /** `f(p, first)`: consecutive cells. */
  load(): string {
    const { lanes, stored } = this;
    return this.#helper("load", this.#vector, "ptrdiff_t first", () => {
      const cells = `*(const ${lanes.looseType(stored)} *)(p + first)`;
      const widened = `__builtin_convertvector(${cells}, ${this.#vector})`;
      return `return ${this.#isNarrow ? widened : cells};`;
    }, () => {
      if (!this.#isNarrow || lanes.family !== "v") return [];
      const [bytes, isBytes] = [8 * bytesOf(stored), bytesOf(stored) === 1];
      const widen = `__builtin_ia32_pmov${isSigned(stored) ? "s" : "z"}x${isBytes ? "b" : "w"}d256`;
      return [{
        when: "TI_GCC_AVX2",
        body: `typedef ${isBytes ? "char" : "short"} half __attribute__((vector_size(16))); ` +
          "typedef long long pair __attribute__((vector_size(16))); " +
          `long long words[2] = {0, 0}; memcpy(words, p + first, ${bytes}); ` +
          `const pair r = {words[0], words[1]}; return ${widen}((half)r);`,
      }];
    });
  }

  /** `f(p, first, value)`. */
  store(): string {
    const { lanes, stored } = this;
    return this.#helper("store", "void", `ptrdiff_t first, ${this.#vector} a`, () => {
      const cells = this.#isNarrow ? `__builtin_convertvector(a, ${lanes.type(stored)})` : "a";
      return `*(${lanes.looseType(stored)} *)(p + first) = ${cells};`;
    });
  }

  /** `f(p, first, mask)`. */
  maskedLoad(): string {
    const { lanes } = this;
    const parameters = `ptrdiff_t first, ${lanes.mask} m`;
    return this.#helper(
      "masked_load",
      this.#vector,
      parameters,
      () =>
        `if (${lanes.all("m")}) return ${this.load()}(p, first); ` +
        `return ${this.slowGather()}(p, ${lanes.ramp("i32", "first")}, 0, m);`,
      () =>
        this.#onAvx2((floats) =>
          `return (${this.#vector})__builtin_ia32_maskloadps256(` +
          `(const ${floats} *)((uintptr_t)p + 4 * (uintptr_t)first), m);`
        ),
    );
  }

  /** `f(p, first, value, mask)`. */
  maskedStore(): string {
    const { lanes } = this;
    const parameters = `ptrdiff_t first, ${this.#vector} a, ${lanes.mask} m`;
    const whole = (): string => `if (${lanes.all("m")}) ${this.store()}(p, first, a); else`;
    return this.#helper(
      "masked_store",
      "void",
      parameters,
      () => `${whole()} ${this.scatter()}(p, ${lanes.ramp("i32", "first")}, 0, a, m);`,
      () =>
        this.#onAvx2((floats) =>
          `${whole()} __builtin_ia32_maskstoreps256(` +
          `(${floats} *)((uintptr_t)p + 4 * (uintptr_t)first), m, (${floats})a);`
        ),
    );
  }

  /** `f(p, cells, offset, mask)`. */
  gather(): string {
    return this.#helper(
      "gather",
      this.#vector,
      this.#scattered(),
      () => this.#gatherByLane(),
      () =>
        this.#onAvx2((floats) =>
          `return (${this.#vector})TI_GATHER(${this.lanes.splat("f32", "0")}, ` +
          `(const float *)((uintptr_t)p + 4 * (uintptr_t)offset), cell, (${floats})m, 4);`
        ),
    );
  }

  /** `f(p, cells, offset, value, mask)`. */
  scatter(): string {
    const parameters = this.#scattered(`${this.#vector} a, `);
    return this.#helper(
      "scatter",
      "TI_COLD void",
      parameters,
      () => `${this.lanes.each} if (m[l]) p[cell[l] + offset] = (${this.#element})a[l];`,
    );
  }

  /** Like `gather`, for cells that are likely to lie side by side. */
  likelyDenseGather(): string {
    return this.#helper(
      "likely_dense_gather",
      this.#vector,
      this.#scattered(),
      () =>
        `if (${this.#areDense()}) return ${this.load()}(p, cell[0] + offset); ` +
        `return ${this.gather()}(p, cell, offset, m);`,
    );
  }

  /** The same for `scatter`. */
  likelyDenseScatter(): string {
    return this.#helper(
      "likely_dense_scatter",
      "void",
      this.#scattered(`${this.#vector} a, `),
      () =>
        `if (${this.#areDense()}) ${this.store()}(p, cell[0] + offset, a); ` +
        `else ${this.scatter()}(p, cell, offset, a, m);`,
    );
  }

  #areDense(): string {
    return this.lanes.all(`m & (cell == ${this.lanes.ramp("i32", "cell[0]")})`);
  }

  /** `f(p, first, value, mask)`: adds a vector of `f32` to consecutive cells of `f64`. */
  wideningAdd(): string {
    const { lanes, stored } = this;
    const parameters = `ptrdiff_t first, ${lanes.type("f32")} a, ${lanes.mask} m`;
    return this.#helper("widening_add", "void", parameters, () => {
      const cells = `*(${lanes.looseType(stored)} *)(p + first)`;
      return `if (${lanes.all("m")}) ${cells} += __builtin_convertvector(a, ${this.#vector}); ` +
        `else ${lanes.each} if (m[l]) p[first + l] += a[l];`;
    });
  }

  /** `old = f(p, cells, offset, value, shared, mask)`, for values of `type`. */
  atomic(operator: AtomicOperator, type: ScalarType): string {
    const { lanes, stored } = this;
    const vector = lanes.type(type);
    const parameters = this.#scattered(`${vector} a, int shared, `);
    return this.#helper(`atomic_${operator}_${type}`, `TI_COLD ${vector}`, parameters, () => {
      const update = atomicHelper(lanes.helpers, operator, stored);
      const old = `${update}(&p[cell[l] + offset], (${this.#element})a[l], shared)`;
      return this.#byLane(vector, old);
    });
  }

  /** `stored = f(p, cells, offset, expected, value, shared, mask)`. */
  exchange(): string {
    const { lanes, stored } = this;
    const parameters = this.#scattered(`${this.#vector} e, ${this.#vector} a, int shared, `);
    return this.#helper("exchange", `TI_COLD ${lanes.mask}`, parameters, () => {
      const operands = ["e", "a"].map((name) => `(${this.#element})${name}[l]`).join(", ");
      const swap = exchangeHelper(lanes.helpers, stored);
      return this.#byLane(lanes.mask, `-${swap}(&p[cell[l] + offset], ${operands}, shared)`);
    });
  }

  /** Like `gather`, but out of line, for code that seldom runs. */
  slowGather(): string {
    const result = `TI_COLD ${this.#vector}`;
    return this.#helper("slow_gather", result, this.#scattered(), () => this.#gatherByLane());
  }

  #gatherByLane(): string {
    return this.#byLane(this.#vector, "p[cell[l] + offset]");
  }

  /** A body that gives `value` for each active lane `l`, and 0 for the others. */
  #byLane(vector: string, value: string): string {
    return `${vector} r = {0}; ${this.lanes.each} if (m[l]) r[l] = ${value}; return r;`;
  }

  #scattered(data: string = ""): string {
    return `${this.lanes.mask} cell, ptrdiff_t offset, ${data}${this.lanes.mask} m`;
  }

  /** AVX2 moves any 32-bit lanes as floats. */
  #onAvx2(body: (floats: string) => string): FastPath[] {
    const applies = this.lanes.family === "v" && bytesOf(this.stored) === 4;
    return applies ? [{ when: "__AVX2__", body: body(this.lanes.type("f32")) }] : [];
  }

  #helper(
    stem: string,
    result: string,
    parameters: string,
    body: () => string,
    fastPaths?: () => FastPath[],
  ): string {
    const signature = (name: string): string =>
      `${result} ${name}(${this.#element} *p, ${parameters})`;
    return this.lanes.helper(`${stem}_${this.stored}`, signature, body, fastPaths);
  }
}
