import { withoutMargin } from "../source_text.ts";

const UNARY = (
  "acos asin atan cos sin tan acosh asinh atanh cosh sinh tanh exp exp2 expm1 log log10 log1p " +
  "log2 cbrt fabs sqrt erf erfc ceil floor nearbyint rint round trunc"
).split(" ");
const BINARY = "atan2 hypot pow fmod remainder copysign fmax fmin".split(" ");

const declare = (names: readonly string[], arity: number): string[] =>
  [["float", "f"], ["double", ""]].map(([type, ending]) => {
    const parameters = Array(arity).fill(type).join(", ");
    return `${type} ${names.map((name) => `${name}${ending}(${parameters})`).join(", ")};`;
  });

/**
 * What kernels use of `math.h` and `string.h`, for GCC and Clang. It goes before `INTERFACE`, which
 * then leaves those out. They take as long to parse as a small kernel takes to compile.
 */
export const DECLARATIONS: string = withoutMargin(`
  #ifdef __GNUC__
  #define TI_DECLARED
  #define INFINITY __builtin_inff()
  #define NAN __builtin_nanf("")
  #define signbit __builtin_signbit
  #define memcpy __builtin_memcpy
  #define memset __builtin_memset
  ${[...declare(UNARY, 1), ...declare(BINARY, 2)].join("\n  ")}
  #endif
`);
