import { type Buffer, type Plane, retyped } from "../layout.ts";
import type { Kernel } from "../nodes.ts";
import { rewrite } from "../rewriter.ts";

/**
 * Gives each array argument a buffer of its own, even if some shared one in the call that the
 * kernel was lowered for. Exported code needs that, as its callers pass other arrays.
 */
export function separateArrays(kernel: Kernel, overlaps: boolean): Kernel {
  if (kernel.arrays.size === 0) return kernel;
  const arrays = new Map<number, Buffer>();
  for (const { kind, name, position } of kernel.parameters) {
    if (kind === "array") arrays.set(position, { name, role: "array", overlaps });
  }
  const planes = new Map<Plane, Plane>();
  return rewrite({ ...kernel, arrays }, (s, r) => {
    if (!("access" in s) || s.access.plane.position === undefined) return r.copy(s);
    const { type, original = s.access.plane } = s.access.plane;
    if (!planes.has(original)) {
      planes.set(original, { ...original, buffer: arrays.get(original.position!)! });
    }
    return r.copy({ ...s, access: { ...s.access, plane: retyped(planes.get(original)!, type) } });
  });
}
