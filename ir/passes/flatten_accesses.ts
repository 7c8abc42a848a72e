import { type Affine, affineOf, plusMultiple, ZERO } from "../analysis/affine.ts";
import type { Builder } from "../builder.ts";
import { fixed, MAX_BUFFER_ELEMENTS, type Size } from "../layout.ts";
import type { Access, Kernel, Value } from "../nodes.ts";
import { rewrite } from "../rewriter.ts";
import { constant } from "../values.ts";
import { inRange } from "./check_indices.ts";

/**
 * A constant offset within these bounds can be split from an index without overflow in any lane.
 */
const [LOWEST_OFFSET, HIGHEST_OFFSET] = [-(2 ** 20), MAX_BUFFER_ELEMENTS];

/** Turns indices into an element offset and a guard. `simplify` drops the guards it can prove. */
export function flattenAccesses(kernel: Kernel): Kernel {
  const flat = rewrite(kernel, (s, r) => {
    if (!("access" in s)) return r.copy(s);
    return r.copy({ ...s, access: flatten(r, r.access(s.access)) });
  });
  return { ...flat, stage: "flat" };
}

export function flatten(builder: Builder, access: Access): Access {
  const { plane, indices, isVolatile, copy } = access;
  let address = ZERO;
  const add = (value: Value, stride: Size): void => {
    address = Number.isNaN(fixed(stride))
      ? plusMultiple(address, affineOf(builder.op("mul", value, builder.sizeValue(stride))), 1)
      : plusMultiple(address, affineOf(value), fixed(stride));
  };

  for (const offset of plane.offsets) add(builder.sizeValue(offset), 1);
  plane.axes.forEach(({ start, digits }, axis) => {
    // Since `low = position − high × extent`, each higher digit adds
    // `high × (its stride − extent × the lower digit's stride)`. That needs no remainder, and the
    // term is 0 where blocks are contiguous.
    let position = builder.op("sub", indices[axis], start);
    add(position, digits.at(-1)?.stride ?? 0);
    for (let k = digits.length - 1; k > 0; k--) {
      const extent = fixed(digits[k].extent);
      position = builder.op("div", position, extent);
      add(position, fixed(digits[k - 1].stride) - extent * fixed(digits[k].stride));
    }
  });

  // Splitting off the constant lets neighbouring cells and components share one computed index.
  const isSafe = address.constant > LOWEST_OFFSET && address.constant < HIGHEST_OFFSET;
  const offset = isSafe ? address.constant : 0;
  const cell = builder.op("add", sumOfTerms(builder, address), address.constant - offset);
  return { plane, indices: [cell], offset, guard: inRange(builder, access), isVolatile, copy };
}

/**
 * Adds the oldest terms first, so that the terms of outer loops form one invariant subexpression.
 */
function sumOfTerms(builder: Builder, { terms }: Affine): Value {
  return [...terms].sort(([a], [b]) => a.id - b.id).reduce<Value>(
    (sum, [term, coefficient]) => builder.op("add", sum, builder.op("mul", term, coefficient)),
    constant("i32", 0),
  );
}
