/** What `ti.bitCast` does, in a kernel and on the host. */

import { bitsOf, fits, isFloat, type ScalarType } from "../../ir/scalar.ts";
import { cast, type Context, isLiteral, refuse, typed } from "../semantics/numbers.ts";
import { elementwise } from "../semantics/shapes.ts";
import { type Numeric, type Scalar, scalar, type Term } from "../terms.ts";
import { scalarTypeArgument } from "./define.ts";

/** `withType` gives a number the type whose bits are taken. */
export function recasting(
  withType: (cx: Context, number: Numeric, to: ScalarType) => Scalar,
): (cx: Context, args: Term[]) => Term {
  return (cx, [x, wanted]) => {
    const { scalar: to } = scalarTypeArgument(cx, wanted);
    return elementwise(cx, (cx, number) => {
      const { value } = withType(cx, number, to);
      if (bitsOf(value.type) !== bitsOf(to) || value.type === "bool" || to === "bool") {
        refuse(
          cx,
          `ti.bitCast needs two number types of one width, but got ${value.type} and ${to}. Cast first, as in ti.u32(…).`,
        );
      }
      return scalar(cx.builder.bitcast(value, to));
    }, [x]);
  };
}

/** On the host, `ti.f32(1)` and `ti.i32(1)` are the same number, so `to` must say which is meant. */
export function typedOnHost(cx: Context, number: Numeric, to: ScalarType): Scalar {
  const bits = bitsOf(to);
  if (!isLiteral(number) || typeof number.value === "bigint" || bits < 16) return typed(cx, number);
  const { value } = number;
  if (isFloat(to)) {
    const source = [`i${bits}`, `u${bits}`].find((type) => fits(value, type as ScalarType));
    return source ? cast(cx, number, source as ScalarType) : typed(cx, number);
  }
  const twin = `${to[0] === "i" ? "u" : "i"}${bits}` as ScalarType;
  if (bits < 64 && fits(value, twin) && !fits(value, to)) {
    refuse(
      cx,
      `On the host, ${value} could be an integer or a float. For the integer's bits, write ` +
        `ti.${to}(x), and for the float's, ti.bitCast(ti.Vector([x], ti.f${bits}), ti.${to})[0].`,
    );
  }
  return cast(cx, number, `f${bits}` as ScalarType);
}
