import type { Builder } from "../builder.ts";
import { extentOf } from "../layout.ts";
import type { Access, Kernel, Value } from "../nodes.ts";
import { rewrite } from "../rewriter.ts";

/** Whether every index of an access is within its axis. */
export function inRange(builder: Builder, { plane, indices }: Access): Value {
  return builder.and(...plane.axes.map((axis, k) => {
    // As an unsigned number, an index below the start is above the end.
    const position = builder.cast(builder.op("sub", indices[k], axis.start), "u32");
    return builder.op("lt", position, builder.cast(builder.sizeValue(extentOf(axis)), "u32"));
  }));
}

/** Makes an index out of range a failure, for `debug`. */
export function checkIndices(kernel: Kernel): Kernel {
  return rewrite(kernel, (s, r) => {
    if ("access" in s) {
      const access = r.access(s.access);
      const { name, axes } = access.plane;
      const starts = axes.map(({ start }) => start);
      r.failIf(
        r.not(inRange(r, access)),
        "Index [",
        ...withCommas(access.indices),
        `] is out of range for ${name.replace(/\[\d+\]/g, "")}, whose shape is [`,
        ...withCommas(axes.map((axis) => r.sizeValue(extentOf(axis)))),
        starts.some(Boolean) ? `] from offset [${starts.join(", ")}].` : "].",
      );
    }
    return r.copy(s);
  });
}

function withCommas(values: readonly Value[]): (Value | string)[] {
  return values.flatMap((value, k) => k === 0 ? [value] : [", ", value]);
}
