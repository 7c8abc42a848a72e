import { retyped } from "../layout.ts";
import type { Atomic, Kernel, Value } from "../nodes.ts";
import { rewrite } from "../rewriter.ts";
import { type ScalarType, unsignedOf } from "../scalar.ts";
import { TRUE } from "../values.ts";

/** Turns the atomics that a back end lacks into compare-and-exchange loops. */
export function expandAtomics(kernel: Kernel, isNative: (atomic: Atomic) => boolean): Kernel {
  return rewrite(kernel, (s, r) => {
    if (s.op !== "atomic" || isNative(s)) return r.copy(s);
    // The loop compares bits, since NaN is not equal to itself.
    const bits = unsignedOf(s.access.plane.type);
    const as = (value: Value, type: ScalarType): Value =>
      s.type === "bool" ? r.cast(value, type) : r.bitcast(value, type);
    const { guard, ...rest } = r.access(s.access);
    const cell = { ...rest, plane: retyped(rest.plane, bits) };

    const old = r.variable(s.type, "old");
    r.if(guard ?? TRUE, () =>
      r.while(() => {
        const seen = r.load(cell);
        r.set(old, as(seen, s.type));
        const wanted = r.op(s.operator, as(seen, s.type), r.value(s.value));
        return r.not(r.exchange(cell, seen, as(wanted, bits)));
      }, () => {}));
    return r.get(old);
  });
}
