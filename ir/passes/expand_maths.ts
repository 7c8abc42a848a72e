/** Replaces operations by their expansions, where a back end lacks them or that is faster. */

import type { Builder } from "../builder.ts";
import type { Kernel, Operation, Value } from "../nodes.ts";
import type { Fallback } from "../operator_rules.ts";
import { type Operator, OPERATORS } from "../operators.ts";
import { Rewriter } from "../rewriter.ts";
import { fits, isFloat, isInteger, type ScalarType, unsignedOf } from "../scalar.ts";
import { constant } from "../values.ts";

/**
 * How a back end supports an operator for operands of a type. `scalar` means one lane at a time, so
 * an expansion, which runs in all lanes at once, is preferred.
 */
export type Support = (operator: Operator, type: ScalarType) => "full" | "scalar" | "none";

export function expandMaths(kernel: Kernel, supportFor: Support): Kernel {
  return new Expander(kernel, supportFor).run();
}

class Expander extends Rewriter {
  constructor(kernel: Kernel, readonly supportFor: Support) {
    super(kernel);
  }

  /** The operations of an expansion come through here too, so one expansion can use another. */
  protected override define(operation: Operation): Value {
    return this.#expanded(operation) ?? super.define(operation);
  }

  #expanded(operation: Operation): Value | undefined {
    const { operator, operands } = operation;
    if (operator === "min" || operator === "max") return againstConstant(this, operation);
    const { expansion } = OPERATORS[operator];
    const support = expansion ? this.supportFor(operator, operands.at(-1)!.type) : "full";
    if (support === "full") return undefined;
    if (support === "scalar") return expansion!(this, operands, this.#calling(operation));
    if (operator !== "pow") return expansion!(this, operands, this.#failing(operation));
    // The expansion of `pow` needs a fallback for many ordinary operands. With no fallback, only
    // integer exponents can be handled.
    const exponent = asInteger(operands[1]);
    return exponent && bySquaring(this, operands[0], exponent);
  }

  #calling(operation: Operation): Fallback {
    return (isRare, usual) => {
      const result = this.variable(operation.type, operation.operator, usual);
      this.rarely(isRare, () => this.set(result, this.emit(operation)));
      return this.get(result);
    };
  }

  #failing({ operator, type }: Operation): Fallback {
    return (isRare, usual, ...fault) => {
      this.failIf(isRare, ...fault, ` for ${operator} of ${type} on WebGPU.`);
      return usual;
    };
  }
}

/** The value as an integer, if it is a whole constant or a cast from an integer. */
function asInteger(value: Value): Value | undefined {
  if (value.op === "constant") {
    return fits(value.value, "i32") ? constant("i32", value.value) : undefined;
  }
  const isCast = value.op === "operation" && value.operator === "cast";
  return isCast && isInteger(value.operands[0].type) ? value.operands[0] : undefined;
}

function bySquaring(b: Builder, base: Value, exponent: Value): Value {
  const power = b.variable(base.type, "power", 1);
  const square = b.variable(base.type, "square", base);
  const bits = b.variable(
    unsignedOf(exponent.type),
    "bits",
    b.cast(b.op("abs", exponent), unsignedOf(exponent.type)),
  );
  b.while(() => b.op("ne", b.get(bits), 0), () => {
    const isOdd = b.op("ne", b.op("and", b.get(bits), 1), 0);
    b.set(power, b.op("mul", b.get(power), b.select(isOdd, b.get(square), 1)));
    b.set(square, b.op("mul", b.get(square), b.get(square)));
    b.set(bits, b.op("shr", b.get(bits), 1));
  });
  return b.select(b.op("lt", exponent, 0), b.op("div", 1, b.get(power)), b.get(power));
}

/** The `min` or `max` of a float and a constant. One comparison then gets NaN and -0 right. */
function againstConstant(
  b: Builder,
  { operator, operands: [x, bound], type }: Operation,
): Value | undefined {
  if (!isFloat(type)) return undefined;
  if (bound.op !== "constant" || Number.isNaN(bound.value) || Object.is(bound.value, -0)) return;
  if (operator === "min") return b.select(b.op("lt", bound, x), bound, x);
  return b.select(b.op(bound.value === 0 ? "le" : "lt", x, bound), bound, x);
}
