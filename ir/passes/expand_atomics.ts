import type { Builder } from "../builder.ts";
import { retyped } from "../layout.ts";
import type { Access, Atomic, Kernel, Value } from "../nodes.ts";
import { rewriteChosen } from "../rewriter.ts";
import { type ScalarType, unsignedOf } from "../scalar.ts";
import { TRUE } from "../values.ts";

/** Turns the atomics that a back end lacks into compare-and-exchange loops. */
export function expandAtomics(kernel: Kernel, isNative: (atomic: Atomic) => boolean): Kernel {
  return rewriteChosen(kernel, (s): s is Atomic => s.op === "atomic" && !isNative(s), (s, r) => {
    const { guard, ...cell } = r.access(s.access);
    const update = (seen: Value): Value => r.op(s.operator, seen, r.value(s.value));
    const old = r.variable(s.type, "old");
    const exchange: Exchanger = (seen, wanted) => r.exchange(asBits(cell), seen, wanted);
    r.if(guard ?? TRUE, () => r.set(old, retryUntilExchanged(r, () => cell, update, exchange)));
    return r.get(old);
  });
}

/** Tries to replace the bits that were `seen`, and gives whether there is no more to do. */
export type Exchanger = (seen: Value, wanted: Value) => Value;

/** An exchange compares bits, since NaN is not equal to itself. */
export const asBits = (cell: Access): Access => (
  { ...cell, plane: retyped(cell.plane, unsignedOf(cell.plane.type)) }
);

/** Replaces a cell's value by what `update` makes of it, indivisibly, and gives the old value. */
export function retryUntilExchanged(
  b: Builder,
  find: () => Access,
  update: (seen: Value) => Value,
  exchange: Exchanger,
): Value {
  const [address, cell] = b.compute(find);
  const { type } = cell.plane;
  const as = (value: Value, wanted: ScalarType): Value =>
    type === "bool" ? b.cast(value, wanted) : b.bitcast(value, wanted);
  const old = b.variable(type, "old");
  b.while(() => {
    b.splice(address);
    const seen = b.load({ ...asBits(cell), isVolatile: true });
    b.set(old, as(seen, type));
    return b.not(exchange(seen, as(update(as(seen, type)), seen.type)));
  }, () => {});
  return b.get(old);
}
