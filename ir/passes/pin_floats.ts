import type { Kernel, Value } from "../nodes.ts";
import type { Operator } from "../operators.ts";
import { rewrite } from "../rewriter.ts";
import { isFloat, unsignedOf } from "../scalar.ts";
import { addArgument } from "../values.ts";

const NEVER_ROUND: readonly Operator[] = ["select", "bitcast", "neg", "abs", "min", "max"];

/**
 * A GPU's driver, or a C compiler with a user's flags, may fuse and reorder floats, differently in
 * each task. Here each result passes through an `xor` with a 0 that they cannot see, which leaves
 * them only single operations.
 */
export function pinFloats(kernel: Kernel): Kernel {
  const parameters = [...kernel.arguments];
  const zero = addArgument(parameters, "zero", "u32", { kind: "opaque", value: 0 });
  return rewrite({ ...kernel, arguments: parameters }, (s, r) => {
    if (s.op !== "operation" || !isFloat(s.type) || NEVER_ROUND.includes(s.operator)) {
      return r.copy(s);
    }
    const bits = unsignedOf(s.type);
    const pinned = (value: Value): Value =>
      r.bitcast(r.op("xor", r.bitcast(value, bits), r.cast(zero, bits)), s.type);
    if (s.operator !== "mad") return pinned(r.copy(s)!);
    const [a, b, c] = r.values(s.operands);
    return pinned(r.op("add", pinned(r.op("mul", a, b)), c));
  });
}
