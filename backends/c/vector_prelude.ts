/** The macros with which the preprocessor picks an instruction set, and the width of vectors. */

import { withoutMargin } from "../source_text.ts";

/**
 * The vector types of one loop. `x` fills the widest register with 32-bit lanes, and `v` does so up
 * to 256 bits. `w` fills the widest register with 64-bit lanes.
 */
export type Family = "x" | "v" | "w";

/** At most one of these macros is defined. */
export type InstructionSet = "TI_AVX512" | "TI_AVX2" | "TI_SSE2";

/** How many lanes each family has. NEON, WebAssembly and the rest have those of SSE2. */
export const LANE_COUNTS: Record<InstructionSet, Record<Family, number>> = {
  TI_AVX512: { x: 16, v: 8, w: 8 },
  TI_AVX2: { x: 8, v: 8, w: 4 },
  TI_SSE2: { x: 4, v: 4, w: 2 },
};

function familyMacros(set: InstructionSet): string {
  return Object.entries(LANE_COUNTS[set]).flatMap(([family, count]) => {
    const [prefix, lanes] = [`TI_${family.toUpperCase()}`, [...Array(count).keys()]];
    return [
      `#define ${prefix}_LANES ${count}`,
      `#define ${prefix}_IOTA {${lanes.join(", ")}}`,
      `#define ${prefix}_SPLAT(a) {${lanes.map(() => "a").join(", ")}}`,
    ];
  }).join("\n");
}

export const VECTOR_PRELUDE: string = [
  withoutMargin(`
    #if defined(__GNUC__) && (__GNUC__ >= 9 || defined(__clang__)) && !defined(TI_NO_VECTORS)
    #define TI_VECTORS
    #define TI_INLINE static inline __attribute__((always_inline, unused))
    #define TI_COLD static __attribute__((noinline, unused))
    /* Taking lanes out of a register one by one is slower than reading them from an array. */
    #define TI_IN_MEMORY(array) __asm__("" : "+m"(array))
    /* Clang drops built-ins from one release to the next. GCC keeps them, and before 10 cannot say. */
    #ifdef __has_builtin
    #define TI_HAS(builtin) __has_builtin(builtin)
    #else
    #define TI_HAS(builtin) 1
    #endif
    #ifdef __clang__
    #define TI_UNROLL _Pragma("unroll")
    #define TI_SHUFFLE(indices, a, b, ...) __builtin_shufflevector(a, b, __VA_ARGS__)
    #define TI_JOIN(a, b) __builtin_shufflevector(a, b, 0, 1, 2, 3, 4, 5, 6, 7)
    #define TI_HALF(a, k) __builtin_shufflevector(a, a, 4 * k, 4 * k + 1, 4 * k + 2, 4 * k + 3)
    #else
    #define TI_UNROLL _Pragma("GCC unroll 16")
    #define TI_SHUFFLE(indices, a, b, ...) __builtin_shuffle(a, b, __extension__(indices){__VA_ARGS__})
    #define TI_JOIN(a, b) __builtin_ia32_vinsertf128_ps256(__builtin_ia32_ps256_ps(a), b, 1)
    #define TI_HALF __builtin_ia32_vextractf128_ps256
    #endif
    #if defined(__AVX2__) && !defined(__clang__)
    #define TI_END_STREAMING __builtin_ia32_sfence()
    #else
    #define TI_END_STREAMING (void)0
    #endif
    /* Clang has none of GCC's built-ins for mask registers. */
    #if defined(__AVX512VL__) && defined(__AVX512DQ__) && defined(__AVX512BW__) && \\
        defined(__BMI2__) && defined(__FMA__) && !defined(__clang__)
    #define TI_AVX512
  `),
  familyMacros("TI_AVX512"),
  withoutMargin(`
    #elif defined(__AVX2__)
    #define TI_AVX2
    #ifdef __FMA__
    #define TI_AVX2_FMA
    #endif
    #ifndef __clang__
    #define TI_AVX2_GCC
    #endif
  `),
  familyMacros("TI_AVX2"),
  withoutMargin(`
    #else
    #ifdef __SSE2__
    #define TI_SSE2
    #endif
  `),
  familyMacros("TI_SSE2"),
  "#endif",
  "#endif",
].join("\n");

/** Whether a helper is one that only a compiler with vectors can read. */
export const isVectorHelper = (name: string): boolean => /^ti_[xvw](_|[iuf]\d)/.test(name);
