import type { Builder } from "../builder.ts";
import { retyped } from "../layout.ts";
import type { Access, Atomic, Kernel, Value } from "../nodes.ts";
import { rewrite } from "../rewriter.ts";
import { type ScalarType, unsignedOf } from "../scalar.ts";
import { TRUE } from "../values.ts";

/** Turns the atomics that a back end lacks into compare-and-exchange loops. */
export function expandAtomics(kernel: Kernel, isNative: (atomic: Atomic) => boolean): Kernel {
  return rewrite(kernel, (s, r) => {
    if (s.op !== "atomic" || isNative(s)) return r.copy(s);
    const { guard, ...cell } = r.access(s.access);
    const update = (seen: Value): Value => r.op(s.operator, seen, r.value(s.value));
    const old = r.variable(s.type, "old");
    r.if(guard ?? TRUE, () => r.set(old, compareAndExchange(r, cell, update)));
    return r.get(old);
  });
}

/**
 * Replaces a cell's value by what `update` makes of it, indivisibly, and gives the old value.
 * `exists` is for a cell that may be out of range, and so never take the new value.
 */
export function compareAndExchange(
  b: Builder,
  access: Access,
  update: (seen: Value) => Value,
  exists?: Value,
): Value {
  // The loop compares bits, since NaN is not equal to itself.
  const { type } = access.plane;
  const bits = unsignedOf(type);
  const as = (value: Value, wanted: ScalarType): Value =>
    type === "bool" ? b.cast(value, wanted) : b.bitcast(value, wanted);
  const cell = { ...access, plane: retyped(access.plane, bits) };

  const old = b.variable(type, "old");
  b.while(() => {
    const seen = b.load({ ...cell, source: undefined });
    b.set(old, as(seen, type));
    const wanted = as(update(as(seen, type)), bits);
    if (!exists) return b.not(b.exchange(cell, seen, wanted));
    const hasFailed = b.variable("bool", "failed");
    b.if(b.and(exists, b.op("ne", wanted, seen)), () => {
      b.set(hasFailed, b.not(b.exchange(cell, seen, wanted)));
    });
    return b.get(hasFailed);
  }, () => {});
  return b.get(old);
}
