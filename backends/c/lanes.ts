/**
 * Vectors in GCC's and Clang's extensions. The preprocessor picks their width, so the same text
 * suits every machine, and no type is wider than a register, which GCC handles badly.
 *
 * @module
 */

import type { AtomicOperator } from "../../ir/operators.ts";
import { bitsOf, isFloat, type ScalarType } from "../../ir/scalar.ts";
import type { Helpers } from "../source_text.ts";
import { Avx512, type Comparison } from "./avx512.ts";
import { combination } from "./scalar_expressions.ts";
import { cType } from "./types.ts";
import { type Family, type InstructionSet, LANE_COUNTS } from "./vector_prelude.ts";

/**
 * Bodies for some instruction sets, or lists of them. The preprocessor picks the first whose macro
 * is defined and whose built-ins the compiler has.
 */
export type FastPaths = Partial<
  Record<
    InstructionSet | "TI_AVX2_FMA" | "TI_AVX2_GCC" | "__wasm_simd128__",
    string | readonly string[] | false
  >
>;

/** The preprocessor's test for a fast path. */
function conditionFor(macro: string, body: string): string {
  // No other body suits the masks of AVX-512, which only GCC is given.
  const builtins = macro === "TI_AVX512"
    ? []
    : body.match(/__builtin_(ia32|wasm|elementwise)_\w+/g);
  return [`defined(${macro})`, ...[...new Set(builtins)].map((name) => `TI_HAS(${name})`)]
    .join(" && ");
}

/** Puts each statement on its own line. A semicolon before `l` or `k` is in the head of a `for`. */
const onLines = (body: string): string => `  ${body.replace(/; (?![lk]\b|left\b|else)/g, ";\n  ")}`;

/**
 * The vector types and basic helpers of one loop. With AVX-512 a mask has a bit for each lane, and
 * otherwise an `i32` of 0 or -1. C's bitwise operators work on both.
 */
export class Lanes {
  constructor(readonly helpers: Helpers, readonly family: Family) {}

  get count(): string {
    return this.#macro("LANES");
  }

  countOn(set: InstructionSet): number {
    return LANE_COUNTS[set][this.family];
  }

  get mask(): string {
    return this.helpers.use(`ti_${this.family}_mask`, (name) => `
      #ifdef TI_AVX512
      typedef uint${this.countOn("TI_AVX512")}_t ${name};
      #else
      typedef ${this.type("i32")} ${name};
      #endif`);
  }

  /** The head of a loop over the lanes `l`. */
  get each(): string {
    return `for (int l = 0; l < ${this.count}; l++)`;
  }

  /** Runs `statement` for each lane `l` of the mask `m`, in order. */
  eachActive(statement: string): string {
    return `for (unsigned left = ${this.bits("m")}; left; left &= left - 1) ` +
      `{ const int l = __builtin_ctz(left); ${statement}; }`;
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

  /** The signed integer vector as wide as `scalar`. */
  bitsType(scalar: ScalarType): string {
    return this.type(bitsOf(scalar) === 64 ? "i64" : "i32");
  }

  /** Whether a vector of `scalar` fills a register of AVX2, or only half of one. */
  fillsAvx2(scalar: ScalarType): boolean {
    return this.countOn("TI_AVX2") * bitsOf(scalar) === 256;
  }

  avx512(scalar: ScalarType): Avx512 {
    return new Avx512(this, scalar);
  }

  /** Lines that declare the array `name`, with the lanes of `vector`. */
  spill(scalar: ScalarType, vector: string, name: string): string[] {
    if (scalar === "bool") return this.spill("i32", this.fromMask(vector), name);
    return [
      `${cType(scalar)} ${name}[${this.count}] __attribute__((aligned(sizeof(${
        this.type(scalar)
      }))));`,
      `*(${this.looseType(scalar)} *)${name} = ${vector};`,
      `TI_IN_MEMORY(${name});`,
    ];
  }

  /** Defines a function on first use, and gives its name. `body` is the portable one. */
  helper(
    stem: string,
    signature: (name: string) => string,
    body: () => string,
    fastPaths: () => FastPaths = () => ({}),
  ): string {
    return this.helpers.use(`ti_${this.family}_${stem}`, (name) => {
      const paths = Object.entries(fastPaths())
        .flatMap(([macro, bodies]) => [bodies || []].flat().map((text) => [macro, text]))
        .flatMap(([macro, text], k) => [
          `#${k === 0 ? "if" : "elif"} ${conditionFor(macro, text)}`,
          onLines(text),
        ]);
      const portable = onLines(body());
      const lines = paths.length ? [...paths, "#else", portable, "#endif"] : [portable];
      const head = signature(name);
      const linkage = head.startsWith("TI_COLD") ? "" : "TI_INLINE ";
      return [`${linkage}${head} {`, ...lines, "}"].join("\n");
    });
  }

  /** Like `helper`, for a body that is written out for each number of lanes. */
  helperByCount(
    stem: string,
    signature: (name: string) => string,
    body: (count: number, set: InstructionSet) => string,
  ): string {
    const on = (set: InstructionSet): string => body(this.countOn(set), set);
    return this.helper(stem, signature, () => on("TI_SSE2"), () => ({
      TI_AVX512: on("TI_AVX512"),
      TI_AVX2: on("TI_AVX2"),
    }));
  }

  /** The vector whose lanes are those at `indices`, among the lanes of `a` and then of `b`. */
  shuffle(scalar: ScalarType, a: string, b: string, indices: readonly number[]): string {
    return `TI_SHUFFLE(${this.bitsType(scalar)}, ${a}, ${b}, ${indices.join(", ")})`;
  }

  splat(scalar: ScalarType, value: string): string {
    const type = this.type(scalar);
    const name = this.helper(
      `splat_${scalar}`,
      (name) => `${type} ${name}(${cType(scalar)} a)`,
      () =>
        `const ${type} r = ${this.#macro("SPLAT")}(${scalar === "bool" ? "-a" : "a"}); return r;`,
      () => ({ TI_AVX512: scalar === "bool" && `return (${type})-a;` }),
    );
    return `${name}(${value})`;
  }

  get allLanes(): string {
    return this.splat("bool", "1");
  }

  /** Combines the lanes of `vector` as a balanced tree, which keeps the dependence chain short. */
  reduce(operator: AtomicOperator, scalar: ScalarType, vector: string): string {
    if (scalar === "bool" && operator === "or") return `${this.bits(vector)} != 0`;
    if (scalar === "bool" && operator === "and") return this.all(vector);
    if (scalar === "bool") return this.reduce(operator, "i32", this.fromMask(vector));
    /** The combination of lanes `l`, `l + gap`, `l + 2 × gap` and so on. */
    const pairs = (count: number, gap: number, l: number): string => {
      if (gap >= count) return `r[${l}]`;
      const halves = [pairs(count, 2 * gap, l), pairs(count, 2 * gap, l + gap)] as const;
      return `(${combination(this.helpers, operator, scalar, ...halves)})`;
    };
    // Straight from the vector, a u64 maximum crashes gcc 12 with AVX-512.
    const lanes = bitsOf(scalar) === 64 && !isFloat(scalar)
      ? this.spill(scalar, "a", "r").join(" ")
      : `const ${this.type(scalar)} r = a;`;
    const name = this.helperByCount(
      `reduce_${operator}_${scalar}`,
      (name) => `${cType(scalar)} ${name}(${this.type(scalar)} a)`,
      (count) => `${lanes} return ${pairs(count, 1, 0)};`,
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
      () => ({
        TI_AVX512: "return m;",
        TI_AVX2: movemask(this.fillsAvx2("f32") ? "256" : ""),
        TI_SSE2: this.fillsAvx2("f32") && movemask(""),
      }),
    );
    return `${name}(${mask})`;
  }

  all(mask: string): string {
    return `${this.bits(mask)} == (1u << ${this.count}) - 1`;
  }

  /** The mask of the lanes in which `a symbol b`. */
  compare(symbol: Comparison, scalar: ScalarType, a: string, b: string): string {
    if (scalar === "bool") return `(${this.mask})${symbol === "==" ? "~" : ""}(${a} ^ ${b})`;
    const type = this.type(scalar);
    const name = this.helper(
      `${{ "==": "eq", "!=": "ne", "<": "lt", "<=": "le" }[symbol]}_${scalar}`,
      (name) => `${this.mask} ${name}(${type} a, ${type} b)`,
      () =>
        bitsOf(scalar) < 64
          ? `return (${this.mask})(a ${symbol} b);`
          : `return __builtin_convertvector(a ${symbol} b, ${this.mask});`,
      () => ({ TI_AVX512: `return ${this.avx512(scalar).compare(symbol, "a", "b")};` }),
    );
    return `${name}(${a}, ${b})`;
  }

  select(scalar: ScalarType, mask: string, yes: string, no: string): string {
    if (scalar === "bool") return `(${mask} & ${yes}) | (~${mask} & ${no})`;
    const [type, bits] = [this.type(scalar), this.bitsType(scalar)];
    const asFloats = (): string =>
      ["b", "a", "m"].map((name) => `(${this.type("f32")})${name}`).join(", ");
    const name = this.helper(
      `select_${scalar}`,
      (name) => `${type} ${name}(${this.mask} m, ${type} a, ${type} b)`,
      () =>
        `const ${bits} k = ${bitsOf(scalar) < 64 ? "m" : `__builtin_convertvector(m, ${bits})`}; ` +
        `return (${type})((k & (${bits})a) | (~k & (${bits})b));`,
      () => ({
        TI_AVX512: `return (${type})${this.avx512(scalar).select("m", "a", "b")};`,
        TI_AVX2: this.fillsAvx2("f32") &&
          `return (${type})__builtin_ia32_blendvps256(${asFloats()});`,
      }),
    );
    return `${name}(${mask}, ${yes}, ${no})`;
  }

  /** Converts each lane as C does, so a float must fit the integer that it becomes. */
  convert(from: ScalarType, to: ScalarType, vector: string): string {
    const plainly = (a: string): string => `__builtin_convertvector(${a}, ${this.type(to)})`;
    if (bitsOf(from) === bitsOf(to)) return plainly(vector);
    const name = this.helper(
      `convert_${from}_${to}`,
      (name) => `${this.type(to)} ${name}(${this.type(from)} a)`,
      () => `return ${plainly("a")};`,
      () => {
        const quickly = this.avx512(from).convert("a", to);
        return { TI_AVX512: quickly !== undefined && `return (${this.type(to)})${quickly};` };
      },
    );
    return `${name}(${vector})`;
  }

  /** `counts`, which are `i32`, plus 1 in the lanes of `mask`. */
  countUp(counts: string, mask: string): string {
    const [type, words] = [this.type("i32"), this.type("u32")];
    const name = this.helper(
      "count_up",
      (name) => `${type} ${name}(${type} a, ${this.mask} m)`,
      () => `return (${type})((${words})a - (${words})m);`,
      () => ({
        TI_AVX512: `return ${this.select("i32", "m", `(${type})((${words})a + 1)`, "a")};`,
      }),
    );
    return `${name}(${counts}, ${mask})`;
  }

  /** The `i32` vector with 1 in the lanes of `mask`, and 0 in the others. */
  fromMask(mask: string): string {
    return this.countUp(this.splat("i32", "0"), mask);
  }

  /** The suffix of x86 built-ins for a float vector under AVX2, such as `ps256`. */
  avxSuffix(scalar: ScalarType): string {
    return (scalar === "f64" ? "pd" : "ps") + (this.fillsAvx2(scalar) ? "256" : "");
  }

  #macro(name: string): string {
    return `TI_${this.family.toUpperCase()}_${name}`;
  }
}
