/** The bodies of vector helpers for division and its relatives, which x86 has no instruction for. */

import { bitsOf, isSigned, type ScalarType, unsignedOf } from "../../ir/scalar.ts";
import { type FastPaths, Lanes } from "./lanes.ts";

/** `a / b` for 32-bit integers. A division of doubles truncates to the exact quotient. */
export function integerQuotient(lanes: Lanes, type: ScalarType): FastPaths {
  const wide = new Lanes(lanes.helpers, "w");
  const [whole, half, doubles] = [lanes.type(type), wide.type(type), wide.type("f64")];
  const zero = lanes.splat(type, "0");

  /** Divides `a` and `b` in one or two pieces, each of as many lanes as a vector of doubles. */
  function body(
    pieces: number[],
    split: (name: string, k: number) => string,
    join: string,
  ): string {
    // The empty `asm` keeps fast maths from replacing the division by an inexact reciprocal.
    const divisions = pieces.map((k) =>
      `${doubles} a${k} = ${wide.convert(type, "f64", split("a", k))}, ` +
      `b${k} = ${wide.convert(type, "f64", split("b", k))}; ` +
      `__asm__("" : "+v"(b${k}) : "v"(a${k})); ` +
      `const ${half} q${k} = __builtin_convertvector(a${k} / b${k}, ${half}); `
    );
    // Dividing by 1 in place of 0 and -1 keeps every quotient in range.
    const isNegated = lanes.compare("==", type, "b", lanes.splat(type, "-1"));
    const negate = `a = ${
      lanes.select(type, "negates", `(${whole})-(${lanes.type("u32")})a`, "a")
    }; `;
    return `const ${lanes.mask} isZero = ${lanes.compare("==", type, "b", zero)}; ` +
      (isSigned(type) ? `const ${lanes.mask} negates = ${isNegated}; ${negate}` : "") +
      `b = ${
        lanes.select(type, isSigned(type) ? "isZero | negates" : "isZero", `${zero} + 1`, "b")
      }; ` +
      `${divisions.join("")}return ${lanes.select(type, "isZero", zero, `(${whole})${join}`)};`;
  }

  const inOne = body([0], (name) => `(${half})${name}`, "q0");
  const [floats, halfFloats] = [lanes.type("f32"), wide.type("f32")];
  const halves = [0, 1].map((k) => `(${halfFloats})q${k}`);
  const zeros = (family: Lanes): string => family.splat("f32", "0");
  const insert = (into: string, k: number): string =>
    `__builtin_ia32_insertf32x8_mask(${into}, ${halves[k]}, ${k}, ${zeros(lanes)}, -1)`;
  return {
    TI_AVX512: lanes.family !== "x" ? inOne : body(
      [0, 1],
      (name, k) =>
        `(${half})__builtin_ia32_extractf32x8_mask((${floats})${name}, ${k}, ${zeros(wide)}, -1)`,
      insert(insert(zeros(lanes), 0), 1),
    ),
    TI_AVX2: lanes.family === "w" ? inOne : body(
      [0, 1],
      (name, k) => `(${half})TI_HALF((${floats})${name}, ${k})`,
      `TI_JOIN(${halves.join(", ")})`,
    ),
  };
}

/**
 * `a % b` for floats, given a fused multiply-add, which makes the remainder exact. `slowly` is for
 * lanes whose quotient is too large for that, or is not a number.
 */
export function floatRemainder(
  lanes: Lanes,
  type: ScalarType,
  op: (operator: "abs" | "trunc" | "mad", ...operands: string[]) => string,
  slowly: string,
): string {
  const [vector, bits] = [lanes.type(type), lanes.bitsType(type)];
  const below = (a: string, b: string): string => lanes.compare("<", type, a, b);
  const largest = lanes.splat(type, String(2 ** (type === "f32" ? 22 : 51)));
  // The quotient may have been rounded up to a whole number, which leaves a negative remainder.
  const corrected = lanes.select(type, below("r", lanes.splat(type, "0")), "r + y", "r");
  return `const ${vector} x = ${op("abs", "a")}, y = ${op("abs", "b")}; ` +
    `const ${vector} q = ${op("trunc", "x / y")}, r = ${op("mad", "-q", "y", "x")}; ` +
    `const ${vector} rest = ${corrected}; ` +
    `if (!(${lanes.all(`${below("q", largest)} & ${below("rest", "y")}`)})) return ${slowly}; ` +
    `return (${vector})((${bits})rest | ((${bits})a ^ (${bits})x));`;
}

/** The high half of `a × b` for unsigned integers, from x86's product of 32 by 32 bits. */
export function highProduct(lanes: Lanes, type: ScalarType): FastPaths {
  const vector = lanes.type(unsignedOf(type));
  function body(width: number, product: (a: string, b: string) => string): string {
    const types = `typedef int words __attribute__((vector_size(${width / 8}))); ` +
      `typedef long long longs __attribute__((vector_size(${width / 8}), unused)); ` +
      `typedef uint64_t pairs __attribute__((vector_size(${width / 8}))); ` +
      "const pairs x = (pairs)a, y = (pairs)b; ";
    const times = (a: string, b: string): string =>
      `(pairs)${product(`(words)(${a})`, `(words)(${b})`)}`;
    const [low, high] = [times("x", "y"), times("x >> 32", "y >> 32")];
    if (bitsOf(type) === 32) {
      return `${types}return (${vector})(${low} >> 32 | (${high} & ~(uint64_t)UINT32_MAX));`;
    }
    return `${types}const pairs first = ${times("x >> 32", "y")} + (${low} >> 32); ` +
      `const pairs second = ${times("x", "y >> 32")} + (first & UINT32_MAX); ` +
      `return (${vector})(${high} + (first >> 32) + (second >> 32));`;
  }
  const { width } = lanes.avx512(type);
  const narrow = (bits: number): string =>
    body(bits, (a, b) => `__builtin_ia32_pmuludq${bits}(${a}, ${b})`);
  return {
    TI_AVX512: width === 256 ? narrow(256) : body(
      width,
      (a, b) => `__builtin_ia32_pmuludq512_mask(${a}, ${b}, __extension__(longs){0}, -1)`,
    ),
    TI_AVX2: narrow(lanes.fillsAvx2(type) ? 256 : 128),
  };
}
