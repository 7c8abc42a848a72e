/**
 * Vectors in GCC's and Clang's extensions. The preprocessor picks their width, so the same text
 * suits every machine, and no type is wider than a register, which GCC handles badly.
 *
 * @module
 */

import type { AtomicOperator } from "../../ir/operators.ts";
import { bitsOf, isFloat, type ScalarType } from "../../ir/scalar.ts";
import { type Helpers, withoutMargin } from "../source_text.ts";
import { combination } from "./scalar_expressions.ts";
import { cType } from "./types.ts";

export const VECTOR_PRELUDE: string = withoutMargin(`
  #if defined(__GNUC__) && (__GNUC__ >= 9 || defined(__clang__)) && !defined(TI_NO_VECTORS)
  #define TI_VECTORS
  #define TI_INLINE static inline __attribute__((always_inline, unused))
  #define TI_COLD static __attribute__((noinline, unused))
  /* Taking lanes out of a register one by one is slower than reading them from an array. */
  #define TI_IN_MEMORY(array) __asm__("" : "+m"(array))
  #ifdef __clang__
  #define TI_UNROLL _Pragma("unroll")
  #define TI_GATHER __builtin_ia32_gatherd_ps256
  #define TI_SHUFFLE(a, b, ...) __builtin_shufflevector(a, b, __VA_ARGS__)
  #define TI_JOIN(a, b) __builtin_shufflevector(a, b, 0, 1, 2, 3, 4, 5, 6, 7)
  #else
  #define TI_UNROLL _Pragma("GCC unroll 8")
  #define TI_GATHER __builtin_ia32_gathersiv8sf
  #define TI_SHUFFLE(a, b, ...) __builtin_shuffle(a, b, __extension__(ti_vi32){__VA_ARGS__})
  #define TI_JOIN(a, b) __builtin_ia32_vinsertf128_ps256(__builtin_ia32_ps256_ps(a), b, 1)
  #endif
  #define TI_HALF __builtin_ia32_vextractf128_ps256
  #if defined(__AVX2__) && defined(__FMA__)
  #define TI_FMA
  #endif
  #if defined(__AVX2__) && !defined(__clang__)
  #define TI_GCC_AVX2
  #endif
  #ifdef __AVX2__
  #define TI_V_LANES 8
  #define TI_W_LANES 4
  #define TI_V_IOTA {0, 1, 2, 3, 4, 5, 6, 7}
  #define TI_W_IOTA {0, 1, 2, 3}
  #define TI_V_SPLAT(a) {a, a, a, a, a, a, a, a}
  #define TI_W_SPLAT(a) {a, a, a, a}
  #else
  #define TI_V_LANES 4
  #define TI_W_LANES 2
  #define TI_V_IOTA {0, 1, 2, 3}
  #define TI_W_IOTA {0, 1}
  #define TI_V_SPLAT(a) {a, a, a, a}
  #define TI_W_SPLAT(a) {a, a}
  #endif
  #endif
`);

/** Whether a helper is one of those below, which only a compiler with vectors can read. */
export const isVectorHelper = (name: string): boolean => /^ti_[vw](_|[iuf]\d)/.test(name);

/** A body for one instruction set, which the preprocessor picks when `when` holds. */
export interface FastPath {
  readonly when: "__AVX2__" | "__SSE2__" | "TI_FMA" | "TI_GCC_AVX2";
  readonly body: string;
}

/** Puts each statement on its own line. A semicolon before `l` or `k` is in the head of a `for`. */
const onLines = (body: string): string => `  ${body.replace(/; (?![lk]\b|else)/g, ";\n  ")}`;

/** The vector types and basic helpers of one loop. A `bool` lane is an `i32` of 0 or -1. */
export class Lanes {
  /** The family `v` fills a register with 32-bit lanes. `w` has half as many, for 64-bit values. */
  constructor(readonly helpers: Helpers, readonly family: "v" | "w") {}

  get count(): string {
    return this.#macro("LANES");
  }

  get mask(): string {
    return this.type("i32");
  }

  /** The head of a loop over the lanes `l`. */
  get each(): string {
    return `for (int l = 0; l < ${this.count}; l++)`;
  }

  type(scalar: ScalarType): string {
    if (scalar === "bool") return this.mask;
    const size = `vector_size(${this.count} * ${bitsOf(scalar) / 8})`;
    return this.helpers.use(
      `ti_${this.family}${scalar}`,
      (name) => `typedef ${cType(scalar)} ${name} __attribute__((${size}));`,
    );
  }

  /** The vector type for unaligned accesses, which may alias scalars. */
  looseType(scalar: ScalarType): string {
    const type = this.type(scalar);
    return this.helpers.use(
      `${type}_loose`,
      (name) => `typedef ${type} ${name} __attribute__((aligned(1), may_alias));`,
    );
  }

  /** Lines that declare the array `name`, with the lanes of `vector`. */
  spill(scalar: ScalarType, vector: string, name: string): string[] {
    const lane = scalar === "bool" ? "i32" : scalar;
    return [
      `${cType(lane)} ${name}[${this.count}];`,
      `*(${this.looseType(lane)} *)${name} = ${vector};`,
      `TI_IN_MEMORY(${name});`,
    ];
  }

  /** The signed integer vector as wide as `scalar`. */
  bitsType(scalar: ScalarType): string {
    return this.type(bitsOf(scalar) === 64 ? "i64" : "i32");
  }

  /** Defines a function on first use, and gives its name. `body` is the portable one. */
  helper(
    stem: string,
    signature: (name: string) => string,
    body: () => string,
    fastPaths: () => FastPath[] = () => [],
  ): string {
    return this.helpers.use(`ti_${this.family}_${stem}`, (name) => {
      const paths = fastPaths().flatMap(({ when, body }, k) => [
        `#${k === 0 ? "if" : "elif"} defined(${when})`,
        onLines(body),
      ]);
      const portable = onLines(body());
      const lines = paths.length ? [...paths, "#else", portable, "#endif"] : [portable];
      const head = signature(name);
      const linkage = head.startsWith("TI_COLD") ? "" : "TI_INLINE ";
      return [`${linkage}${head} {`, ...lines, "}"].join("\n");
    });
  }

  splat(scalar: ScalarType, value: string): string {
    const type = this.type(scalar);
    const lane = scalar === "bool" ? "i32" : scalar;
    const name = this.helper(
      `splat_${lane}`,
      (name) => `${type} ${name}(${cType(lane)} a)`,
      () => `const ${type} r = ${this.#macro("SPLAT")}(a); return r;`,
    );
    return `${name}(${scalar === "bool" ? `-${value}` : value})`;
  }

  get allLanes(): string {
    return this.splat("bool", "1");
  }

  /** Combines the lanes of `vector` as a balanced tree, which keeps the dependence chain short. */
  reduce(operator: AtomicOperator, scalar: ScalarType, vector: string): string {
    if (scalar === "bool" && operator === "or") return `${this.bits(vector)} != 0`;
    if (scalar === "bool" && operator === "and") return this.all(vector);
    if (scalar === "bool") return this.reduce(operator, "i32", `-${vector}`);
    /** The combination of lanes `l`, `l + gap`, `l + 2 × gap` and so on. */
    const pairs = (gap: number, l: number): string => {
      const lane = `r[${l} % ${this.count}]`;
      if (gap >= 8) return lane;
      const halves = [pairs(2 * gap, l), pairs(2 * gap, l + gap)] as const;
      return `(${this.count} > ${gap} ? ${
        combination(this.helpers, operator, scalar, ...halves)
      } : ${lane})`;
    };
    // Straight from the vector, a u64 maximum crashes gcc 12 with AVX-512.
    const lanes = bitsOf(scalar) === 64 && !isFloat(scalar)
      ? this.spill(scalar, "a", "r").join(" ")
      : `const ${this.type(scalar)} r = a;`;
    const name = this.helper(
      `reduce_${operator}_${scalar}`,
      (name) => `${cType(scalar)} ${name}(${this.type(scalar)} a)`,
      () => `${lanes} return ${pairs(1, 0)};`,
    );
    return `${name}(${vector})`;
  }

  /** The vector whose lane `l` is `first + (skipped × count + l) × step`. */
  ramp(scalar: ScalarType, first: string, step: string = "1", skipped: string = "0"): string {
    const words = this.type("u32");
    const name = this.helper(
      "ramp",
      (name) => `${words} ${name}(uint32_t first, uint32_t step, uint32_t skipped)`,
      () =>
        `const ${words} iota = ${this.#macro("IOTA")}; ` +
        `return first + (iota + skipped * ${this.count}) * step;`,
    );
    return `(${this.type(scalar)})${name}((uint32_t)${first}, (uint32_t)${step}, ${skipped})`;
  }

  /** Bit `l` of the result says whether lane `l` of a mask is set. */
  bits(mask: string): string {
    const movemask = (suffix: string): string =>
      `return (unsigned)__builtin_ia32_movmskps${suffix}((${this.type("f32")})m);`;
    const name = this.helper(
      "bits",
      (name) => `unsigned ${name}(${this.mask} m)`,
      () => `unsigned r = 0; ${this.each} r |= (unsigned)m[l] & 1u << l; return r;`,
      () =>
        this.family === "v"
          ? [{ when: "__AVX2__", body: movemask("256") }, { when: "__SSE2__", body: movemask("") }]
          : [{ when: "__AVX2__", body: movemask("") }],
    );
    return `${name}(${mask})`;
  }

  all(mask: string): string {
    return `${this.bits(mask)} == (1u << ${this.count}) - 1`;
  }

  /** The mask for the result of comparing vectors of `scalar`. */
  narrowMask(scalar: ScalarType, comparison: string): string {
    if (bitsOf(scalar) < 64) return `(${this.mask})(${comparison})`;
    return `__builtin_convertvector(${comparison}, ${this.mask})`;
  }

  select(scalar: ScalarType, mask: string, yes: string, no: string): string {
    const [type, bits] = [this.type(scalar), this.bitsType(scalar)];
    const name = this.helper(
      `select_${scalar}`,
      (name) => `${type} ${name}(${this.mask} m, ${type} a, ${type} b)`,
      () =>
        `const ${bits} k = ${bitsOf(scalar) < 64 ? "m" : `__builtin_convertvector(m, ${bits})`}; ` +
        `return (${type})((k & (${bits})a) | (~k & (${bits})b));`,
      () => {
        if (this.family !== "v" || scalar === "bool") return [];
        const operands = ["b", "a", "m"].map((name) => `(${this.type("f32")})${name}`).join(", ");
        return [{
          when: "__AVX2__",
          body: `return (${type})__builtin_ia32_blendvps256(${operands});`,
        }];
      },
    );
    return `${name}(${mask}, ${yes}, ${no})`;
  }

  /** The suffix of x86 built-ins for a float vector under AVX2, such as `ps256`. */
  avxSuffix(scalar: ScalarType): string {
    const isFull = this.family === "v" || bitsOf(scalar) === 64;
    return (isFloat(scalar) && bitsOf(scalar) === 64 ? "pd" : "ps") + (isFull ? "256" : "");
  }

  #macro(name: string): string {
    return `TI_${this.family.toUpperCase()}_${name}`;
  }
}
