/** Calls of GCC's built-ins for AVX-512, on the vectors of one family. */

import { bitsOf, bytesOf, isFloat, isSigned, type ScalarType } from "../../ir/scalar.ts";
import type { Lanes } from "./lanes.ts";
import { LANE_COUNTS } from "./vector_prelude.ts";

/** The built-ins have C's own integer types, and `int64_t` is not `long long`. */
const INTEGERS: Record<number, string> = { 8: "char", 16: "short", 32: "int", 64: "long long" };
/** The last operand of a 512-bit operation on floats, which asks for the usual rounding. */
const USUAL_ROUNDING = 4;
const PREDICATES = { "==": 0, "<": 1, "<=": 2, "!=": 4 };
const ORDERED = 7;
const CONVERSIONS: Record<string, string | undefined> = {
  "f32 f64": "cvtps2pd",
  "i32 f64": "cvtdq2pd",
  "u32 f64": "cvtudq2pd",
  "i32 i64": "pmovsxdq",
  "i32 u64": "pmovsxdq",
  "u32 i64": "pmovzxdq",
  "u32 u64": "pmovzxdq",
  "i64 i32": "pmovqd",
  "i64 u32": "pmovqd",
  "u64 i32": "pmovqd",
  "u64 u32": "pmovqd",
};

export type Comparison = keyof typeof PREDICATES;

export class Avx512 {
  readonly count: number;
  /** The bits of a whole vector. One of narrow integers takes at least the smallest register. */
  readonly width: number;
  /** The instructions' suffix for the type: `ps`, `pd`, `d` or `q`. */
  readonly suffix: string;

  constructor(readonly lanes: Lanes, readonly scalar: ScalarType) {
    this.count = LANE_COUNTS.TI_AVX512[lanes.family];
    this.width = Math.max(128, this.count * bitsOf(scalar));
    const [single, double] = isFloat(scalar) ? ["ps", "pd"] : ["d", "q"];
    this.suffix = bitsOf(scalar) === 64 ? double : single;
  }

  /** The vector type that the built-ins take and give. */
  get type(): string {
    const { lanes, scalar } = this;
    if (isFloat(scalar)) return lanes.type(scalar);
    return lanes.helpers.use(
      `ti_${lanes.family}_builtin_${bitsOf(scalar)}`,
      (name) =>
        `typedef ${INTEGERS[bitsOf(scalar)]} ${name} __attribute__((vector_size(${
          this.width / 8
        })));`,
    );
  }

  get zero(): string {
    return `__extension__(${this.type}){0}`;
  }

  /** `operands` are vectors of the type, and `rest` the operands that follow them. */
  call(name: string, operands: readonly string[], ...rest: (string | number)[]): string {
    const vectors = operands.map((vector) =>
      isFloat(this.scalar) ? vector : `(${this.type})${vector}`
    );
    return `__builtin_ia32_${name}(${[...vectors, ...rest].join(", ")})`;
  }

  /** An instruction with the usual form of name, whose last operands are `rest`. */
  arithmetic(stem: string, operands: readonly string[], ...rest: (string | number)[]): string {
    const rounding = isFloat(this.scalar) && this.width === 512 ? [USUAL_ROUNDING] : [];
    return this.call(`${stem}${this.suffix}${this.width}_mask`, operands, ...rest, ...rounding);
  }

  compare(symbol: Comparison, a: string, b: string): string {
    const stem = isFloat(this.scalar) || isSigned(this.scalar) ? "cmp" : "ucmp";
    return this.arithmetic(stem, [a, b], PREDICATES[symbol], -1);
  }

  select(mask: string, yes: string, no: string): string {
    return this.call(`blendm${this.suffix}_${this.width}_mask`, [no, yes], mask);
  }

  /** The `min` or `max` of floats, as in JavaScript. `vrange` orders the zeros, but ignores NaN. */
  extreme(kind: "min" | "max", a: string, b: string): string {
    const areNumbers = this.arithmetic("cmp", [a, b], ORDERED, -1);
    const nan = this.lanes.splat(this.scalar, "NAN");
    return this.arithmetic("range", [a, b], kind === "min" ? 4 : 5, nan, areNumbers);
  }

  /** `mode` is 9 to round down, 10 to round up, and 11 to round towards 0. */
  round(a: string, mode: number): string {
    return this.width === 512
      ? this.call(`rndscale${this.suffix}_mask`, [a], mode, a, -1, USUAL_ROUNDING)
      : this.call(`rndscale${this.suffix}_${this.width}_mask`, [a], mode, a, -1);
  }

  /** Floats as `i32`. What does not fit becomes the lowest integer, and a masked lane 0. */
  truncate(a: string, mask: string): string {
    const rounding = this.width === 512 ? [USUAL_ROUNDING] : [];
    const zero = new Avx512(this.lanes, "i32").zero;
    return this.call(`cvtt${this.suffix}2dq${this.width}_mask`, [a], zero, mask, ...rounding);
  }

  /** Reads the cells from `p[first]` on that the mask has, and gives 0 for the others. */
  load(first: string, mask: string): string {
    return this.call(this.#move("load"), [], this.#address(first), this.zero, mask);
  }

  store(first: string, value: string, mask: string): string {
    return this.call(this.#move("store"), [], this.#address(first), `(${this.type})${value}`, mask);
  }

  /** Reads `p[cells + offset]`. */
  gather(cells: string, offset: string, mask: string): string {
    const mode = (bitsOf(this.scalar) === 64 ? "d" : "s") + (isFloat(this.scalar) ? "f" : "i");
    const name = `gather${this.width === 512 ? "" : 3}siv${this.count}${mode}`;
    return this.call(name, [], this.zero, this.#address(offset), cells, mask, bytesOf(this.scalar));
  }

  /** The narrow integers in the low lanes of `a`, as `i32`. */
  widen(a: string): string {
    const words = new Avx512(this.lanes, "i32");
    const kind = `${isSigned(this.scalar) ? "s" : "z"}x${bytesOf(this.scalar) === 1 ? "b" : "w"}`;
    return this.call(`pmov${kind}d${words.width}_mask`, [a], words.zero, -1);
  }

  /** The opposite of `widen`, which drops the high bits. */
  narrow(a: string): string {
    const words = new Avx512(this.lanes, "i32");
    return words.call(
      `pmovd${bytesOf(this.scalar) === 1 ? "b" : "w"}${words.width}_mask`,
      [a],
      this.zero,
      -1,
    );
  }

  /** Converts between widths of 32 and 64 bits, which GCC would do in two halves. */
  convert(a: string, result: ScalarType): string | undefined {
    const name = CONVERSIONS[`${this.scalar} ${result}`];
    const rounding = this.scalar === "f32" ? [USUAL_ROUNDING] : [];
    return name &&
      this.call(`${name}512_mask`, [a], new Avx512(this.lanes, result).zero, -1, ...rounding);
  }

  #move(direction: "load" | "store"): string {
    const mode = { 8: "qi", 16: "hi", 32: "si", 64: "di" }[bitsOf(this.scalar)];
    return `${direction}${
      isFloat(this.scalar) ? `u${this.suffix}` : `dqu${mode}`
    }${this.width}_mask`;
  }

  /** Computed as an integer, since a pointer that is out of range is undefined in C. */
  #address(element: string): string {
    const floats = bitsOf(this.scalar) === 64 ? "double" : "float";
    const pointee = isFloat(this.scalar) ? floats : INTEGERS[bitsOf(this.scalar)];
    return `(${pointee} *)((uintptr_t)p + ${bytesOf(this.scalar)} * (uintptr_t)(${element}))`;
  }
}
