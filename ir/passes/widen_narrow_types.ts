/**
 * Leaves only `bool` and 32- and 64-bit values. A narrow integer lives in an `i32`, and an `f16`
 * in an `f32`, brought back into range after each operation. Planes of narrow integers stay, and
 * extend what they load and truncate what they store. An array of `bool` holds `i32`.
 *
 * @module
 */

import type { Builder } from "../builder.ts";
import { doubleToOddFloat, floatToHalf, halfToFloat } from "../half_float.ts";
import { retyped } from "../layout.ts";
import {
  type Access,
  expectScalar,
  type Kernel,
  type Operation,
  type Statement,
  unhandled,
  type Value,
} from "../nodes.ts";
import { OPERATORS } from "../operators.ts";
import { Rewriter } from "../rewriter.ts";
import {
  bitsOf,
  isFloat,
  isInteger,
  isSigned,
  limitsOf,
  type ScalarType,
  storedAs,
} from "../scalar.ts";
import { constant, freshId } from "../values.ts";

export function widenNarrowTypes(kernel: Kernel): Kernel {
  return new Widener(kernel).run();
}

function widened(type: ScalarType): ScalarType {
  if (type === "bool" || bitsOf(type) >= 32) return type;
  return isFloat(type) ? "f32" : "i32";
}

class Widener extends Rewriter {
  override value(old: Value): Value {
    return old.op === "constant" ? constant(widened(old.type), old.value) : super.value(old);
  }

  override access(old: Access): Access {
    return { ...super.access(old), plane: retyped(old.plane, storedAs(old.plane.type)) };
  }

  protected override rewrite(s: Statement): Value | void {
    if (s.op === "serial" || s.op === "parallel") return this.copy(s);
    expectScalar(s);
    switch (s.op) {
      case "operation":
        return this.#operation(s);
      case "variable":
        if (!s.length) {
          return this.bindVariable(s, this.emit({ ...s, id: freshId(), type: widened(s.type) }));
        }
        return this.bindVariable(
          s,
          this.array(s.type === "bool" ? "i32" : widened(s.type), s.name, s.length),
        );
      case "getItem":
        return this.cast(this.copy(s)!, widened(s.type));
      case "setItem": {
        const array = this.variableFor(s.variable);
        return this.setItem(array, this.value(s.index), this.cast(this.value(s.value), array.type));
      }
      case "load": {
        const bits = this.load(this.access(s.access), bitsOf(s.type) < 32 ? "i32" : s.type);
        return s.type === "f16" ? halfToFloat(this, bits) : this.cast(bits, widened(s.type));
      }
      case "store": {
        const { type } = s.value;
        const value = this.value(s.value);
        const bits = type === "f16" ? floatToHalf(this, value) : value;
        return this.store(this.access(s.access), type === "bool" ? this.cast(bits, "i32") : bits);
      }
      case "get":
      case "set":
      case "atomic":
      case "exchange":
      case "report":
      case "if":
      case "for":
      case "while":
        return this.copy(s);
      default:
        return unhandled(s);
    }
  }

  #operation({ operator, operands, type }: Operation): Value {
    const values = this.values(operands);
    const from = operands[0].type;
    if (operator === "bitcast" && from === "f16") {
      return narrowed(this, floatToHalf(this, values[0]), type);
    }
    if (operator === "bitcast" && type === "f16") {
      return halfToFloat(this, narrowed(this, values[0], "u16"));
    }
    if (operator === "cast" && from === "f64" && type === "f16") {
      return narrowed(this, doubleToOddFloat(this, values[0]), type);
    }
    const result = this.operation(operator, values, widened(type));
    const { rounds, neverWraps } = OPERATORS[operator];
    if (widened(type) === type || (isFloat(type) ? rounds === "never" : neverWraps)) return result;
    if (operator === "cast" && isFloat(from) && isInteger(type)) {
      const [lowest, highest] = limitsOf(type);
      return this.op("min", this.op("max", result, lowest), highest);
    }
    return narrowed(this, result, type);
  }
}

/** Wraps or rounds a wide value to what `type` can hold. */
function narrowed(b: Builder, value: Value, type: ScalarType): Value {
  if (type === "f16") return halfToFloat(b, floatToHalf(b, value));
  const spare = 32 - bitsOf(type);
  if (isSigned(type)) return b.op("shr", b.op("shl", value, spare), spare);
  return b.op("and", value, -1 >>> spare);
}
