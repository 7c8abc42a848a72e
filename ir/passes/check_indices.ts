import type { Builder } from "../builder.ts";
import { extentOf, type Plane, titleOf } from "../layout.ts";
import type { Kernel, Value } from "../nodes.ts";
import { rewrite } from "../rewriter.ts";

/** The parts of an access that decide whether it is in range. */
interface Indexing {
  readonly plane: Pick<Plane, "name" | "axes">;
  readonly indices: readonly Value[];
}

/** Whether every index of an access is within its axis. */
export function inRange(builder: Builder, { plane, indices }: Indexing): Value {
  return builder.and(...plane.axes.map((axis, k) => {
    // As an unsigned number, an index below the start is above the end.
    const position = builder.cast(builder.op("sub", indices[k], axis.start), "u32");
    return builder.op("lt", position, builder.cast(builder.sizeValue(extentOf(axis)), "u32"));
  }));
}

export function reportIfOutside(builder: Builder, access: Indexing): void {
  const { axes } = access.plane;
  const starts = axes.map(({ start }) => start);
  builder.failIf(
    builder.not(inRange(builder, access)),
    "Index [",
    ...withCommas(access.indices),
    `] is out of range for ${titleOf(access.plane)}, whose shape is [`,
    ...withCommas(axes.map((axis) => builder.sizeValue(extentOf(axis)))),
    starts.some(Boolean) ? `] from offset [${starts.join(", ")}].` : "].",
  );
}

/** Makes an index out of range a failure, for `debug`. */
export function checkIndices(kernel: Kernel): Kernel {
  return rewrite(kernel, (s, r) => {
    const isChecked = "access" in s && !s.access.plane.isUnchecked && !s.access.isSpeculative;
    if (isChecked) reportIfOutside(r, r.access(s.access));
    return r.copy(s);
  });
}

export function withCommas(values: readonly Value[]): (Value | string)[] {
  return values.flatMap((value, k) => k === 0 ? [value] : [", ", value]);
}
