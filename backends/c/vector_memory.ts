/**
 * Loads, stores and atomics for a vector of iterations. A lane outside the mask touches no memory
 * and reads 0. An address is `p[cell + offset]`, where only the sum need be in range.
 *
 * @module
 */

import type { AtomicOperator } from "../../ir/operators.ts";
import { bytesOf, isSigned, type ScalarType, unsignedOf } from "../../ir/scalar.ts";
import { type FastPaths, Lanes } from "./lanes.ts";
import { converted } from "./quads.ts";
import { atomicHelper, exchangeHelper } from "./scalar_expressions.ts";
import { cellType, cType } from "./types.ts";
import { LANE_COUNTS } from "./vector_prelude.ts";

/** The names of the helpers for memory of one type. Narrow integers come and go as `i32`. */
export class VectorMemory {
  readonly #element: string;
  /** The type of a lane that holds a cell. */
  readonly lane: ScalarType;
  readonly #vector: string;
  readonly #isNarrow: boolean;

  constructor(readonly lanes: Lanes, readonly stored: ScalarType) {
    this.#isNarrow = bytesOf(stored) < 4;
    this.#element = cellType(stored);
    this.lane = this.#isNarrow ? "i32" : stored;
    this.#vector = lanes.type(this.lane);
  }

  /** `f(p, first)`: consecutive cells. */
  load(): string {
    const { lanes, stored } = this;
    return this.#helper("load", this.#vector, "ptrdiff_t first", () => {
      const cells = `*(const ${lanes.looseType(stored)} *)(p + first)`;
      const widened = `__builtin_convertvector(${cells}, ${this.#vector})`;
      return `return ${this.#isNarrow ? widened : cells};`;
    }, () => {
      if (!this.#isNarrow) return {};
      // GCC would widen in several steps.
      const [bytes, isBytes] = [bytesOf(stored), bytesOf(stored) === 1];
      const widen = `__builtin_ia32_pmov${isSigned(stored) ? "s" : "z"}x${isBytes ? "b" : "w"}d256`;
      const read = (size: number, length: number): string =>
        `typedef long long longs __attribute__((vector_size(${size}))); ` +
        (size === length
          ? "longs r; memcpy(&r, p + first, sizeof r); "
          : "long long low; memcpy(&low, p + first, 8); const longs r = {low, 0}; ");
      const x86 = lanes.avx512(stored);
      return {
        TI_AVX512: `${read(x86.width / 8, x86.count * bytes)}return ${x86.widen("r")};`,
        TI_AVX2_GCC: lanes.fillsAvx2("i32") &&
          `typedef ${isBytes ? "char" : "short"} half __attribute__((vector_size(16))); ` +
            `${read(16, 8 * bytes)}return ${widen}((half)r);`,
      };
    });
  }

  /** `f(p, first, value)`. */
  store(): string {
    const { lanes, stored } = this;
    return this.#helper("store", "void", `ptrdiff_t first, ${this.#vector} a`, () => {
      const cells = this.#isNarrow ? `__builtin_convertvector(a, ${lanes.type(stored)})` : "a";
      return `*(${lanes.looseType(stored)} *)(p + first) = ${cells};`;
    }, () => this.#isNarrow ? this.#storeNarrow() : {});
  }

  /** Like `store`, but past the cache if the cells are aligned. `TI_END_STREAMING` must follow. */
  streamingStore(): string {
    const { lanes, stored } = this;
    const plainly = (): string => `${this.store()}(p, first, a);`;
    const streaming = (bytes: number): string =>
      `typedef float floats __attribute__((vector_size(${bytes}))); ` +
      `if ((uintptr_t)(p + first) % ${bytes} == 0) __builtin_ia32_movntps${
        8 * bytes
      }((float *)(void *)(p + first), (floats)a); ` +
      `else ${plainly()}`;
    return this.#helper(
      "streaming_store",
      "void",
      `ptrdiff_t first, ${this.#vector} a`,
      plainly,
      () => ({
        TI_AVX512: streaming(lanes.avx512(stored).width / 8),
        TI_AVX2_GCC: lanes.fillsAvx2(stored) && streaming(32),
      }),
    );
  }

  /** The lanes of a vector in the opposite order. */
  reversed(vector: string): string {
    const { lanes, lane } = this;
    const name = lanes.helperByCount(
      `reverse_${lane}`,
      (name) => `${this.#vector} ${name}(${this.#vector} a)`,
      (count) => `return ${lanes.shuffle(lane, "a", "a", [...Array(count).keys()].reverse())};`,
    );
    return `${name}(${vector})`;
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
      () => {
        const x86 = lanes.avx512(this.stored);
        const cells = x86.load("first", "m");
        return {
          TI_AVX512: `return (${this.#vector})${this.#isNarrow ? x86.widen(cells) : cells};`,
          TI_AVX2: this.#onAvx2((floats) =>
            `return (${this.#vector})__builtin_ia32_maskloadps256(` +
            `(const ${floats} *)((uintptr_t)p + 4 * (uintptr_t)first), m);`
          ),
        };
      },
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
      () => `${whole()} ${this.slowScatter()}(p, ${lanes.ramp("i32", "first")}, 0, a, m);`,
      () => {
        const x86 = lanes.avx512(this.stored);
        return {
          TI_AVX512: `${x86.store("first", this.#isNarrow ? x86.narrow("a") : "a", "m")};`,
          TI_AVX2: this.#onAvx2((floats) =>
            `${whole()} __builtin_ia32_maskstoreps256(` +
            `(${floats} *)((uintptr_t)p + 4 * (uintptr_t)first), m, (${floats})a);`
          ),
        };
      },
    );
  }

  /** `f(p, cells, offset, mask)`. */
  gather(): string {
    const onAvx2 = (builtin: string): string | false =>
      this.#onAvx2((floats) =>
        `return (${this.#vector})${builtin}(${this.lanes.splat("f32", "0")}, ` +
        `(const float *)((uintptr_t)p + 4 * (uintptr_t)offset), cell, (${floats})m, 4);`
      );
    return this.#helper(
      "gather",
      this.#vector,
      this.#scattered(),
      () => this.#gatherByLane(),
      () =>
        this.#isNarrow ? this.#gatherInWords() : ({
          TI_AVX512: `return (${this.#vector})${
            this.lanes.avx512(this.stored).gather("cell", "offset", "m")
          };`,
          TI_AVX2_GCC: onAvx2("__builtin_ia32_gathersiv8sf"),
          TI_AVX2: onAvx2("__builtin_ia32_gatherd_ps256"),
        }),
    );
  }

  /** `f(p, cells, offset, value, mask)`. */
  scatter(): string {
    const { lanes } = this;
    return this.#helper("scatter", "void", this.#scattered(`${this.#vector} a, `), () =>
      [
        ...lanes.spill("i32", "cell", "cells"),
        ...lanes.spill(this.lane, "a", "values"),
        lanes.eachActive(`p[cells[l] + offset] = (${this.#element})values[l]`),
      ].join(" "));
  }

  /** Like `scatter`, but out of line, for code that seldom runs. */
  slowScatter(): string {
    const parameters = this.#scattered(`${this.#vector} a, `);
    const body = (): string => `${this.scatter()}(p, cell, offset, a, m);`;
    return this.#helper("slow_scatter", "TI_COLD void", parameters, body);
  }

  /** Like `gather`, for cells that are likely to lie side by side. */
  likelyDenseGather(): string {
    const { lanes } = this;
    const gather = (): string => `return ${this.gather()}(p, cell, offset, m);`;
    return this.#helper(
      "likely_dense_gather",
      this.#vector,
      this.#scattered(),
      () => `if (${this.#areDense()}) return ${this.load()}(p, cell[0] + offset); ${gather()}`,
      () => {
        // Clamped and halved indices lie within one vector's length, and so need only a shuffle.
        // Every cell between the first lane's and the last one's is in range.
        const words = lanes.type("u32");
        const areNear = lanes.all(
          `m & ${lanes.compare("<=", "u32", "gaps", lanes.splat("u32", "last"))}`,
        );
        const row = `${this.maskedLoad()}(p, cell[0] + offset, (${lanes.mask})((2u << last) - 1))`;
        return {
          TI_AVX512: `const ${words} gaps = (${words})cell - (uint32_t)cell[0]; ` +
            `const uint32_t last = gaps[${lanes.count} - 1]; ` +
            `if (last < ${lanes.count} && ${areNear}) return __builtin_shuffle(${row}, ` +
            `__builtin_convertvector(gaps, ${lanes.bitsType(this.stored)})); ${gather()}`,
        };
      },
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
        `else ${this.slowScatter()}(p, cell, offset, a, m);`,
    );
  }

  #areDense(): string {
    const { lanes } = this;
    return lanes.all(`m & ${lanes.compare("==", "i32", "cell", lanes.ramp("i32", "cell[0]"))}`);
  }

  /** `f(p, first, value, mask)`: adds a vector of `f32` to consecutive cells of `f64`. */
  wideningAdd(): string {
    const { lanes, stored } = this;
    const parameters = `ptrdiff_t first, ${lanes.type("f32")} a, ${lanes.mask} m`;
    const signature = (name: string): string => `void ${name}(${this.#element} *p, ${parameters})`;
    return lanes.helperByCount(`widening_add_${stored}`, signature, (count, set) => {
      const width = LANE_COUNTS[set].w;
      const type = new Lanes(lanes.helpers, "w").looseType(stored);
      const sums = Array.from(
        { length: count / width },
        (_, k) =>
          `*(${type} *)(p + first + ${k * width}) += ${converted("a", type, width, k * width)};`,
      );
      return `if (${lanes.all("m")}) { ${sums.join(" ")} } ` +
        `else ${lanes.eachActive("p[first + l] += a[l]")}`;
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
      return this.#byLane(type, old);
    });
  }

  /** Like `atomic`, for integers that all lanes add to one cell. That takes a single atomic. */
  addTogether(): string {
    const { lanes, stored } = this;
    const [words, word] = [lanes.type(unsignedOf(stored)), cType(unsignedOf(stored))];
    const parameters = this.#scattered(`${this.#vector} a, int shared, `);
    const signature = (name: string): string =>
      `${this.#vector} ${name}(${this.#element} *p, ${parameters})`;
    return lanes.helperByCount(`add_together_${stored}`, signature, (count) => {
      const own = lanes.select(stored, "m", "a", lanes.splat(stored, "0"));
      // Each step adds the running sums that are twice as many lanes back as those of the step before.
      const steps = Array.from({ length: Math.log2(count) }, (_, k) => {
        const earlier = Array.from({ length: count }, (_, l) => count + l - 2 ** k);
        return `sums += ${lanes.shuffle(stored, "zero", "sums", earlier)}; `;
      });
      const add = atomicHelper(lanes.helpers, "add", stored);
      return `if (!${lanes.bits("m")}) return ${lanes.splat(stored, "0")}; ` +
        `const ${words} zero = {0}, own = (${words})${own}; ${words} sums = own; ${
          steps.join("")
        }` +
        `const ${word} old = (${word})${add}(&p[cell[0] + offset], (${this.#element})sums[${
          count - 1
        }], shared); ` +
        `return ${
          lanes.select(stored, "m", `(${this.#vector})(old + sums - own)`, `(${this.#vector})zero`)
        };`;
    });
  }

  /** `stored = f(p, cells, offset, expected, value, shared, mask)`. */
  exchange(): string {
    const { lanes, stored } = this;
    const parameters = this.#scattered(`${this.#vector} e, ${this.#vector} a, int shared, `);
    return this.#helper("exchange", `TI_COLD ${lanes.mask}`, parameters, () => {
      const operands = ["e", "a"].map((name) => `(${this.#element})${name}[l]`).join(", ");
      const swap = exchangeHelper(lanes.helpers, stored);
      const attempt = `r[l] = ${swap}(&p[cell[l] + offset], ${operands}, shared)`;
      const hasStored = lanes.compare("!=", "i32", "r", lanes.splat("i32", "0"));
      return `${lanes.type("i32")} r = {0}; ${lanes.eachActive(attempt)} return ${hasStored};`;
    });
  }

  /** Like `gather`, but out of line, for code that seldom runs. */
  slowGather(): string {
    const result = `TI_COLD ${this.#vector}`;
    return this.#helper("slow_gather", result, this.#scattered(), () => this.#gatherByLane());
  }

  /** GCC would narrow the lanes one by one. */
  #storeNarrow(): FastPaths {
    const { lanes, stored } = this;
    const [x86, size] = [lanes.avx512(stored), bytesOf(stored)];
    // The shuffle packs each half of the vector into its first bytes.
    const kept = Array.from(
      { length: 32 },
      (_, k) => k % 16 % (4 * size) % size + 4 * Math.floor(k % 16 % (4 * size) / size),
    );
    const half = size === 1 ? "int32_t" : "int64_t";
    return {
      TI_AVX512: `const ${x86.type} r = ${x86.narrow("a")}; memcpy(p + first, &r, ${
        x86.count * size
      });`,
      TI_AVX2_GCC: lanes.fillsAvx2("i32") &&
        "typedef char bytes __attribute__((vector_size(32))); " +
          `typedef ${half} halves __attribute__((vector_size(32))); const bytes kept = {${
            kept.join(", ")
          }}; ` +
          "const halves r = (halves)__builtin_ia32_pshufb256((bytes)a, kept); " +
          `const ${half} low = r[0], high = r[${4 / size}]; ` +
          "memcpy(p + first, &low, sizeof low); memcpy(p + first + 4, &high, sizeof high);",
    };
  }

  /** x86 gathers nothing narrower than a word, so this reads the aligned word around each cell. */
  #gatherInWords(): FastPaths {
    const { lanes, stored } = this;
    const [size, words] = [bytesOf(stored), lanes.type("u32")];
    const gather = new VectorMemory(lanes, "i32").gather();
    const shifted = `(${words})word << (${32 - 8 * size} - ${8 * size} * (${words})(item & ${
      4 / size - 1
    }))`;
    const body = `const uintptr_t start = (uintptr_t)p + ${size} * (uintptr_t)offset; ` +
      `const ${this.#vector} item = (${this.#vector})((${words})cell + (uint32_t)(start % 4 / ${size})); ` +
      `const ${this.#vector} word = ${gather}((ti_i32 *)(start - start % 4), item >> ${
        3 - size
      }, 0, m); ` +
      `return (${this.#vector})((${isSigned(stored) ? this.#vector : words})(${shifted}) >> ${
        32 - 8 * size
      });`;
    return { TI_AVX512: body, TI_AVX2: lanes.fillsAvx2("i32") && body };
  }

  #gatherByLane(): string {
    const { lanes } = this;
    const cells = lanes.spill("i32", "cell", "cells").join(" ");
    const whole = `${this.#vector} r = {0}; TI_UNROLL ${lanes.each} r[l] = p[cells[l] + offset];`;
    return `${cells} if (${lanes.all("m")}) { ${whole} return r; } ` +
      this.#byLane(this.lane, "p[cells[l] + offset]");
  }

  /** A body that gives `value` for each active lane `l`, and 0 for the others. */
  #byLane(type: ScalarType, value: string): string {
    const { lanes } = this;
    return `${cType(type)} r[${lanes.count}] = {0}; ${lanes.eachActive(`r[l] = ${value}`)} ` +
      `return *(${lanes.looseType(type)} *)r;`;
  }

  #scattered(data: string = ""): string {
    return `${this.lanes.type("i32")} cell, ptrdiff_t offset, ${data}${this.lanes.mask} m`;
  }

  /** AVX2 moves any 32-bit lanes as floats. */
  #onAvx2(body: (floats: string) => string): string | false {
    const { lanes, stored } = this;
    return bytesOf(stored) === 4 && lanes.fillsAvx2(stored) && body(lanes.type("f32"));
  }

  #helper(
    stem: string,
    result: string,
    parameters: string,
    body: () => string,
    fastPaths?: () => FastPaths,
  ): string {
    const signature = (name: string): string =>
      `${result} ${name}(${this.#element} *p, ${parameters})`;
    return this.lanes.helper(`${stem}_${this.stored}`, signature, body, fastPaths);
  }
}
